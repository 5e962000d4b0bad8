// The faceplate's trend: history from the journal, carried on by live values.
import { CONFIG, axis, colour, layout, loadPlotly, wallClock } from "./charts.js";
import { ageOf, isStale } from "./live.js";

const ITEMS = ["pv", "sv", "mv"];
const POINTS = 1500;
const RELOAD_MS = 60_000;
const JOURNAL_LAG_MS = 2000;
const LEAST_SPAN_DIGITS = 40; // or the last digit's flicker would fill the chart

const card = document.getElementById("trend");
const chart = card.querySelector(".chart");
const failure = card.querySelector(".error");
const channel = Number(card.dataset.number);

let minutes = 5;
let newest = null;
let stored = ITEMS.map(() => []);
let live = [];
let loading = null;
let reloadTimer = null;

// The plant's time, which this computer's clock may not agree with.
function now() {
  return Math.round(newest?.time ? newest.time + ageOf(newest) * 1000 : Date.now());
}

function point(time, value) {
  return { time, x: wallClock(time), value };
}

function reloadIn(milliseconds) {
  clearTimeout(reloadTimer);
  reloadTimer = setTimeout(load, milliseconds);
}

async function load() {
  loading?.abort();
  const { signal } = (loading = new AbortController());
  reloadIn(RELOAD_MS);
  const start = new Date(now() - minutes * 60_000).toISOString();
  const query = new URLSearchParams({ unit: card.dataset.unitName, channel, start, points: POINTS });
  for (const item of ITEMS) query.append("item", item);
  try {
    const answer = await fetch(`${card.dataset.history}?${query}`, { signal });
    if (!answer.ok) throw new Error((await answer.json()).detail);
    stored = (await answer.json()).series.map(({ points }) => points.map(([time, value]) => point(Date.parse(time), value)));
    live = live.filter(([{ time }]) => time > now() - RELOAD_MS);
    failure.hidden = true;
  } catch (error) {
    if (signal.aborted) return;
    failure.textContent = `History could not be loaded. ${error.message}`;
    failure.hidden = false;
  }
  draw();
}

function follow(unit) {
  const previous = newest;
  newest = unit;
  if (!unit.time || unit.time === previous?.time) return;
  if (!previous?.time || unit.afterGap || unit.time - previous.time > unit.staleAfter * 1000) {
    // Until the journal says what happened in between, nothing is drawn across it.
    if (previous?.time) live.push(ITEMS.map(() => point(unit.time - 1, null)));
    reloadIn(previous ? JOURNAL_LAG_MS : 0);
  }
  const loop = unit.loops.get(channel);
  const scaled = (item) => (loop?.[item] == null ? null : loop[item] / 10 ** (item === "mv" ? 1 : loop.decimals));
  live.push(ITEMS.map((item) => point(unit.time, scaled(item))));
  live = live.filter(([{ time }]) => time > now() - minutes * 60_000);
  draw();
}

function seriesOf(index) {
  const lastStored = stored[index].at(-1)?.time ?? 0;
  const start = now() - minutes * 60_000;
  return [...stored[index], ...live.map((row) => row[index]).filter(({ time }) => time > lastStored)].filter(({ time }) => time >= start);
}

function valueRange(points, decimals) {
  const values = points.map(({ value }) => value).filter((value) => value !== null);
  if (!values.length) return undefined;
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const half = Math.max((high - low) * 0.56, LEAST_SPAN_DIGITS / 2 / 10 ** decimals);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

function draw() {
  if (document.hidden || !window.Plotly) return;
  const loop = newest?.loops.get(channel);
  const decimals = loop?.decimals ?? 1;
  const [pv, sv, mv] = ITEMS.map((_, index) => seriesOf(index));
  const trace = (name, points, line, rest) => ({
    name, line, mode: "lines", connectgaps: false, x: points.map(({ x }) => x), y: points.map(({ value }) => value), ...rest,
  });
  const traces = [
    trace("PV", pv, { color: colour("accent"), width: 2.2 }),
    trace("SV", sv, { color: colour("ink"), width: 1.4, dash: "dash", shape: "hv" }),
    trace("MV", mv, { color: colour("bar"), width: 1.2 }, { yaxis: "y2" }),
  ];
  const range = [wallClock(now() - minutes * 60_000), wallClock(now())];
  const title = { text: loop?.unit ?? "" };
  Plotly.react(chart, traces, layout({
    dragmode: false,
    xaxis: axis({ type: "date", range, anchor: "y2", hoverformat: "%H:%M:%S" }),
    yaxis: axis({ title, domain: [0.28, 1], range: valueRange([...pv, ...sv], decimals), hoverformat: `.${decimals}f` }),
    yaxis2: axis({ title: { text: "MV %" }, domain: [0, 0.22], range: [-8, 108], dtick: 50, hoverformat: ".1f" }),
  }), CONFIG);
}

const buttons = card.querySelectorAll("[data-minutes]");
for (const button of buttons) {
  button.addEventListener("click", () => {
    minutes = Number(button.dataset.minutes);
    for (const other of buttons) other.setAttribute("aria-pressed", other === button);
    load();
  });
}

document.addEventListener("live-unit", ({ detail }) => follow(detail));
// Time moves on during an outage too, so that the gap is seen to grow.
setInterval(() => isStale(newest) && draw(), 1000);
loadPlotly().then(draw);
load();
