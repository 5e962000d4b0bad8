// Draws series on up to three stacked axes, with writes along the time axis.
import { CONFIG, axis, colour, layout, line, plain, seriesColour, timeAxis, valueRange } from "../charts.js";
import { wallClock } from "../time.js";

const ITEMS = {
  pv: { label: "PV", pane: "values", width: 1.8, dash: "solid" },
  sv: { label: "SV", pane: "values", width: 1.3, dash: "dash" },
  mv: { label: "MV", pane: "output", width: 1.1, dash: "solid" },
  mv_cool: { label: gettext("Cool MV"), pane: "output", width: 1.1, dash: "dot" },
  current: { label: gettext("Heater current"), pane: "current", width: 1.1, dash: "solid" },
  status: { label: gettext("Status"), pane: "status", width: 1.1, dash: "solid" },
};
const PANES = { values: 3, output: 1, current: 1, status: 1 }; // their shares of the height
const BETWEEN_PANES = 0.04;
const WRITES_HEIGHT = 0.05;

// A loop's series share a colour.
export function styleOf(series, all) {
  const loopOf = ({ key }) => key.split(".", 2).join();
  return { ...ITEMS[series.item], colour: seriesColour([...new Set(all.map(loopOf))].indexOf(loopOf(series))) };
}

export function drawTrend(node, all, writes, [start, end], settings = {}) {
  const panes = Object.keys(PANES).filter((pane) => all.some(({ item }) => ITEMS[item].pane === pane));
  const axisOf = (pane) => `y${panes.indexOf(pane) + 2}`;
  const traces = all.map((series) => {
    const { label, pane, width, dash, colour: color } = styleOf(series, all);
    const shape = series.item === "sv" && series.complete ? "hv" : "linear";
    const rest = { name: plain(series.title || label), showlegend: series.title !== "", yaxis: axisOf(pane), opacity: series.earlier ? 0.4 : 1, hoverinfo: "skip" };
    return line(series.x, series.y, { color, width, dash, shape }, rest);
  });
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
    axes[axisOf(pane).replace("y", "yaxis")] = axis({
      title: { text: plain(pane === "output" ? `MV ${measures}` : measures) },
      domain: [Math.max(0, top - height), top],
      range: valueRange(own.map(({ y }) => y), Math.max(...own.map(({ decimals }) => decimals))),
      fixedrange: true,
    });
    top -= height + BETWEEN_PANES;
  }
  const whole = layout({ ...axes, showlegend: false, hovermode: "closest", ...settings });
  return Plotly.react(node, [...traces, writeMarks(writes, start)], whole, { ...CONFIG, doubleClick: false });
}

function writeMarks(writes, start) {
  const x = writes.map(({ created }) => Date.parse(created));
  const text = writes.map((write, n) => {
    const place = [write.unit, write.channel, write.item].filter(Boolean).join(" ");
    const change = `${write.before ?? ""} → ${write.value}${write.state === "unknown" ? " ?" : ""}`;
    return [`${wallClock(x[n])} ${write.user}`, `${place}: ${change}`, write.reason].filter(Boolean).map(plain).join("<br>");
  });
  const marker = { symbol: "triangle-up", size: 11, color: colour("ink") };
  // With no point at all, Plotly would drop the axis that the time axis hangs from.
  return { name: "writes", x: [...x, start], y: [...x.map(() => 0), null], text, marker, mode: "markers", hoverinfo: "text", yaxis: "y", showlegend: false };
}
