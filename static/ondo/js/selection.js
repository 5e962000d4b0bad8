// Selecting zones, for a trend or for one action on all of them. The selection is kept from page to page.
import { byId, setText } from "./dom.js";
import { keysAt, trendAddress } from "./trend/address.js";

const STORE = "ondo-picked";
const MOST_SERIES = 64;

const zoneOf = (key) => key.split(".", 2).join(".");

export function offerSelection(root) {
  const [toggle, tray, open] = ["pick", "picked", "open-picked"].map(byId);
  const nodes = [...root.querySelectorAll("[data-channel]")];
  let picked = toggle && JSON.parse(sessionStorage.getItem(STORE));
  const zones = () => [...new Set(picked?.map(zoneOf))];

  function keep(keys) {
    picked = keys;
    sessionStorage.setItem(STORE, JSON.stringify(keys));
    toggle.ariaPressed = keys !== null;
    tray.hidden = keys === null;
    open.href = trendAddress(keys?.length > MOST_SERIES ? zones().map((zone) => `${zone}.pv`) : (keys ?? []));
    setText(byId("picked-count"), String(zones().length));
    for (const button of tray.querySelectorAll("[data-action]")) button.disabled = !keys?.length;
    for (const node of nodes) node.toggleAttribute("data-picked", zones().includes(zoneOf(keysAt(node)[0])));
  }

  root.addEventListener("click", (event) => {
    if (!event.target.closest("[data-channel]")) return;
    const keys = keysAt(event.target);
    if (picked) {
      event.preventDefault();
      const others = picked.filter((key) => zoneOf(key) !== zoneOf(keys[0]));
      keep(others.length < picked.length ? others : [...others, ...keys]);
    } else if (!event.target.closest("a") && event.target.closest("[data-field]")) {
      location.assign(trendAddress(keys));
    }
  });
  if (!toggle) return;
  toggle.addEventListener("click", () => keep(picked ? null : []));
  byId("pick-none").addEventListener("click", () => keep(null));
  byId("pick-all").addEventListener("click", () => keep([...new Set([...picked, ...nodes.flatMap(keysAt)])]));
  tray.addEventListener("click", ({ target }) => {
    // Once it has been used, it must not linger and take part in another action unseen.
    if (target.closest("a") || target.dataset.action) sessionStorage.removeItem(STORE);
    if (target.dataset.action) htmx.ajax("get", `/zones/${target.dataset.action}/?zones=${zones().join()}`, "#dialog");
  });
  keep(picked);
}
