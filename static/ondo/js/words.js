// Values and states as people read them.

// The bits of devices.frames.Status, with the tone of each alarm's default priority.
const FAULTS = [
  [1 << 12, "high", gettext("Welded relay")],
  [1 << 4, "medium", gettext("Heater break")],
  [1 << 6, "medium", gettext("Loop break")],
  ...[1, 2, 3, 4].map((event) => [1 << (event - 1), "low", `${gettext("Event")} ${event}`]),
];
const MODES = [[1 << 9, gettext("Remote")], [1 << 10, gettext("Autotuning")]];
const [RUN, MANUAL, CONTROL_OFF] = [1 << 7, 1 << 8, 1 << 11];
const [AUTO, BY_HAND, NOT_CONTROLLING] = [gettext("Auto"), gettext("Manual"), gettext("Not controlling")];

const QUALITIES = {
  over_range: ["medium", gettext("Over range")],
  under_range: ["medium", gettext("Under range")],
  burnout: ["high", gettext("Sensor burnout")],
  unscaled: ["doubt", gettext("Scale unknown")],
  unused: ["idle", gettext("Unused")],
  module_fault: ["doubt", gettext("Module fault")],
  module_silent: ["doubt", gettext("Module silent")],
  missing: ["doubt", gettext("Missing")],
};
const TONES = ["high", "medium", "doubt", "low", "normal", "idle"];

export function fill(text, values) {
  return text.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function formatValue(count, decimals) {
  return count == null ? "—" : (count / 10 ** decimals).toFixed(decimals);
}

export function describeAge(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

export function worstTone(tones) {
  return TONES.find((tone) => tones.includes(tone)) ?? "normal";
}

export function isAbnormal(tone) {
  return tone !== "normal" && tone !== "idle";
}

// `alarms` are the loop's rows of the alarm list. Where there are none, as in a replay, the device's own bits speak.
export function describeLoop(loop, alarms = []) {
  const quality = QUALITIES[loop?.quality ?? "missing"];
  if (loop?.status == null) return { tone: quality[0], words: quality[1], unusual: quality[1] };
  const standing = alarms.filter(({ state }) => state === "unacknowledged" || state === "acknowledged");
  const fromBits = [quality, ...FAULTS.filter(([bit]) => loop.status & bit).map(([, ...fault]) => fault)].filter(Boolean);
  const setAside = alarms.some(({ state, active }) => active && !["unacknowledged", "acknowledged"].includes(state));
  const faults = standing.length ? standing.map(({ priority, what }) => [priority, what]) : fromBits.map(([tone, words]) => [setAside && tone !== "doubt" ? "normal" : tone, words]);
  const idle = !(loop.status & RUN) ? "STOP" : loop.status & CONTROL_OFF ? NOT_CONTROLLING : null;
  const modes = [idle, loop.status & MANUAL && BY_HAND, ...MODES.filter(([bit]) => loop.status & bit).map(([, words]) => words)];
  const unusual = [...faults.map(([, words]) => words), ...modes].filter(Boolean).join(" · ");
  const tone = worstTone([...faults.map(([tone]) => tone), idle ? "idle" : "normal"]);
  return { tone, unusual, words: unusual || AUTO, running: !idle };
}
