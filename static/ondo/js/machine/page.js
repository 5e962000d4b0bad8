// A machine's chart: its last hour, or its planned profile with the actual PVs over it.
import { colour, line, loadPlotly } from "../charts.js";
import { byId, tell } from "../dom.js";
import { getJson, latestOnly } from "../requests.js";
import { HOUR, MINUTE, SECOND } from "../time.js";
import { trendAddress } from "../trend/address.js";
import { drawTrend } from "../trend/chart.js";
import { deviationsOf, fetchAlarmsAndNotes, fetchSeries, fetchWrites, zoneOf } from "../trend/history.js";
import { limitsOfZones } from "../zone_facts.js";

const RELOAD_MS = 10 * SECOND;
const MOST_POINTS = 12_000;
const MOST_IN_A_LEGEND = 16;
const AFTER_THE_END = 0.04;

const { zones, machine } = JSON.parse(byId("machine-trend").textContent);
const card = byId("machine-chart");
const [chart, failure] = [".chart", ".error"].map((selector) => card.querySelector(selector));
const buttons = [...card.querySelectorAll("[data-chart]")];
const keysOf = (item) => Object.keys(zones).map((zone) => `${zone}.${item}`);
const newRequest = latestOnly();
let [shown, clock, timer] = [buttons[0].dataset.chart, null, null];

async function load() {
  const signal = newRequest();
  clearTimeout(timer);
  timer = setTimeout(load, RELOAD_MS);
  for (const button of buttons) button.ariaPressed = button.dataset.chart === shown;
  if (!clock || document.hidden) return;
  try {
    await draw(Math.round(clock.time + performance.now() - clock.at), signal);
    tell(failure, "");
  } catch (error) {
    if (!signal.aborted) tell(failure, `${gettext("This chart is not up to date.")} ${error.message}`);
  }
}

async function draw(now, signal) {
  const live = shown === "program" && (await getJson(`/api/v1/machines/${encodeURIComponent(machine)}/live`, signal));
  const plan = (live?.program?.profile ?? []).map(([seconds, level, label]) => ({ time: now + seconds * SECOND, level, label }));
  const start = Math.round(plan.length ? Math.min(plan[0].time, now) - 10 * MINUTE : now - HOUR);
  const last = Math.max(now, plan.at(-1)?.time ?? now);
  const keys = [...keysOf("pv"), ...(shown === "deviation" ? keysOf("sv") : [])];
  const [series, writes, alarms] = await Promise.all([
    fetchSeries(keys, start, now, { points: Math.min(600, Math.floor(MOST_POINTS / keys.length)), signal }),
    fetchWrites(keys, start, now, signal),
    fetchAlarmsAndNotes(keys, start, now, signal),
    loadPlotly(),
  ]);
  if (signal.aborted) return;
  const lines = (shown === "deviation" ? deviationsOf(series) : series).map((one) => ({ ...one, title: zones[zoneOf(one)] }));
  const planned = plan.length ? profile(plan, series[0], now) : {};
  const range = [start, plan.length ? last + AFTER_THE_END * (last - start) : now];
  const settings = { dragmode: false, showlegend: lines.length <= MOST_IN_A_LEGEND && chart.clientWidth > 600, ...planned.settings };
  await drawTrend(chart, lines, writes.items, range, settings, { alarms: alarms.items, beneath: planned.traces, limits: shown === "deviation" ? limitsOfZones() : {} });
}

// A program that starts from PV has no first level of its own.
function profile(plan, first, now) {
  const levels = plan.map(({ level, time }) => level ?? first.y[first.x.findLastIndex((moment) => moment <= time)] ?? null);
  const trace = line(plan.map(({ time }) => time), levels, { color: colour("line"), width: 9 }, { name: gettext("Plan") });
  const labels = plan.slice(1).flatMap(({ time, label }, n) => {
    const middle = { x: (plan[n].time + time) / 2, y: ((levels[n] ?? levels[n + 1]) + levels[n + 1]) / 2 };
    return label && plan.length < 40 ? [{ ...middle, yref: "y2", text: label, showarrow: false, yshift: 18 }] : [];
  });
  const at = { type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: { color: colour("ink"), width: 1.5 } };
  const word = { x: now, yref: "paper", y: 0.06, xanchor: "left", text: ` ${gettext("Now")}`, showarrow: false, font: { color: colour("ink") } };
  return { traces: [trace], settings: { shapes: [at], annotations: [...labels, word] } };
}

byId("whole-trend").href = trendAddress([...keysOf("pv"), ...keysOf("sv")]);
for (const button of buttons) {
  button.addEventListener("click", () => {
    shown = button.dataset.chart;
    load();
  });
}
document.addEventListener("server-time", ({ detail }) => {
  const first = !clock;
  clock = { time: detail, at: performance.now() };
  if (first) load();
});
for (const kind of ["programs-read", "notice"]) document.body.addEventListener(kind, load);
document.addEventListener("visibilitychange", load);
loadPlotly();
