// The trend page: its controls change the view, and the view is then fetched and drawn.
import { loadPlotly } from "../charts.js";
import { byId, tell } from "../dom.js";
import { getJson, latestOnly } from "../requests.js";
import { offerShifts } from "../shifts.js";
import { SECOND, isoTime, readTime, serverClock, showTime, wallClock } from "../time.js";
import { fill } from "../words.js";
import { drawTrend } from "./chart.js";
import { followCursor } from "./cursor.js";
import { offerExport } from "./export.js";
import { deviationsOf, fetchAlarmsAndNotes, fetchSeries, fetchWrites, zoneOf } from "./history.js";
import { readOut, showLegend, showPinned } from "./legend.js";
import { offerZones } from "./picker.js";
import { View, numberIn } from "./view.js";

const MOST_POINTS_EACH = 2000;
const MOST_POINTS = 40_000;
const REFRESH = { share: 1 / 900, soonest: SECOND, latest: 60 * SECOND };

const start = JSON.parse(byId("trend-start").textContent);
const view = new View(start.series, serverClock(start.now));
const [chart, problem, range, compare, compareStart, yRange] = ["chart", "trend-problem", "range", "compare", "compare-start", "y-range"].map(byId);
const newRequest = latestOnly();
let drawnRange = null;
let cursor = null;
let pinned = null;
let limits = { zones: null, known: {} };
let refresh = null;
let notice = "";

function change(act, message = "") {
  act();
  notice = message;
  history.replaceState(null, "", `?${view.query}`);
  showControls(true);
  load();
}

function showControls(asked) {
  const [from, to] = view.range;
  for (const button of byId("spans").children) button.ariaPressed = view.following && button.dataset.span * SECOND === view.span;
  byId("follow").ariaPressed = view.following;
  // The clock must not take away what someone is typing.
  if (asked || !range.dataset.edited) {
    showTime(range.start, from);
    showTime(range.end, to);
    delete range.dataset.edited;
  }
  if (asked) showTime(compareStart, from - view.earlier);
  if (asked) [yRange.low.value, yRange.high.value] = view.yRange;
  byId("show-values").ariaPressed = !view.deviation;
  byId("show-deviation").ariaPressed = view.deviation;
  compareStart.hidden = compare.value !== "other";
  byId("trend-empty").hidden = view.series.length > 0;
  chart.hidden = byId("looks").hidden = byId("readout").hidden = byId("export").disabled = byId("save-view").disabled = !view.series.length;
}

async function load() {
  const [signal, keys, span] = [newRequest(), view.keys, view.range];
  clearTimeout(refresh);
  if (!keys.length) return tell(problem, "");
  const shifts = view.earlier ? [0, view.earlier] : [0];
  const points = Math.floor(Math.min(MOST_POINTS_EACH, MOST_POINTS / keys.length / shifts.length));
  chart.ariaBusy = true;
  try {
    const fetches = shifts.map((earlier) => fetchAll(keys, span, { points, earlier, signal }));
    const marks = [fetchWrites, fetchAlarmsAndNotes].map((fetchMarks) => fetchMarks(keys, ...span, signal));
    const [writes, alarms, , , ...periods] = await Promise.all([...marks, loadPlotly(), loadLimits(signal), ...fetches]);
    if (signal.aborted) return;
    await draw(periods.flat(), writes, alarms, span);
  } catch (error) {
    if (signal.aborted) return;
    tell(problem, `${gettext("This chart is not up to date.")} ${error.message}`);
  }
  chart.ariaBusy = false;
  if (view.following && !signal.aborted) keepFollowing();
}

// A deviation needs its SV, whether or not that is among the series.
async function fetchAll(keys, span, options) {
  const setValues = view.deviation ? keys.map((key) => key.replace(/pv$/, "sv")).filter((key) => !keys.includes(key)) : [];
  const all = (await Promise.all([keys, setValues].filter((some) => some.length).map((some) => fetchSeries(some, ...span, options)))).flat();
  const deviations = view.deviation ? deviationsOf(all) : [];
  return deviations.length ? deviations : all;
}

async function loadLimits(signal) {
  const zones = [...new Set(view.series.map(zoneOf))].join();
  if (zones !== limits.zones) limits = { zones, known: await getJson(`/trend/limits/?zones=${zones}`, signal) };
}

function keepFollowing() {
  refresh = setTimeout(() => {
    if (document.hidden || document.querySelector(".dragcover")) return keepFollowing();
    showControls(false);
    load();
  }, Math.min(REFRESH.latest, Math.max(REFRESH.soonest, view.span * REFRESH.share)));
}

