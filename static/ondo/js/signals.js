// Contacts and CT currents.
import { byId, setText, tell } from "./dom.js";
import { isStale, unitState } from "./live.js";
import { formatValue } from "./words.js";

const PAINT_MS = 250;
const HEATER_FAULTS = { 1: gettext("Heater break"), 2: gettext("Welded relay") };

const root = byId("signals");
const { heaterState, overcurrentState } = root.dataset;

function paint() {
  const unit = unitState(Number(root.dataset.of));
  const stale = isStale(unit);
  tell(document.querySelector('[data-field="problem"]'), stale && performance.now() > 2000 ? unit?.problem || gettext("No new values are arriving from the scanner.") : "");
  for (const lamp of root.querySelectorAll("[data-signal]")) {
    const { signal, number, bit } = lamp.dataset;
    const count = (key) => (stale ? undefined : unit.signals[key]?.[number]);
    if (bit) {
      const on = Boolean((count(signal) >> bit) & 1);
      lamp.toggleAttribute("data-on", on);
      setText(lamp.querySelector("b"), count(signal) === undefined ? "—" : on ? "ON" : "OFF");
    } else {
      const fault = HEATER_FAULTS[count(heaterState)] ?? (count(overcurrentState) ? gettext("Overcurrent") : "");
      setText(lamp.querySelector("b"), `${formatValue(count(signal), 1)} A`);
      setText(lamp.querySelector("span"), fault);
      if (fault) lamp.dataset.tone = "medium";
      else delete lamp.dataset.tone;
    }
  }
}

setInterval(paint, PAINT_MS);
