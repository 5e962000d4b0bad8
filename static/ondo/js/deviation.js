// Where PV stands between a zone's limits. The band between them takes the middle of the bar, on either side of SV.

const BAND = 30; // per cent of the bar, from SV to a limit
const DEFAULT_REACH_DIGITS = 100;

let source = null;
let limits = {};

// The page's own list of limits, which is replaced when settings change.
function limitsOf(key) {
  const script = document.getElementById("limits");
  if (script !== source) [source, limits] = [script, script ? JSON.parse(script.textContent) : {}];
  return limits[key] ?? [];
}

export function showDeviation(bar, key, loop) {
  const known = loop?.pv != null && loop.sv != null;
  const properties = { "--pointer": known ? "block" : "none" };
  if (known) {
    const step = 10 ** loop.decimals;
    const reach = (side, sign) => {
      const distances = limitsOf(key).filter(([own]) => own === side).map(([, relative, value]) => sign * (value * step - (relative ? 0 : loop.sv)));
      return distances.length ? Math.max(1, Math.min(...distances)) : null;
    };
    const [below, above, deviation] = [reach("below", -1), reach("above", 1), loop.pv - loop.sv];
    const share = deviation / ((deviation < 0 ? below : above) ?? below ?? above ?? DEFAULT_REACH_DIGITS);
    properties["--at"] = `${Math.round(Math.min(98, Math.max(2, 50 + BAND * share)))}%`;
    properties["--below"] = `${below ? 50 - BAND : 0}%`;
    properties["--above"] = `${above ? 50 + BAND : 100}%`;
  }
  for (const [name, value] of Object.entries(properties)) {
    if (bar.style.getPropertyValue(name) !== value) bar.style.setProperty(name, value);
  }
}
