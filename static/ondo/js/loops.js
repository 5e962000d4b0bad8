// Puts live values into the page. A zone is an element with data-unit and data-channel that holds [data-field] parts,
// and a [data-group] sums up the zones inside it.
import { showDeviation } from "./deviation.js";
import { setProperties, setText, tell } from "./dom.js";
import { ageOf, isStale, unitState } from "./live.js";
import { describeAge, describeLoop, fill, formatValue, isAbnormal } from "./words.js";
import { eventNamesOf } from "./zone_facts.js";

const AGEING_MS = 250;
const FIRST_REPORT_MS = 3000;

export function zonesIn(root) {
  return [...root.querySelectorAll("[data-channel]")].map((node) => ({
    node,
    unit: Number(node.dataset.unit),
    channel: Number(node.dataset.channel),
    key: `${node.dataset.unit}.${node.dataset.channel}`,
    fields: Object.fromEntries([...node.querySelectorAll("[data-field]")].map((field) => [field.dataset.field, field])),
    optional: [...node.querySelectorAll("[data-optional]")],
  }));
}

export function groupOf(node, zones) {
  const [summary, problem] = ["summary", "problem"].map((name) => node.querySelector(`[data-field="${name}"]`));
  return { node, summary, problem, zones: zones.filter((zone) => node.contains(zone.node)) };
}

export function showUnits(root) {
  const zones = zonesIn(root);
  const byUnit = Map.groupBy(zones, (zone) => zone.unit);
  const groups = [...root.querySelectorAll("[data-group]")].map((node) => groupOf(node, zones)).filter((group) => group.zones.length);
  const revisions = new Map();
  const notes = new Map();
  let alarms = new Map();

  const noteOn = ({ key }) => [...notes.values()].find((own) => key in own)?.[key];

  function paint(id) {
    const unit = unitState(id);
    const stale = isStale(unit) && (unit?.time ? `${gettext("Stale")} ${describeAge(ageOf(unit))}` : gettext("No data"));
    for (const zone of byUnit.get(id)) paintZone(zone, unit?.loops.get(zone.channel), stale, alarms.get(zone.key), noteOn(zone));
    for (const group of groups.filter((group) => group.zones.some((zone) => zone.unit === id))) {
      const lost = group.zones.find((zone) => zone.stale);
      sumUp(group);
      tell(group.problem, lost ? unitState(lost.unit)?.problem || gettext("No new values are arriving from the scanner.") : "");
    }
  }

  document.addEventListener("live-unit", ({ detail: { unit, revision } }) => {
    if (!byUnit.has(unit)) return;
    paint(unit);
    if (revisions.get(unit) !== revision) document.body.dispatchEvent(new Event("settings-changed"));
    if (revisions.has(unit) && revisions.get(unit) !== revision) document.body.dispatchEvent(new Event("settings-moved"));
    revisions.set(unit, revision);
  });
  document.addEventListener("live-alarms", ({ detail }) => {
    alarms = Map.groupBy(detail.alarms, ({ unitId, channel }) => `${unitId}.${channel}`);
    for (const id of byUnit.keys()) if (unitState(id)) paint(id);
  });
  document.addEventListener("live-machine", ({ detail }) => {
    if (JSON.stringify(notes.get(detail.id) ?? {}) === JSON.stringify(detail.notes)) return;
    notes.set(detail.id, detail.notes);
    for (const id of byUnit.keys()) if (unitState(id)) paint(id);
  });
  // Values turn stale by this browser's own clock, with no word from the server.
  setInterval(() => {
    for (const [id, [first]] of byUnit) {
      const unit = unitState(id);
      if ((unit || performance.now() > FIRST_REPORT_MS) && (isStale(unit) || first.stale)) paint(id);
    }
  }, AGEING_MS);
}

export function paintZone(zone, loop, stale, alarms, note) {
  const { node, fields, optional } = zone;
  const state = stale ? { tone: "doubt", words: stale, unusual: stale } : describeLoop(loop, alarms, eventNamesOf(zone.key), note);
  const deviation = loop?.pv == null || loop.sv == null ? null : loop.pv - loop.sv;
  Object.assign(zone, { state, stale });
  for (const name of ["pv", "sv"]) setText(fields[name], formatValue(loop?.[name], loop?.decimals));
  for (const name of ["mv", "mvCool", "current"]) setText(fields[name], formatValue(loop?.[name], 1));
  setText(fields.deviation, (deviation > 0 ? "+" : "") + formatValue(deviation, loop?.decimals));
  setText(fields.unit, loop?.pv == null ? "" : loop.unit);
  setText(fields.state, state.words);
  setText(fields.abnormal, state.unusual);
  if (fields.bar) showDeviation(fields, zone.key, loop);
  if (fields.output) showOutput(zone, stale ? null : loop?.mv);
  for (const part of optional) part.hidden = loop?.[part.dataset.optional] == null;
  node.toggleAttribute("data-stale", Boolean(stale));
  node.toggleAttribute("data-noted", Boolean(state.unusual));
  node.toggleAttribute("data-set-aside", Boolean(state.setAside));
  setTone(node, state.tone);
}

// The devices give -5 % for off and 105 % for full.
function showOutput({ node, fields }, tenths) {
  const percent = tenths == null ? null : Math.round(Math.min(100, Math.max(0, tenths / 10)));
  setText(fields.output, String(percent ?? "—"));
  setProperties(node, { "--output": `${percent ?? 0}%` });
}

export function sumUp({ zones, summary }) {
  const running = zones.filter(({ state }) => state?.running).length;
  setText(summary, zones.some((zone) => zone.stale) ? "" : fill(gettext("{running} of {count} running"), { running, count: zones.length }));
}

export function setTone(node, tone) {
  if (node.dataset.tone === tone) return;
  node.dataset.tone = tone;
  node.toggleAttribute("data-abnormal", isAbnormal(tone));
}
