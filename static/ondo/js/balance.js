// Breaks a grid of zones into rows of equal length, so that 16 never stand as 5, 5, 5 and 1.

export function columnsFor(count, room) {
  return Math.ceil(count / Math.ceil(count / Math.max(1, room)));
}

export function balanceGrids(root) {
  const balance = (grid) => {
    const columns = columnsFor(grid.children.length, Math.floor(grid.clientWidth / grid.dataset.leastWidth));
    grid.style.setProperty("--columns", columns);
  };
  // In the next frame, since a change of size from within the observer is reported as an error.
  const observer = new ResizeObserver((entries) => requestAnimationFrame(() => entries.forEach(({ target }) => balance(target))));
  for (const grid of root.querySelectorAll("[data-least-width]")) {
    balance(grid);
    observer.observe(grid);
  }
}
