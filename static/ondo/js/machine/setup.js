// Choosing a machine's zones, and putting them in order.
import { byId, element } from "../dom.js";

const MOST_SHOWN = 200;

const offered = new Map(JSON.parse(byId("offered-zones").textContent).map(([key, name, place]) => [key, { name, place }]));
const [field, filter] = [byId("id_zones"), byId("zone-filter")];
let own = field.value.split(",").filter((key) => offered.has(key));

function free() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const matches = ({ name, place }) => words.every((word) => `${name} ${place}`.toLowerCase().includes(word));
  return [...offered.keys()].filter((key) => !own.includes(key) && matches(offered.get(key))).slice(0, MOST_SHOWN);
}

function change(keys) {
  own = keys;
  field.value = own.join();
  field.dispatchEvent(new Event("input", { bubbles: true }));
  const focused = document.activeElement.id;
  show();
  byId(focused)?.focus();
}

function moved(index, by) {
  const keys = own.filter((_, other) => other !== index);
  keys.splice(Math.max(0, index + by), 0, own[index]);
  return keys;
}

function row(key, ...actions) {
  const { name, place } = offered.get(key);
  const buttons = actions.map(([sign, words, keys]) =>
    element("button", { type: "button", id: `${sign}-${key}`, ariaLabel: `${words}: ${name}, ${place}`, onclick: () => change(keys()) }, sign),
  );
  return element("li", {}, element("span", {}, `${name} `, element("span", { className: "muted" }, place)), ...buttons);
}

function show() {
  const actionsOf = (key, index) => [
    ["↑", gettext("Move up"), () => moved(index, -1)],
    ["↓", gettext("Move down"), () => moved(index, 1)],
    ["✕", gettext("Remove"), () => own.filter((other) => other !== key)],
  ];
  byId("own-zones").replaceChildren(...own.map((key, index) => row(key, ...actionsOf(key, index))));
  byId("free-zones").replaceChildren(...free().map((key) => row(key, ["+", gettext("Add"), () => [...own, key]])));
}

filter.addEventListener("input", show);
filter.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
byId("add-shown").addEventListener("click", () => change([...own, ...free()]));
show();
