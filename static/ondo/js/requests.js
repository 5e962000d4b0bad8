const PATIENCE_MS = 60_000;

// Throws an Error whose message can be shown to a person.
export async function getJson(url, signal) {
  const signals = [AbortSignal.timeout(PATIENCE_MS), signal].filter(Boolean);
  const answer = await fetch(url, { signal: AbortSignal.any(signals) }).catch(() => null);
  if (!answer) throw new Error(gettext("The server did not answer."));
  if (answer.status === 401 || answer.redirected) location.reload();
  const body = await answer.json().catch(() => null);
  if (answer.ok) return body;
  throw new Error(body?.detail?.[0]?.msg ?? body?.detail ?? gettext("The server did not answer."));
}

// Of several requests for the same thing, only the last one counts.
export function latestOnly() {
  let current = null;
  return () => {
    current?.abort();
    return (current = new AbortController()).signal;
  };
}
