const PATIENCE_MS = 60_000;

export function getJson(url, signal) {
  return request(url, {}, signal);
}

export function postJson(url, body, signal) {
  const headers = { "Content-Type": "application/json", ...JSON.parse(document.body.getAttribute("hx-headers")) };
  return request(url, { method: "POST", headers, body: JSON.stringify(body) }, signal);
}

// Throws an Error whose message can be shown to a person.
async function request(url, options, signal) {
  const signals = [AbortSignal.timeout(PATIENCE_MS), signal].filter(Boolean);
  const answer = await fetch(url, { ...options, signal: AbortSignal.any(signals) }).catch(() => null);
  if (!answer) throw new Error(gettext("The server did not answer."));
  if (answer.status === 401 || answer.redirected) throw new Error(gettext("You have been logged out."));
  const body = await answer.json().catch(() => null);
  if (answer.ok) return body;
  throw Object.assign(new Error(body?.detail ?? gettext("The server did not answer.")), { body });
}

// Of several requests for the same thing, only the last one counts.
export function latestOnly() {
  let current = null;
  return () => {
    current?.abort();
    return (current = new AbortController()).signal;
  };
}
