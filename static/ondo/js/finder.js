// Finding a zone from any page. The slash key goes to it.
import { element } from "./dom.js";
import { getJson, latestOnly } from "./requests.js";

export function offerFinder(input, list) {
  const newRequest = latestOnly();

  input.addEventListener("input", async () => {
    const signal = newRequest();
    const say = (words) => [element("li", {}, element("span", { className: "muted" }, words))];
    const rows = await getJson(`/search/?${new URLSearchParams({ q: input.value })}`, signal).then(
      ({ items }) => (items.length ? items.map(row) : say(gettext("No zone matches."))),
      (error) => say(error.message),
    );
    if (signal.aborted) return;
    list.replaceChildren(...rows);
    list.hidden = !input.value.trim();
  });
  input.parentNode.addEventListener("keydown", (event) => {
    const stops = [input, ...list.querySelectorAll("a")];
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (move) {
      event.preventDefault();
      stops[stops.indexOf(event.target) + move]?.focus();
    } else if (event.key === "Enter" && event.target === input && !event.isComposing && !list.hidden) stops[1]?.click();
    else if (event.key === "Escape") list.hidden = true;
  });
  document.addEventListener("click", ({ target }) => input.parentNode.contains(target) || (list.hidden = true));
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.closest("input, select, textarea, dialog")) return;
    event.preventDefault();
    input.focus();
  });
}

function row({ unitId, channel, name, unit }) {
  return element("li", {}, element("a", { href: `/units/${unitId}/channels/${channel}/` }, `${name} `, element("span", { className: "muted" }, unit)));
}
