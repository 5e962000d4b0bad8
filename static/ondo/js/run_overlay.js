// A run over others, with a chart for each zone. A chart is drawn once it is scrolled to.
import { CONFIG, axis, colour, layout, loadPlotly, plain } from "./charts.js";
import { byId, element } from "./dom.js";

const { minutes, zones, lot, others } = JSON.parse(byId("overlay").textContent);

// Plotly would fill across a gap, so each unbroken stretch is an outline of its own.
function band(lows, highs, name, color, opacity) {
  const stretches = [[]];
  for (const [n, low] of lows.entries()) {
    if (low === null) stretches.push([]);
    else stretches.at(-1).push(n);
  }
  const outlines = stretches.filter((own) => own.length).map((own) => [...own.map((n) => [n, lows[n]]), ...own.toReversed().map((n) => [n, highs[n]]), []]);
  const points = outlines.flat();
  const [x, y] = [points.map(([n]) => minutes[n] ?? null), points.map(([, value]) => value ?? null)];
  return { x, y, name: plain(name), mode: "lines", fill: "toself", fillcolor: color, line: { color, width: 1.5 }, opacity, hoveron: "points", hoverinfo: "x+y" };
}

async function draw(node, zone) {
  await loadPlotly();
  const traces = [
    band(zone.others_low, zone.others_high, others, colour("bar"), 0.55),
    { x: minutes, y: zone.sv, name: "SV", mode: "lines", line: { color: colour("ink"), width: 1, dash: "dash" }, hoverinfo: "skip" },
    band(zone.low, zone.high, lot, colour("series-1"), 1),
  ];
  const axes = { xaxis: axis({ type: "linear", title: { text: gettext("minutes") } }), yaxis: axis({ type: "linear", title: { text: plain(zone.measure) } }) };
  Plotly.react(node, traces, layout({ ...axes, showlegend: true }), CONFIG);
}

for (const zone of zones) {
  const chart = element("div", { className: "chart" });
  byId("charts").append(element("section", { className: "card" }, element("h2", {}, zone.name), chart));
  new IntersectionObserver(([{ isIntersecting }], observer) => {
    if (!isIntersecting) return;
    observer.disconnect();
    draw(chart, zone);
  }).observe(chart);
}
