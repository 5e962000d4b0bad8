// The plant's time, whatever zone this computer is in. A moment is milliseconds since 1970.
import { getJson } from "./requests.js";

export const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 36e5, 864e5];

const shown = new WeakMap();
const plantTime = new Intl.DateTimeFormat("sv-SE", {
  timeZone: document.documentElement.dataset.timeZone,
  ...Object.fromEntries(["month", "day", "hour", "minute", "second"].map((part) => [part, "2-digit"])),
  year: "numeric",
});

// As "2026-03-01 06:00:00".
export function wallClock(moment) {
  return plantTime.format(moment);
}

export function offsetAt(moment) {
  return Date.parse(`${wallClock(moment).replace(" ", "T")}Z`) - Math.floor(moment / SECOND) * SECOND;
}

// `wall` is a reading of the plant's clocks, counted as if it were UTC.
export function momentOf(wall) {
  return wall - offsetAt(wall - offsetAt(wall));
}

// The server reads it, as it does every typed time. What is unchanged is not read again, since it may be in the hour
// that comes twice. Throws an Error whose message can be shown to a person.
export async function readTime(input) {
  if (shown.has(input) && input.value === wallClock(shown.get(input))) return shown.get(input);
  return (await getJson(`/moment/?${new URLSearchParams({ text: input.value })}`)).time;
}

export function showTime(input, moment) {
  shown.set(input, Math.floor(moment / SECOND) * SECOND);
  input.value = wallClock(moment);
}

export function isoTime(moment) {
  return new Date(moment).toISOString();
}

// The server's clock, since this computer's may be wrong, or be put right at any moment. It starts from one reading
// that came with the page, and follows those that come over the socket.
export function serverClock(reading) {
  let lead = reading - performance.getEntriesByType("navigation")[0].responseStart;
  document.addEventListener("server-time", ({ detail }) => (lead = detail - performance.now()));
  return () => Math.round(performance.now() + lead);
}
