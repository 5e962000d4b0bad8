// Asks before a page is left with edits that have not been saved. A form has this with data-guards-edits.

export function guardEdits(root) {
  root.addEventListener("input", ({ target }) => {
    if (target.type !== "search") target.closest("[data-guards-edits]")?.toggleAttribute("data-unsaved", true);
  });
  root.addEventListener("submit", ({ target }) => target.removeAttribute("data-unsaved"), true);
  addEventListener("beforeunload", (event) => root.querySelector("[data-unsaved]") && event.preventDefault());
}
