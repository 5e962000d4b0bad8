// The zone profile, and sorting the table of zones.
import { byId, element } from "./dom.js";
import { unitState } from "./live.js";
import { zonesIn } from "./loops.js";

const TICKS = 6;
const LEAST_SPAN = 10;

function showProfile(root) {
  const zones = zonesIn(root);
  let scale = "";
  document.addEventListener("live-unit", () => {
    const values = zones.map(({ unit, channel }) => {
      const loop = unitState(unit)?.loops.get(channel);
      return ["pv", "sv"].map((name) => (loop?.[name] == null ? null : loop[name] / 10 ** loop.decimals));
    });
    const known = values.flat().filter((value) => value !== null);
    if (!known.length) return;
    const rough = Math.max(LEAST_SPAN, Math.max(...known) - Math.min(...known)) / TICKS;
    const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((step) => step >= rough);
    const [low, high] = [Math.floor(Math.min(...known) / step - 0.5) * step, Math.ceil(Math.max(...known) / step + 0.5) * step];
    const at = (value) => `${((100 * (value - low)) / (high - low)).toFixed(1)}%`;
    if (scale !== `${low} ${high}`) {
      scale = `${low} ${high}`;
      const ticks = Array.from({ length: Math.round((high - low) / step) }, (_, n) => element("span", {}, String(low + n * step)));
      for (const tick of ticks) tick.style.setProperty("--at", at(Number(tick.textContent)));
      root.querySelector(".scale").replaceChildren(...ticks);
    }
    for (const [index, { node }] of zones.entries()) {
      const [measured, set] = [".measured", ".set"].map((mark) => node.querySelector(mark));
      for (const [mark, name, value] of [[measured, "--pv", values[index][0]], [set, "--sv", values[index][1]]]) {
        mark.hidden = value === null;
        mark.style.setProperty(name, at(value));
      }
    }
  });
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

if (byId("zone-profile")) showProfile(byId("zone-profile"));
for (const table of document.querySelectorAll(".zone-table")) offerSorting(table);
