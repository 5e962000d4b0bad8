// The faceplate's trend: history, carried on by live values.
import { loadPlotly } from "./charts.js";
import { byId, tell } from "./dom.js";
import { ageOf, isStale } from "./live.js";
import { showProgram } from "./program.js";
import { latestOnly } from "./requests.js";
import { MINUTE, SECOND } from "./time.js";
import { drawTrend } from "./trend/chart.js";
import { fetchAlarmsAndNotes, fetchSeries, fetchWrites } from "./trend/history.js";
import { limitsOfZones } from "./zone_facts.js";

const ITEMS = ["pv", "sv", "mv"];
const POINTS = 1500;
const RELOAD_MS = MINUTE;
const JOURNAL_LAG_MS = 2 * SECOND;

const card = byId("trend");
const [chart, failure] = [".chart", ".error"].map((selector) => card.querySelector(selector));
const keys = ITEMS.map((item) => `${card.dataset.loop}.${item}`);
const channel = Number(card.dataset.loop.split(".")[1]);
const newRequest = latestOnly();

let span = 5 * MINUTE;
let newest = null;
let stored = ITEMS.map((item, n) => ({ item, key: keys[n], x: [], y: [], scales: [], decimals: 0, complete: true }));
let [writes, alarms] = [[], []];
let live = [];
let reloadTimer = null;

// The plant's time, which this computer's clock may not agree with.
function now() {
  return Math.round(newest?.time ? newest.time + ageOf(newest) * SECOND : Date.now());
}

function reloadIn(milliseconds) {
  clearTimeout(reloadTimer);
  reloadTimer = setTimeout(load, milliseconds);
}

async function load() {
  const signal = newRequest();
  const range = [now() - span, now()];
  reloadIn(RELOAD_MS);
  try {
    const marks = [fetchWrites, fetchAlarmsAndNotes].map((fetchMarks) => fetchMarks(keys, ...range, signal));
    [stored, { items: writes }, { items: alarms }] = await Promise.all([fetchSeries(keys, ...range, { points: POINTS, signal }), ...marks]);
    live = live.filter(({ time }) => time > now() - RELOAD_MS);
    tell(failure, "");
  } catch (error) {
    if (signal.aborted) return;
    tell(failure, `${gettext("History could not be loaded.")} ${error.message}`);
  }
  draw();
}

function follow(unit) {
  const previous = newest;
  newest = unit;
  if (!unit.time || unit.time === previous?.time) return;
  if (!previous?.time || unit.afterGap || unit.time - previous.time > unit.staleAfter * SECOND) {
    // Until the journal says what happened in between, nothing is drawn across it.
    if (previous?.time) live.push({ time: unit.time - 1 });
    reloadIn(previous ? JOURNAL_LAG_MS : 0);
  }
  live = [...live.filter(({ time }) => time > now() - span), { time: unit.time, loop: unit.loops.get(channel) }];
  draw();
}

function carriedOn(series) {
  const { item, x, y } = series;
  const loop = newest?.loops.get(channel);
  const later = live.filter(({ time }) => time > (x.at(-1) ?? 0));
  const value = ({ loop }) => (loop?.[item] == null ? null : loop[item] / 10 ** (item === "mv" ? 1 : loop.decimals));
  const scale = loop && (item === "mv" ? { decimals: 1, measure: "%" } : { decimals: loop.decimals, measure: loop.unit });
  const current = scale && { decimals: scale.decimals, scales: [...series.scales, scale] };
  return { ...series, ...current, x: [...x, ...later.map(({ time }) => time)], y: [...y, ...later.map(value)] };
}

function draw() {
  if (document.hidden || !window.Plotly) return;
  drawTrend(chart, stored.map(carriedOn), writes, [now() - span, now()], { dragmode: false, showlegend: true }, { alarms, limits: limitsOfZones() });
}

const buttons = card.querySelectorAll("[data-minutes]");
for (const button of buttons) {
  button.addEventListener("click", () => {
    span = button.dataset.minutes * MINUTE;
    for (const other of buttons) other.ariaPressed = other === button;
    load();
  });
}

document.addEventListener("live-unit", ({ detail }) => follow(detail));
setInterval(() => showProgram(newest, channel), SECOND / 4);
document.body.addEventListener("settings-changed", () => reloadIn(JOURNAL_LAG_MS));
// Time moves on during an outage too, so that the gap is seen to grow.
setInterval(() => isStale(newest) && draw(), SECOND);
loadPlotly().then(draw);
load();