async function draw(all, writes, alarms, span) {
  const [damaged] = all.flatMap((series) => series.damaged);
  const remarks = [
    notice,
    damaged && fill(gettext("Some history from {time} is damaged, and is shown as a gap."), { time: wallClock(Date.parse(damaged[0])) }),
    writes.count > writes.items.length && fill(gettext("Only the last {count} writes are marked."), { count: writes.items.length }),
    all.every(({ statistics }) => !statistics.length) && gettext("Nothing was recorded in this period."),
  ];
  tell(problem, remarks.filter(Boolean).join(" "));
  showLegend(all, view.series, (key) => change(() => (view.series = view.series.filter((one) => one.key !== key))));
  const first = drawnRange === null;
  drawnRange = span;
  await drawTrend(chart, all, writes.items, span, {}, { alarms: alarms.items, limits: byId("show-limits").checked ? limits.known : {}, yRange: view.yRange });
  if (first) chart.on("plotly_relayout", zoomed);
  if (cursor !== null) moveCursor(cursor);
  else aimReplay(span[0]);
  pin(pinned);
}

function zoomed({ "xaxis.range[0]": from, "xaxis.range[1]": to }) {
  if (from < to) change(() => view.hold(from, to));
}

function moveCursor(share) {
  cursor = share;
  readOut(momentAt(share));
  aimReplay(momentAt(share));
}

function momentAt(share) {
  return Math.round(drawnRange[0] + share * (drawnRange[1] - drawnRange[0]));
}

function pin(moment) {
  pinned = moment;
  byId("pin").ariaPressed = moment !== null;
  showPinned(moment);
  placeSecondCursor(moment === null ? null : (moment - drawnRange[0]) / (drawnRange[1] - drawnRange[0]));
}

function aimReplay(moment) {
  const [unit, channel] = view.keys[0]?.split(".") ?? [];
  byId("replay-here").href = `/units/${unit}/channels/${channel}/replay/?at=${isoTime(moment)}`;
}

function addSeries(offered) {
  const wanted = [...view.series, ...offered.filter(({ key }) => !view.keys.includes(key))];
  const limit = wanted.length > start.mostSeries ? fill(gettext("A trend takes {count} series at most."), { count: start.mostSeries }) : "";
  change(() => (view.series = wanted.slice(0, start.mostSeries)), limit);
}

const actions = {
  earlier: () => view.shift(-0.5),
  later: () => view.shift(0.5),
  "zoom-in": () => view.zoom(0.5),
  "zoom-out": () => view.zoom(2),
  follow: () => (view.following ? view.hold(...view.range) : view.follow()),
  "show-values": () => Object.assign(view, { deviation: false, yRange: [null, null] }),
  "show-deviation": () => Object.assign(view, { deviation: true, yRange: [null, null] }),
  "show-limits": () => {},
  clear: () => (view.series = []),
};
for (const [id, act] of Object.entries(actions)) byId(id).addEventListener("click", () => change(act));
for (const button of byId("spans").children) button.addEventListener("click", () => change(() => view.follow(button.dataset.span * SECOND)));

offerShifts((from, to) => change(() => view.hold(from, to)), (message) => tell(problem, message));
byId("write-note")?.addEventListener("click", ({ target }) => {
  const query = new URLSearchParams({ zones: [...new Set(view.series.map(zoneOf))].join(), time: pinned === null ? "" : wallClock(pinned) });
  htmx.ajax("get", `${target.dataset.url}?${query}`, "#dialog");
});

range.addEventListener("focusin", () => (range.dataset.edited = "yes"));
range.addEventListener("submit", (event) => {
  event.preventDefault();
  Promise.all([range.start, range.end].map(readTime)).then(
    ([from, to]) => (from < to ? change(() => view.hold(from, to)) : tell(problem, gettext("The start must be before the end."))),
    (error) => tell(problem, error.message),
  );
});
yRange.addEventListener("change", () => {
  const [low, high] = [yRange.low, yRange.high].map(({ value }) => numberIn(value));
  if (low !== null && high !== null && low >= high) tell(problem, gettext("The low end of the Y range must be below its high end."));
  else change(() => (view.yRange = [low, high]));
});
byId("pin").addEventListener("click", () => drawnRange && pin(pinned === null ? momentAt(cursor ?? 0.5) : null));
compare.addEventListener("change", () => change(() => (view.earlier = compare.value * SECOND || (compare.value ? view.span : 0))));
compareStart.addEventListener("change", async () => {
  const from = await readTime(compareStart).catch((error) => tell(problem, error.message));
  if (from > 0) change(() => {
    view.hold(...view.range);
    view.earlier = view.range[0] - from;
  });
});
byId("save-view").addEventListener("click", ({ target }) => htmx.ajax("get", `${target.dataset.url}?${view.query}`, "#dialog"));

compare.value = view.earlier ? String(view.earlier / SECOND) : "";
if (compare.selectedIndex < 0) compare.value = "other";
offerZones(addSeries);
offerExport(view);
const placeSecondCursor = followCursor(chart, moveCursor, (share) => pin(momentAt(share)));
change(() => {});
