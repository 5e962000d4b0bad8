// The chart of each finding: the history that it was seen in.
import { loadPlotly } from "../charts.js";
import { byId, element } from "../dom.js";
import { drawTrend } from "../trend/chart.js";
import { deviationsOf, fetchSeries, zoneOf } from "../trend/history.js";

const POINTS = 900;

const evidence = JSON.parse(byId("evidence").textContent);

for (const chart of document.querySelectorAll("[data-finding]")) {
  const { keys, names, start, end, as_deviations: asDeviations } = evidence[chart.dataset.finding];
  try {
    const [all] = await Promise.all([fetchSeries(keys, start, end, { points: POINTS }), loadPlotly()]);
    const series = (asDeviations ? deviationsOf(all) : all).filter(({ y }) => y.some((value) => value !== null));
    const titleOf = (one) => (["pv", "deviation"].includes(one.item) ? names[zoneOf(one)] : "");
    const named = Object.keys(names).length > 1 ? series.map((one) => ({ ...one, title: titleOf(one) })) : series;
    await drawTrend(chart, named, [], [start, end], { dragmode: false, showlegend: true });
  } catch (error) {
    chart.replaceChildren(element("p", { className: "error" }, `${gettext("History could not be loaded.")} ${error.message}`));
  }
}
