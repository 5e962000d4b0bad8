// The history API, as the charts want it.
import { getJson } from "../requests.js";
import { isoTime } from "../time.js";

const LONGEST_NOTE = 120;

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

// Both are marked along the time axis, a note as if it were an alarm of a priority of its own.
export async function fetchAlarmsAndNotes(keys, start, end, signal) {
  const fetches = ["alarms", "notes"].map((kind) => getJson(`/api/v1/history/${kind}?${selection(keys, start, end, { limit: 300 })}`, signal));
  const [alarms, notes] = await Promise.all(fetches);
  // An addition has the time of its note, and would hide it.
  const texts = new Map();
  for (const { time, user, text } of notes.items.toReversed()) texts.set(time, [...(texts.get(time) ?? []), `${user}: ${text.slice(0, LONGEST_NOTE)}`]);
  return { items: [...alarms.items, ...[...texts].map(([time, own]) => ({ time, priority: "note", message: own.join(" / ") }))] };
}

export function zoneOf({ key }) {
  return key.split(".", 2).join(".");
}

export function svOf(series, all) {
  return all.find((other) => other.item === "sv" && zoneOf(other) === zoneOf(series) && other.earlier === series.earlier);
}

// Each PV less the SV of that moment, in place of both.
export function deviationsOf(all) {
  return all.flatMap((series) => {
    const sv = series.item === "pv" && svOf(series, all);
    if (!sv) return series.item === "sv" ? [] : [series];
    let at = -1;
    const y = series.y.map((pv, n) => {
      while (sv.x[at + 1] <= series.x[n]) at++;
      return pv === null || (sv.y[at] ?? null) === null ? null : pv - sv.y[at];
    });
    return [{ ...series, item: "deviation", y, statistics: statisticsOf(y, series) }];
  });
}

// A thinned line keeps its peaks, and says nothing true of a mean.
function statisticsOf(y, { complete, statistics }) {
  const values = y.filter((value) => value !== null);
  if (!values.length || statistics.length !== 1) return [];
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  const deviation = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length);
  return [{ min: Math.min(...values), max: Math.max(...values), measure: statistics[0].measure, ...(complete && { mean, deviation }) }];
}

// The index of the last point at or before `moment`, or -1.
export function indexAt(series, moment) {
  return series.x.findLastIndex((time) => time <= moment);
}
