// Puts live values into the page: [data-unit] holds [data-channel], and both hold [data-field].
import { setText } from "./dom.js";
import { ageOf, isStale, unitState } from "./live.js";
import { describeAge, describeLoop, describeUnit, formatValue } from "./words.js";

const AGEING_MS = 250;
const FIRST_REPORT_MS = 3000;

export function showUnits(root) {
  const views = new Map([...root.querySelectorAll("[data-unit]")].map((node) => [Number(node.dataset.unit), unitView(node)]));

  document.addEventListener("live-unit", ({ detail: unit }) => {
    const view = views.get(unit.unit);
    if (!view) return;
    paint(view, unit);
    if (view.revision !== unit.revision) document.body.dispatchEvent(new Event("settings-changed"));
    view.revision = unit.revision;
  });

  // Values turn stale by this browser's own clock, with no word from the server.
  setInterval(() => {
    for (const [id, view] of views) {
      const unit = unitState(id);
      if (!unit && performance.now() < FIRST_REPORT_MS) continue;
      if (isStale(unit) || view.node.hasAttribute("data-stale")) paint(view, unit);
    }
  }, AGEING_MS);
}

export function unitView(node) {
  const loops = [...node.querySelectorAll("[data-channel]")];
  return {
    node,
    summary: node.querySelector('[data-field="summary"]'),
    problem: node.querySelector('[data-field="problem"]'),
    loops: new Map(loops.map((loop) => [Number(loop.dataset.channel), loopView(loop)])),
  };
}

export function paintLoops(view, loops, staleWords = "") {
  const states = [];
  for (const [channel, loopView] of view.loops) {
    const loop = loops?.get(channel);
    const state = staleWords ? { tone: "doubt", words: staleWords } : describeLoop(loop);
    paintLoop(loopView, loop, state);
    states.push(state);
  }
  setText(view.summary, staleWords ? "" : describeUnit(states));
}

function loopView(node) {
  return {
    node,
    fields: Object.fromEntries([...node.querySelectorAll("[data-field]")].map((field) => [field.dataset.field, field])),
    optional: [...node.querySelectorAll("[data-optional]")],
  };
}

function paint(view, unit) {
  const stale = isStale(unit);
  const staleWords = unit?.time ? `Stale ${describeAge(ageOf(unit))}` : "No data";
  view.node.toggleAttribute("data-stale", stale);
  paintLoops(view, unit?.loops, stale ? staleWords : "");
  view.problem.hidden = !stale;
  if (stale) setText(view.problem, unit?.problem || "No new values are arriving from the scanner.");
}

function paintLoop({ node, fields, optional }, loop, state) {
  for (const name of ["pv", "sv"]) setText(fields[name], formatValue(loop?.[name], loop?.decimals));
  for (const name of ["mv", "mvCool", "current"]) setText(fields[name], formatValue(loop?.[name], 1));
  setText(fields.unit, loop?.pv == null ? "" : loop.unit);
  setText(fields.state, state.words);
  fields.output?.style.setProperty("--level", `${(loop?.mv ?? 0) / 10}%`);
  for (const part of optional) part.hidden = loop?.[part.dataset.optional] == null;
  if (node.dataset.tone !== state.tone) node.dataset.tone = state.tone;
}
