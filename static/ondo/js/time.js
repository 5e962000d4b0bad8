// The plant's time, whatever zone this computer is in. A moment is milliseconds since 1970.

export const [SECOND, MINUTE, HOUR, DAY] = [1e3, 6e4, 36e5, 864e5];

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

export function readTime(input) {
  const [, year, ...rest] = input.value.normalize("NFKC").match(/^\s*(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T\s]+(\d\d?):(\d\d)(?::(\d\d))?)?\s*$/) ?? [];
  const [month, day, hour, minute, second] = rest.map((part = "0") => part.padStart(2, "0"));
  const wall = Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`);
  return Number.isNaN(wall) ? null : momentOf(wall);
}

export function showTime(input, moment) {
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
