// A line that follows the pointer or the arrow keys, and a second one that stays where it was left.
import { element } from "../dom.js";

const KEY_STEPS = 200;

// Both functions are given a share of the time axis. It returns the one that places the second cursor, or with null hides it.
export function followCursor(chart, moved, left) {
  const [mark, second] = ["cursor-line", "cursor-line second"].map((className) => element("div", { className, hidden: true }));
  const area = () => chart.querySelector(".bglayer")?.getBoundingClientRect();
  let share = null;

  function draw(line, at) {
    const [plot, box] = [area(), chart.getBoundingClientRect()];
    line.hidden = !plot?.width || at === null || at < 0 || at > 1;
    if (line.hidden) return;
    const pixels = { left: plot.left - box.left + at * plot.width, top: plot.top - box.top, height: plot.height };
    for (const [side, length] of Object.entries(pixels)) line.style[side] = `${length}px`;
    chart.append(line);
  }

  function place(next) {
    if (!area()?.width) return;
    share = Math.min(1, Math.max(0, next(area())));
    draw(mark, share);
    moved(share);
  }

  for (const kind of ["pointermove", "pointerdown"]) {
    chart.addEventListener(kind, ({ clientX }) => place((plot) => (clientX - plot.left) / plot.width));
  }
  chart.addEventListener("keydown", (event) => {
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.key === "Enter" && share !== null) left(share);
    if (!direction) return;
    event.preventDefault();
    place(() => (share ?? 1) + (direction * (event.shiftKey ? 10 : 1)) / KEY_STEPS);
  });
  return (at) => draw(second, at);
}
