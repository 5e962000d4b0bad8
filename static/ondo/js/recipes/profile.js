// Set value against time, as linked areas or a program's segments make it.
import { CONFIG, axis, colour, layout, loadPlotly } from "../charts.js";

// Each point is [time, level, label]. Each signal is [name, on, off].
export async function drawProfile(node, points, timeUnit, signals = []) {
  await loadPlotly();
  const [x, y, text] = [0, 1, 2].map((part) => points.map((point) => point[part] ?? ""));
  const level = { x, y, text, mode: points.length > 80 ? "lines" : "lines+markers+text", textposition: "top center", cliponaxis: false };
  const bars = signals.map(([name, on, off]) => ({ x: [on, off], y: [name, name], yaxis: "y2", mode: "lines", line: { width: 8, color: colour("bar") } }));
  const lower = bars.length ? { yaxis2: axis({ domain: [0, 0.22], type: "category", fixedrange: true }) } : {};
  const axes = {
    xaxis: axis({ type: "linear", title: { text: timeUnit }, rangemode: "tozero", anchor: bars.length ? "y2" : "y" }),
    yaxis: axis({ type: "linear", title: { text: "SV" }, domain: [bars.length ? 0.28 : 0, 1] }),
  };
  const traces = [{ ...level, line: { color: colour("accent") }, hoverinfo: "x+y+text" }, ...bars];
  return Plotly.react(node, traces, layout({ ...axes, ...lower, showlegend: false }), CONFIG);
}
