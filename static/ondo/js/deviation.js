// Where PV stands between a zone's limits. The band between them takes the middle of the bar, on either side of SV.
import { setProperties, setText } from "./dom.js";
import { formatValue } from "./words.js";
import { reachOf } from "./zone_facts.js";

const BAND = 30; // per cent of the bar, from SV to a limit
const DEFAULT_REACH_DIGITS = 100;

export function showDeviation(fields, key, loop) {
  const known = loop?.pv != null && loop.sv != null;
  const [below, above] = known ? reachOf(key, loop) : [];
  const properties = { "--pointer": known ? "block" : "none" };
  if (known) {
    const deviation = loop.pv - loop.sv;
    const share = deviation / ((deviation < 0 ? below : above) ?? below ?? above ?? DEFAULT_REACH_DIGITS);
    properties["--at"] = `${Math.round(Math.min(98, Math.max(2, 50 + BAND * share)))}%`;
    properties["--below"] = `${below ? 50 - BAND : 0}%`;
    properties["--above"] = `${above ? 50 + BAND : 100}%`;
  }
  setProperties(fields.bar, properties);
  if (!fields.middle) return;
  const otherwise = below ?? above ?? DEFAULT_REACH_DIGITS;
  const distances = { below: -(below ?? otherwise), middle: 0, above: above ?? otherwise };
  for (const [name, distance] of Object.entries(distances)) setText(fields[name], known ? formatValue(loop.sv + distance, loop.decimals) : "");
}
