// The zones of a machine that are furthest from their SV, and those with the least output to spare.
import { byId, element } from "../dom.js";
import { isStale, unitState } from "../live.js";
import { zonesIn } from "../loops.js";
import { formatValue } from "../words.js";

const LISTED = 3;
// Slower than the scans, so that a name stays long enough to be read.
const PAINT_MS = 3000;

const zones = zonesIn(document);

function list(node, size, inWords) {
  const known = zones.flatMap(({ unit, channel, node: own }) => {
    const loop = !isStale(unitState(unit)) && unitState(unit).loops.get(channel);
    return loop && size(loop) !== null ? [{ name: own.querySelector(".name").textContent, loop }] : [];
  });
  const first = known.sort((a, b) => size(b.loop) - size(a.loop)).slice(0, LISTED);
  node.replaceChildren(...first.map(({ name, loop }) => element("li", {}, element("span", {}, name), element("b", {}, inWords(loop)))));
}

function paint() {
  const distance = ({ pv, sv, decimals }) => (pv === null || sv === null ? null : Math.abs(pv - sv) / 10 ** decimals);
  list(byId("furthest"), distance, ({ pv, sv, decimals }) => (pv > sv ? "+" : "") + formatValue(pv - sv, decimals));
  list(byId("highest"), ({ mv }) => mv, ({ mv }) => `${Math.round(Math.min(100, Math.max(0, mv / 10)))} %`);
}

document.addEventListener("live-unit", () => setTimeout(paint), { once: true });
document.addEventListener("live-lost", paint);
setInterval(paint, PAINT_MS);
