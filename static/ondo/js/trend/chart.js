// Draws series on up to three stacked axes, with writes and alarms along the time axis.
import { CONFIG, axis, colour, layout, line, plain, seriesColour, timeAxis, valueRange } from "../charts.js";
import { wallClock } from "../time.js";
import { svOf, zoneOf } from "./history.js";

const ITEMS = {
  pv: { label: "PV", pane: "values", width: 1.8, dash: "solid" },
  deviation: { label: "PV − SV", pane: "values", width: 1.5, dash: "solid" },
  sv: { label: "SV", pane: "values", width: 1.3, dash: "dash" },
  mv: { label: "MV", pane: "output", width: 1.1, dash: "solid" },
  mv_cool: { label: gettext("Cool MV"), pane: "output", width: 1.1, dash: "dot" },
  current: { label: gettext("Heater current"), pane: "current", width: 1.1, dash: "solid" },
  status: { label: gettext("Status"), pane: "status", width: 1.1, dash: "solid" },
};
const PANES = { values: 3, output: 1, current: 1, status: 1 }; // their shares of the height
const BETWEEN_PANES = 0.04;
const WRITES_HEIGHT = 0.05;
const MOST_LIMIT_LINES = 8;
const NEAR_LIMIT = 15;
const ALARM_MARKS = { high: ["square", "alarm"], medium: ["triangle-up", "warning"], low: ["circle", "caution"], note: ["star", "accent"] };

// A loop's series share a colour, unless it is the only one.
export function styleOf(series, all) {
  const zones = [...new Set(all.map(zoneOf))];
  const index = zones.length > 1 ? zones.indexOf(zoneOf(series)) : Math.max(0, ["pv", "sv", "mv", "mv_cool", "current"].indexOf(series.item));
  return { ...ITEMS[series.item], colour: seriesColour(index) };
}

// `yRange` has the ends of the temperature axis, each null to fit the lines. `beneath` are traces to draw there first.
export function drawTrend(node, all, writes, [start, end], settings = {}, { alarms = [], limits = {}, yRange = [], beneath = [] } = {}) {
  const panes = Object.keys(PANES).filter((pane) => all.some(({ item }) => ITEMS[item].pane === pane));
  const axisOf = (pane) => `y${panes.indexOf(pane) + 2}`;
  const traces = all.map((series) => {
    const { label, pane, width, dash, colour: color } = styleOf(series, all);
    const shape = series.item === "sv" && series.complete ? "hv" : "linear";
    const rest = { name: plain(series.title || label), showlegend: series.title !== "", yaxis: axisOf(pane), opacity: series.earlier ? 0.4 : 1, hoverinfo: "skip" };
    return line(series.x, series.y, { color, width, dash, shape }, rest);
  });
  const limitLines = linesFor(limits, all, [start, end]);
  const axes = {
    xaxis: timeAxis(start, end, node.clientWidth, { anchor: "y" }),
    yaxis: { domain: [0, WRITES_HEIGHT], range: [-1, 1], visible: false, fixedrange: true },
  };
  const shares = panes.reduce((sum, pane) => sum + PANES[pane], 0);
  let top = 1;
  for (const pane of panes) {
    const own = all.filter(({ item }) => ITEMS[item].pane === pane);
    const height = ((1 - WRITES_HEIGHT - BETWEEN_PANES * (panes.length - 1)) * PANES[pane]) / shares;
    const measures = [...new Set(own.flatMap(({ scales }) => scales.map(({ measure }) => measure)))].join(", ");
    const fit = (lines) => valueRange([...own, ...lines].map(({ y }) => y), Math.max(...own.map(({ decimals }) => decimals)));
    const [low, high] = fit([]);
    // A limit that is far away would squeeze the lines flat.
    const near = limitLines.filter(({ y }) => y.at(-1) > low - NEAR_LIMIT && y.at(-1) < high + NEAR_LIMIT);
    const fitting = fit(pane === "values" ? [...beneath, ...near] : []);
    axes[axisOf(pane).replace("y", "yaxis")] = axis({
      title: { text: plain(pane === "output" ? `MV ${measures}` : measures) },
      domain: [Math.max(0, top - height), top],
      range: pane === "values" ? fitting.map((end, n) => yRange[n] ?? end) : fitting,
      fixedrange: true,
    });
    top -= height + BETWEEN_PANES;
  }
  const whole = layout({ ...axes, showlegend: false, hovermode: "closest", ...settings });
  const onValues = (trace) => ({ ...trace, yaxis: axisOf("values"), hoverinfo: "skip" });
  const marks = [writeMarks(writes, start), alarmMarks(alarms)];
  return Plotly.react(node, [...beneath.map(onValues), ...traces, ...marks, ...limitLines.map(onValues)], whole, { ...CONFIG, doubleClick: false });
}

// Those of many zones would hide the lines, unless the zones share them.
function linesFor(limits, all, ends) {
  const lines = new Map();
  for (const series of all.filter(({ item, earlier }) => !earlier && ["pv", "deviation"].includes(item))) {
    const sv = svOf(series, all);
    for (const [, relative, value] of limits[zoneOf(series)] ?? []) {
      if (relative === (series.item === "deviation")) lines.set(value, [ends, [value, value]]);
      else if (relative && sv) lines.set(`${sv.key} ${value}`, [sv.x, sv.y.map((level) => (level === null ? null : level + value))]);
    }
  }
  const style = { color: colour("warning"), width: 1, dash: "dot", shape: "hv" };
  return lines.size > MOST_LIMIT_LINES ? [] : [...lines.values()].map(([x, y]) => line(x, y, style, { name: "limit", showlegend: false }));
}

function alarmMarks(alarms) {
  const x = alarms.map(({ time }) => Date.parse(time));
  const marks = alarms.map(({ priority }) => ALARM_MARKS[priority]);
  const marker = { symbol: marks.map(([symbol]) => symbol), color: marks.map(([, name]) => colour(name)), size: 11, line: { color: colour("ink"), width: 1 } };
  const text = alarms.map(({ message }, n) => `${wallClock(x[n])}<br>${plain(message)}`);
  return { name: "alarms", x, y: x.map(() => 0), text, marker, mode: "markers", hoverinfo: "text", yaxis: "y", showlegend: false };
}

function writeMarks(writes, start) {
  const x = writes.map(({ created }) => Date.parse(created));
  const text = writes.map((write, n) => {
    const place = [write.unit, write.channel, write.item].filter(Boolean).join(" ");
    const change = `${write.before ?? ""} → ${write.value}${write.state === "unknown" ? " ?" : ""}`;
    return [`${wallClock(x[n])} ${write.user}`, `${place}: ${change}`, write.reason].filter(Boolean).map(plain).join("<br>");
  });
  const marker = { symbol: "diamond", size: 9, color: colour("ink") };
  // With no point at all, Plotly would drop the axis that the time axis hangs from.
  return { name: "writes", x: [...x, start], y: [...x.map(() => 0), null], text, marker, mode: "markers", hoverinfo: "text", yaxis: "y", showlegend: false };
}
