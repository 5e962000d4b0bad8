// Values and states as people read them.

// The bits of devices.frames.Status.
const ALARMS = [[1 << 4, "Heater break"], [1 << 12, "Welded relay"], [1 << 6, "Loop break"]];
const EVENTS = [1, 2, 3, 4].map((event) => [1 << (event - 1), `Event ${event}`]);
const MODES = [[1 << 8, "Manual"], [1 << 9, "Remote"], [1 << 10, "Autotuning"]];
const RUN = 1 << 7;
const CONTROL_OFF = 1 << 11;

const QUALITIES = {
  over_range: { tone: "alarm", words: "▲ Over range" },
  under_range: { tone: "alarm", words: "▼ Under range" },
  burnout: { tone: "alarm", words: "Sensor burnout" },
  unscaled: { tone: "doubt", words: "Scale unknown" },
  unused: { tone: "idle", words: "Unused" },
  module_fault: { tone: "doubt", words: "Module fault" },
  module_silent: { tone: "doubt", words: "Module silent" },
};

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

export function describeLoop(loop) {
  if (!loop) return { tone: "doubt", words: "Missing" };
  const quality = loop.quality === "good" ? null : (QUALITIES[loop.quality] ?? { tone: "doubt", words: loop.quality });
  if (loop.status == null) return quality;
  const named = (bits) => bits.filter(([bit]) => loop.status & bit).map(([, words]) => words);
  const [alarms, events, modes] = [ALARMS, EVENTS, MODES].map(named);
  const idle = !(loop.status & RUN) ? "STOP" : loop.status & CONTROL_OFF ? "Not controlling" : null;
  const words = [quality?.words, ...alarms, ...events, idle, ...modes].filter(Boolean).join(" · ");
  const tone = quality?.tone ?? (alarms.length ? "alarm" : events.length ? "caution" : idle ? "idle" : "normal");
  return { tone, words, running: !idle };
}

export function describeUnit(states) {
  const running = states.filter((state) => state.running).length;
  const abnormal = states.filter((state) => !["normal", "idle"].includes(state.tone)).length;
  return `${running} of ${states.length} loops running${abnormal ? `, ${abnormal} abnormal` : ""}`;
}
