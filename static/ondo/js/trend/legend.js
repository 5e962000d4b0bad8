// The table under the chart: each series with its value at the cursor and its statistics.
import { byId, element, setText } from "../dom.js";
import { latestOnly } from "../requests.js";
import { SECOND, wallClock } from "../time.js";
import { styleOf } from "./chart.js";
import { fetchSeries, indexAt } from "./history.js";

const REST_MS = 150;
const LOOK_BACK_MS = 60 * SECOND;
const BORDERS = { solid: "solid", dash: "dashed", dot: "dotted" };

const body = document.querySelector(".legend tbody");
const newRequest = latestOnly();
let shown = [];
let resting = null;

export function showLegend(all, names, remove) {
  const same = all.length === shown.length && all.every(({ key, earlier }, n) => key === shown[n].key && earlier === shown[n].earlier);
  if (!same) body.replaceChildren(...all.map((series) => row(series, all, names.find(({ key }) => key === series.key), remove)));
  shown = all;
  for (const [n, { statistics, decimals }] of all.entries()) {
    const each = (words) => statistics.map(words).join(" / ") || "—";
    const figures = [["min", 0], ["max", 0], ["mean", 1], ["deviation", 1]].map(([name, more]) => each((of) => of[name].toFixed(decimals + more)));
    for (const [column, text] of [...figures, each(({ measure }) => measure)].entries()) setText(body.rows[n].cells[column + 2], text);
  }
}

// A thinned line holds only peaks, so the sample itself is fetched once the cursor rests.
export function readOut(moment) {
  const signal = newRequest();
  setText(byId("cursor-time"), wallClock(moment));
  for (const [n, series] of shown.entries()) showValue(n, series, moment, series.complete ? "" : "≈ ");
  clearTimeout(resting);
  resting = setTimeout(() => {
    const thinned = shown.filter(({ complete }) => !complete);
    for (const earlier of new Set(thinned.map((series) => series.earlier))) {
      const keys = thinned.filter((series) => series.earlier === earlier).map(({ key }) => key);
      fetchSeries(keys, moment - LOOK_BACK_MS, moment + 1, { earlier, signal }).then((exact) => {
        for (const series of exact.filter(({ x }) => x.length)) {
          const n = shown.findIndex(({ key, earlier }) => key === series.key && earlier === series.earlier);
          if (n >= 0) showValue(n, series, moment, series.complete ? "" : "≈ ");
        }
      }, () => {});
    }
  }, REST_MS);
}

function showValue(n, series, moment, sign) {
  const value = series.y[indexAt(series, moment)] ?? null;
  setText(body.rows[n].cells[1], value === null ? "—" : sign + value.toFixed(series.decimals));
}

function row(series, all, { unit, name }, remove) {
  const style = styleOf(series, all);
  const title = `${unit} / ${name} ${style.label}`;
  const swatch = element("span", { className: "swatch" });
  swatch.style.setProperty("--ink-of-series", style.colour);
  swatch.style.setProperty("--dash", BORDERS[style.dash]);
  const cross = element("button", { className: "quiet", ariaLabel: `${gettext("Remove")} ${title}`, onclick: () => remove(series.key) }, "✕");
  return element(
    "tr",
    { className: series.earlier ? "earlier" : "" },
    element("th", { scope: "row" }, swatch, series.earlier ? `${title} (${gettext("other period")})` : title),
    ...Array.from({ length: 5 }, () => element("td", { className: "figure" })),
    element("td"),
    element("td", { className: "figure" }, series.earlier ? "" : cross),
  );
}
