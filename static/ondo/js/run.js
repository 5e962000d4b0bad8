// The trends of a run record, a few zones to a chart.
import { loadPlotly } from "./charts.js";
import { byId, element } from "./dom.js";
import { drawTrend } from "./trend/chart.js";
import { fetchAlarmsAndNotes, fetchSeries, fetchWrites } from "./trend/history.js";

const POINTS = 600;

const { start, end, groups } = JSON.parse(byId("run-charts").textContent);

for (const { unit, loops } of groups) {
  const chart = element("div", { className: "chart" });
  const names = Object.values(loops);
  byId("charts").append(element("section", { className: "card" }, element("h2", {}, `${unit}: ${names[0]} – ${names.at(-1)}`), chart));
  const keys = Object.keys(loops).flatMap((loop) => [`${loop}.pv`, `${loop}.sv`]);
  try {
    const marks = [fetchWrites, fetchAlarmsAndNotes].map((fetchMarks) => fetchMarks(keys, start, end));
    const [series, writes, alarms] = await Promise.all([fetchSeries(keys, start, end, { points: POINTS }), ...marks, loadPlotly()]);
    const named = series.map((one, index) => ({ ...one, title: one.item === "pv" ? names[Math.floor(index / 2)] : "" }));
    await drawTrend(chart, named, writes.items, [start, end], { dragmode: false, showlegend: true }, { alarms: alarms.items });
  } catch (error) {
    chart.replaceChildren(element("p", { className: "error" }, `${gettext("History could not be loaded.")} ${error.message}`));
  }
}
