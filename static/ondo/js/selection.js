// Selecting zones on this page, for a trend or for one action on all of them.
import { byId, setText } from "./dom.js";
import { keysAt, trendAddress } from "./trend/address.js";

const MOST_SERIES = 64;

const zoneOf = (key) => key.split(".", 2).join(".");

export function offerSelection(root) {
  const [toggle, tray, open] = ["pick", "picked", "open-picked"].map(byId);
  const nodes = () => [...root.querySelectorAll("[data-channel]")];
  let picked = null;
  const zones = () => [...new Set(picked?.map(zoneOf))];
  const isPicked = (node) => zones().includes(zoneOf(keysAt(node)[0]));

  function keep(keys) {
    picked = keys;
    toggle.ariaPressed = keys !== null;
    tray.hidden = keys === null;
    open.href = trendAddress(keys?.length > MOST_SERIES ? zones().map((zone) => `${zone}.pv`) : (keys ?? []));
    setText(byId("picked-count"), String(zones().length));
    for (const button of tray.querySelectorAll("[data-action]")) button.disabled = !keys?.length;
    byId("pick-between").disabled = zones().length < 2;
    for (const node of nodes()) node.toggleAttribute("data-picked", isPicked(node));
  }

  function add(more) {
    keep([...picked, ...more.filter((node) => !isPicked(node)).flatMap(keysAt)]);
  }

  function addThoseBetween() {
    const all = nodes();
    add(all.slice(all.findIndex(isPicked), all.findLastIndex(isPicked)));
  }

  root.addEventListener("click", (event) => {
    if (!event.target.closest("[data-channel]")) return;
    const keys = keysAt(event.target);
    if (picked) {
      event.preventDefault();
      const others = picked.filter((key) => zoneOf(key) !== zoneOf(keys[0]));
      keep(others.length < picked.length ? others : [...others, ...keys]);
      if (event.shiftKey && picked.length) addThoseBetween();
    } else if (!event.target.closest("a, button") && event.target.closest("[data-field]")) {
      location.assign(trendAddress(keys));
    }
  });
  if (!toggle) return;
  toggle.addEventListener("click", () => keep(picked ? null : []));
  byId("pick-none").addEventListener("click", () => keep(null));
  byId("pick-all").addEventListener("click", () => add(nodes()));
  byId("pick-between").addEventListener("click", addThoseBetween);
  tray.addEventListener("click", ({ target }) => {
    if (target.dataset.action) htmx.ajax("get", `/zones/${target.dataset.action}/?zones=${zones().join()}`, "#dialog");
  });
  keep(null);
}
