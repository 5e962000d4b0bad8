// What all charts share.
import { DAY, HOUR, MINUTE, SECOND, momentOf, offsetAt, wallClock } from "./time.js";

// Plotly would otherwise offer to upload the plant's data.
export const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, displayModeBar: false };

const TICK_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((n) => [n * SECOND, n * MINUTE]),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364, 1820].map((n) => n * DAY),
].sort((a, b) => a - b);
const TICK_PIXELS = 110;
const SERIES_COLOURS = 8;
const GOLDEN_ANGLE = 137.508;
const LEAST_SPAN_DIGITS = 40; // or the last digit's flicker would fill the chart

// Unless it finds this id, Plotly adds a style element for its maps, which the Content-Security-Policy refuses.
const MAP_STYLES = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";

const swatch = document.head.appendChild(document.createElement("meta"));
let plotly = null;

// It is large, so it loads behind the page instead of holding up its values and controls.
export function loadPlotly() {
  return (plotly ??= new Promise((onload, onerror) => {
    const src = new URL("../../plotly/plotly.min.js", import.meta.url);
    document.head.append(Object.assign(document.createElement("meta"), { id: MAP_STYLES }));
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  }));
}

// A token holds both its light and its dark value, and only an element can say which applies.
export function colour(name) {
  swatch.style.color = `var(--${name})`;
  return getComputedStyle(swatch).color;
}

export function seriesColour(index) {
  if (index < SERIES_COLOURS) return colour(`series-${index + 1}`);
  // Beyond the named colours, each hue falls in the widest gap between those before it.
  const [hue, shade] = [Math.round((index * GOLDEN_ANGLE) % 360), 12 * (index % 3)];
  swatch.style.color = `light-dark(hsl(${hue} 60% ${28 + shade}%), hsl(${hue} 65% ${80 - shade}%))`;
  return getComputedStyle(swatch).color;
}

// Plotly reads a few HTML tags in any text that it is given.
export function plain(text) {
  return String(text).replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

export function axis(settings) {
  return { gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, automargin: true, ...settings };
}

// Plotly's date axis knows no zones, and would fold the hour of a clock change. So moments are plain numbers.
export function timeAxis(start, end, pixels, settings) {
  const step = TICK_STEPS.find((step) => (end - start) / step <= Math.max(2, pixels / TICK_PIXELS)) ?? TICK_STEPS.at(-1);
  const shift = offsetAt(start);
  const tickvals = [];
  for (let wall = Math.ceil((start + shift) / step) * step; wall <= end + shift; wall += step) {
    tickvals.push(step > HOUR ? momentOf(wall) : wall - shift);
  }
  const clocks = tickvals.map((moment) => wallClock(moment).split(" "));
  const ticktext = clocks.map(([date, time], index) => {
    if (step >= DAY) return date;
    return time.slice(0, step < MINUTE ? 8 : 5) + (date === clocks[index - 1]?.[0] ? "" : `<br>${date}`);
  });
  return axis({ type: "linear", range: [start, end], tickvals, ticktext, tickangle: 0, ...settings });
}

export function valueRange(series, decimals) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of series.flat()) {
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 100];
  const half = Math.max((high - low) * 0.56, LEAST_SPAN_DIGITS / 2 / 10 ** decimals);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

// A line with its gaps left open. A sample with a gap on both sides gets a dot, or it would not be seen.
export function line(x, y, style, rest) {
  const alone = y.map((value, n) => value !== null && (y[n - 1] ?? null) === null && (y[n + 1] ?? null) === null);
  const dots = alone.includes(true) && { mode: "lines+markers", marker: { size: alone.map((is) => (is ? 6 : 0)), opacity: 1, line: { width: 0 } } };
  return { x, y, line: style, mode: "lines", connectgaps: false, ...dots, ...rest };
}

export function layout(settings) {
  return {
    margin: { l: 8, r: 8, t: 28, b: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: colour("raised"),
    font: { family: "Inter, system-ui, sans-serif", color: colour("muted"), size: 13 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: colour("surface"), font: { color: colour("ink") } },
    ...settings,
  };
}
