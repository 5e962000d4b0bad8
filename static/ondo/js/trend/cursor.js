// A line that follows the pointer or the arrow keys, and tells of the moment under it.
import { element } from "../dom.js";

const KEY_STEPS = 200;

export function followCursor(chart, moved) {
  const mark = element("div", { className: "cursor-line", hidden: true });
  let share = null;

  function place(next) {
    const area = chart.querySelector(".bglayer")?.getBoundingClientRect();
    if (!area?.width) return;
    const box = chart.getBoundingClientRect();
    share = Math.min(1, Math.max(0, next(area)));
    mark.hidden = false;
    const pixels = { left: area.left - box.left + share * area.width, top: area.top - box.top, height: area.height };
    for (const [side, length] of Object.entries(pixels)) mark.style[side] = `${length}px`;
    chart.append(mark);
    moved(share);
  }

  for (const kind of ["pointermove", "pointerdown"]) {
    chart.addEventListener(kind, ({ clientX }) => place((area) => (clientX - area.left) / area.width));
  }
  chart.addEventListener("keydown", (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!direction) return;
    event.preventDefault();
    place(() => (share ?? 1) + (direction * (event.shiftKey ? 10 : 1)) / KEY_STEPS);
  });
}
