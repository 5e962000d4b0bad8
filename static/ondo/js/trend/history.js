// The history API, as the charts want it.
import { getJson } from "../requests.js";
import { isoTime } from "../time.js";

export function selection(keys, start, end, more = {}) {
  return new URLSearchParams([...keys.map((key) => ["series", key]), ...Object.entries({ start: isoTime(start), end: isoTime(end), ...more })]);
}

// With `earlier`, gives that much earlier a period, moved so that it lies over this one.
export async function fetchSeries(keys, start, end, { points, earlier = 0, signal }) {
  const { series } = await getJson(`/api/v1/history?${selection(keys, start - earlier, end - earlier, points && { points })}`, signal);
  return series.map((one) => ({
    ...one,
    earlier,
    x: one.points.map(([time]) => Date.parse(time) + earlier),
    y: one.points.map(([, value]) => value),
    decimals: Math.max(0, ...one.scales.map(({ decimals }) => decimals)),
  }));
}

export function fetchWrites(keys, start, end, signal) {
  return getJson(`/api/v1/history/writes?${selection(keys, start, end, { limit: 300 })}`, signal);
}

// The index of the last point at or before `moment`, or -1.
export function indexAt(series, moment) {
  return series.x.findLastIndex((time) => time <= moment);
}
