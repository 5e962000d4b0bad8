// The zone profile, and sorting the table of zones.
import { element, setProperties } from "./dom.js";
import { unitState } from "./live.js";
import { zonesIn } from "./loops.js";
import { reachOf } from "./zone_facts.js";

const TICKS = 6;
const LEAST_SPAN = 10;

function showProfile(root) {
  const zones = zonesIn(root);
  let scale = "";
  document.addEventListener("live-unit", () => {
    const values = zones.map(valuesOf);
    const known = values.flatMap(Object.values).filter((value) => value !== null);
    if (!known.length) return;
    const rough = Math.max(LEAST_SPAN, Math.max(...known) - Math.min(...known)) / TICKS;
    const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((step) => step >= rough);
    const [low, high] = [Math.floor(Math.min(...known) / step - 0.2) * step, Math.ceil(Math.max(...known) / step + 0.2) * step];
    const share = (value) => ((100 * (value - low)) / (high - low)).toFixed(1);
    if (scale !== `${low} ${high}`) {
      scale = `${low} ${high}`;
      const ticks = Array.from({ length: Math.round((high - low) / step) }, (_, n) => element("span", {}, String(low + n * step)));
      for (const tick of ticks) tick.style.setProperty("--at", `${share(Number(tick.textContent))}%`);
      root.querySelector(".scale").replaceChildren(...ticks);
    }
    let path = "";
    for (const [index, { node }] of zones.entries()) {
      const { pv, sv, below, above } = values[index];
      setProperties(node, Object.fromEntries(Object.entries({ pv, sv, below: below ?? sv, above: above ?? sv }).map(([name, value]) => [`--${name}`, `${share(value)}%`])));
      node.querySelector(".measured").hidden = pv === null;
      node.querySelector(".set").hidden = sv === null;
      // The line is broken wherever a zone has no true PV.
      if (pv !== null) path += `${(values[index - 1]?.pv ?? null) === null ? "M" : "L"}${(100 * (index + 0.5)) / zones.length} ${100 - share(pv)}`;
    }
    root.querySelector(".through path").setAttribute("d", path);
  });
}

function valuesOf({ unit, channel, key }) {
  const loop = unitState(unit)?.loops.get(channel);
  const [below, above] = loop?.sv == null ? [] : reachOf(key, loop);
  const counts = { pv: loop?.pv, sv: loop?.sv, below: below && loop.sv - below, above: above && loop.sv + above };
  return Object.fromEntries(Object.entries(counts).map(([name, count]) => [name, count == null ? null : count / 10 ** loop.decimals]));
}

// On a click only, since rows that moved by themselves could not be read or touched.
function offerSorting(table) {
  table.tHead.addEventListener("click", ({ target }) => {
    const field = target.dataset.sort;
    if (!field) return;
    const heading = target.closest("th");
    const direction = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.ariaSort = null;
    heading.ariaSort = direction > 0 ? "ascending" : "descending";
    const text = (row) => row.querySelector(`[data-field="${field}"]`).textContent;
    const compare = (a, b) => (["name", "state"].includes(field) ? a.localeCompare(b, undefined, { numeric: true }) : (Number(a) || 0) - (Number(b) || 0));
    table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => direction * compare(text(a), text(b))));
  });
}

for (const profile of document.querySelectorAll(".zone-profile")) showProfile(profile);
for (const table of document.querySelectorAll(".zone-table")) offerSorting(table);
