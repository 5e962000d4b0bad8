// The overview of a large plant: a block for each unit.
import { setText } from "./dom.js";
import { isStale, unitState } from "./live.js";
import { setTone } from "./loops.js";

const PAINT_MS = 500;

const blocks = [...document.querySelectorAll("[data-block]")];
let alarms = new Map();

function paint() {
  for (const block of blocks) {
    const id = Number(block.dataset.block);
    const [first, ...others] = alarms.get(id) ?? [];
    const stale = isStale(unitState(id));
    setText(block.lastElementChild, first ? first.message + (others.length ? ` +${others.length}` : "") : stale ? gettext("No data") : gettext("Normal"));
    setTone(block, first?.priority ?? (stale ? "doubt" : "normal"));
  }
}

document.addEventListener("live-alarms", ({ detail }) => {
  const annunciated = detail.alarms.filter(({ state }) => state.endsWith("acknowledged"));
  alarms = Map.groupBy(annunciated, ({ unitId }) => unitId);
});
setInterval(paint, PAINT_MS);
