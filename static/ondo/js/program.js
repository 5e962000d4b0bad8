// Where an SRX is in its program, on the faceplate.
import { byId, setText } from "./dom.js";
import { isStale } from "./live.js";
import { fill, formatValue } from "./words.js";

// Counted from 1.
function bitsOn(mask) {
  return Array.from({ length: 16 }, (_, bit) => bit + 1).filter((number) => mask & (1 << (number - 1)));
}

export function showProgram(unit, channel) {
  const card = byId("program");
  if (!card) return;
  const now = Object.fromEntries(Object.entries(isStale(unit) ? {} : unit.signals).map(([key, counts]) => [key, counts[channel]]));
  const { decimals, timeUnit } = card.dataset;
  for (const [index, box] of [...card.querySelector(".segments-of-program").children].entries()) {
    box.className = index + 1 === now.segment ? "now" : index + 1 < now.segment ? "past" : "";
  }
  const signals = bitsOn((now.time_signals ?? 0) | ((now.time_signals_upper ?? 0) << 8));
  const words = now.segment && [
    fill(gettext("Segment {segment}"), now),
    decimals && fill(gettext("{time} left"), { time: `${formatValue(now.segment_time_left, Number(decimals))} ${timeUnit}` }),
    "pattern_runs" in now && fill(gettext("runs so far: {pattern_runs}"), now),
    now.level && fill(gettext("PID level {level}"), now),
    signals.length && fill(gettext("time signals on: {signals}"), { signals: signals.join(", ") }),
    now.pattern_end_state && gettext("pattern end output on"),
    now.wait_state && gettext("waiting for PV"),
    now.end_state && gettext("ended"),
  ];
  setText(card.querySelector("[data-position]"), words ? words.filter(Boolean).join(" · ") : "—");
}
