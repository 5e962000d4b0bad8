// The table beside the chart: each series with its values at the cursors and its statistics.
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
let [cursorAt, pinnedAt] = [null, null];

export function showLegend(all, names, remove) {
  const same = all.length === shown.length && all.every(({ key, earlier, item }, n) => key === shown[n].key && earlier === shown[n].earlier && item === shown[n].item);
  if (!same) body.replaceChildren(...all.map((series) => row(series, all, names, remove)));
  shown = all;
  for (const [n, { statistics, decimals }] of all.entries()) {
    const each = (words) => statistics.map(words).join(" / ") || "—";
    const figures = [["min", 0], ["max", 0], ["mean", 1], ["deviation", 1]].map(([name, more]) => each((of) => of[name]?.toFixed(decimals + more) ?? "—"));
    for (const [column, text] of [...figures, each(({ measure }) => measure)].entries()) setText(body.rows[n].cells[column + 4], text);
  }
}

// A thinned line holds only peaks, so the sample itself is fetched once the cursor rests.
export function readOut(moment) {
  const signal = newRequest();
  cursorAt = moment;
  setText(byId("cursor-time"), wallClock(moment).slice(5));
  showPinned(pinnedAt);
  for (const [n, series] of shown.entries()) showValue(n, series, moment, series.complete ? "" : "≈ ");
  clearTimeout(resting);
  resting = setTimeout(() => {
    const thinned = shown.filter(({ complete, item }) => !complete && item !== "deviation");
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

// The second cursor, and how far the first is from it. With null there is none.
export function showPinned(moment) {
  pinnedAt = moment;
  body.parentNode.toggleAttribute("data-pinned", moment !== null);
  if (moment === null) return;
  const seconds = Math.round(Math.abs((cursorAt ?? moment) - moment) / SECOND);
  const apart = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60].map((part, n) => String(part).padStart(n ? 2 : 1, "0"));
  setText(byId("pinned-time"), wallClock(moment).slice(5));
  setText(byId("between-cursors"), `Δ ${apart.join(":")}`);
  for (const [n, series] of shown.entries()) {
    const [pinned, other] = [moment, cursorAt ?? moment].map((time) => series.y[indexAt(series, time)] ?? null);
    const inWords = (value) => (series.complete ? "" : "≈ ") + value.toFixed(series.decimals);
    setText(body.rows[n].cells[2], pinned === null ? "—" : inWords(pinned));
    setText(body.rows[n].cells[3], pinned === null || other === null ? "—" : inWords(other - pinned));
  }
}

function showValue(n, series, moment, sign) {
  const value = series.y[indexAt(series, moment)] ?? null;
  setText(body.rows[n].cells[1], value === null ? "—" : sign + value.toFixed(series.decimals));
}

function row(series, all, names, remove) {
  const { unit, name } = names.find(({ key }) => key === series.key);
  const style = styleOf(series, all);
  const title = `${names.some((other) => other.unit !== unit) ? `${unit} / ` : ""}${name} ${style.label}`;
  const swatch = element("span", { className: "swatch" });
  swatch.style.setProperty("--ink-of-series", style.colour);
  swatch.style.setProperty("--dash", BORDERS[style.dash]);
  const cross = element("button", { className: "quiet", ariaLabel: `${gettext("Remove")} ${title}`, onclick: () => remove(series.key) }, "✕");
  return element(
    "tr",
    { className: series.earlier ? "earlier" : "" },
    element("th", { scope: "row" }, swatch, series.earlier ? `${title} (${gettext("other period")})` : title),
    ...["", " second", " second", "", "", "", ""].map((more) => element("td", { className: `figure${more}` })),
    element("td"),
    element("td", { className: "figure" }, series.earlier ? "" : cross),
  );
}
