// Values and states as people read them.

const { bits, priorities } = JSON.parse(document.getElementById("loop-codes").textContent);

const FAULTS = [
  { bit: bits.RELAY_WELDED, tone: priorities.relay_welded, words: gettext("Welded relay") },
  { bit: bits.HEATER_BREAK, tone: priorities.heater_break, words: gettext("Heater break") },
  { bit: bits.LOOP_BREAK, tone: priorities.loop_break, words: gettext("Loop break") },
  ...[1, 2, 3, 4].map((event) => ({
    bit: bits["EVENT_" + event],
    event,
    tone: priorities["event_" + event],
    words: gettext("Event") + " " + event,
  })),
];
const MODES = [
  { bit: bits.MANUAL, words: gettext("Manual") },
  { bit: bits.REMOTE, words: gettext("Remote") },
  { bit: bits.AUTOTUNE, words: gettext("Autotuning") },
];
const SET_ASIDE = { shelved: gettext("Shelved"), out_of_service: gettext("Out of service") };
const AUTO = gettext("Auto");
const NOT_CONTROLLING = gettext("Not controlling");

const QUALITIES = {
  over_range: { tone: priorities.input_range, words: gettext("Over range") },
  under_range: { tone: priorities.input_range, words: gettext("Under range") },
  burnout: { tone: priorities.burnout, words: gettext("Sensor burnout") },
  unscaled: { tone: "doubt", words: gettext("Scale unknown") },
  unused: { tone: "idle", words: gettext("Unused") },
  module_fault: { tone: "doubt", words: gettext("Module fault") },
  module_silent: { tone: "doubt", words: gettext("Module silent") },
  missing: { tone: "doubt", words: gettext("Missing") },
};
const TONES = ["high", "medium", "doubt", "low", "normal", "idle"];

export function fill(text, values) {
  return text.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function formatValue(count, decimals) {
  return count == null ? "—" : (count / 10 ** decimals).toFixed(decimals);
}

export function describeAge(seconds) {
  if (seconds < 120) return fill(gettext("{count} s"), { count: Math.floor(seconds) });
  if (seconds < 7200) return fill(gettext("{count} min"), { count: Math.floor(seconds / 60) });
  return fill(gettext("{count} h"), { count: Math.floor(seconds / 3600) });
}

function worstTone(tones) {
  return TONES.find((tone) => tones.includes(tone)) ?? "normal";
}

export function isAbnormal(tone) {
  return tone !== "normal" && tone !== "idle";
}

function isAnnounced(alarm) {
  return alarm.state === "unacknowledged" || alarm.state === "acknowledged";
}

// What is wrong with a loop. Where no alarm is announced, as in a replay, the device's own bits say.
function faultsOf(loop, alarms, eventNames) {
  const announced = alarms.filter(isAnnounced);
  if (announced.length) return announced.map(({ priority, what }) => ({ tone: priority, words: what }));

  const faults = FAULTS.filter(({ bit }) => loop.status & bit).map(({ tone, words, event }) => ({ tone, words: eventNames[event] ?? words }));
  const quality = QUALITIES[loop.quality ?? "missing"];
  if (quality) faults.unshift(quality);

  // An alarm that is active and not announced is shelved or suppressed, so its fault is named without its colour.
  const setAside = alarms.some(({ active }) => active);
  if (!setAside) return faults;
  return faults.map(({ tone, words }) => ({ tone: tone === "doubt" ? tone : "normal", words }));
}

// Why a loop is not controlling, or null if it is.
function idleWords(status) {
  if (!(status & bits.RUN)) return "STOP";
  return status & bits.CONTROL_OFF ? NOT_CONTROLLING : null;
}

// A loop's tone and its state in words. `alarms` are its rows of the alarm list, and `note` is its machine's word on it.
export function describeLoop(loop, alarms = [], eventNames = {}, note = "") {
  if (loop?.status == null) {
    const { tone, words } = QUALITIES[loop?.quality ?? "missing"];
    return { tone, words, unusual: words };
  }
  // The words that come first are those of the tone.
  const faults = faultsOf(loop, alarms, eventNames).sort((a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone));
  const setAside = alarms.map(({ state, active }) => active && SET_ASIDE[state]).find(Boolean);
  const idle = note === "RESET" ? note : idleWords(loop.status);
  const modes = MODES.filter(({ bit }) => loop.status & bit);
  const parts = [...faults.map(({ words }) => words), setAside, idle, ...modes.map(({ words }) => words), note];
  const unusual = [...new Set(parts)].filter(Boolean).join(" · ");
  const tone = worstTone([...faults.map((fault) => fault.tone), idle ? "idle" : "normal"]);
  return { tone, unusual, words: unusual || AUTO, running: !idle, setAside };
}
