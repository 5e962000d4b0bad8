// Picking values for a trend on any page. What has been picked is kept from page to page.
import { byId, setText } from "../dom.js";

const STORE = "ondo-picked";
const ITEMS = { mv: ["mv"], mvCool: ["mv_cool"], current: ["current"] };

export function keysAt(node) {
  const loop = `${node.closest("[data-unit]").dataset.unit}.${node.closest("[data-channel]").dataset.channel}`;
  return (ITEMS[node.closest("[data-field]")?.dataset.field] ?? ["pv", "sv"]).map((item) => `${loop}.${item}`);
}

export function trendAddress(keys, more = {}) {
  return `/trend/?${new URLSearchParams([...keys.map((key) => ["series", key]), ...Object.entries(more)])}`;
}

export function offerPicking() {
  const [toggle, tray, open] = ["pick", "picked", "open-picked"].map(byId);
  const loops = document.querySelectorAll("[data-live] [data-channel]");
  let picked = JSON.parse(sessionStorage.getItem(STORE));
  if (!loops.length) return;

  function keep(keys) {
    picked = keys;
    sessionStorage.setItem(STORE, JSON.stringify(keys));
    toggle.ariaPressed = keys !== null;
    tray.hidden = keys === null;
    open.href = trendAddress(keys ?? []);
    setText(open.querySelector("b"), String(keys?.length ?? 0));
    for (const loop of loops) {
      const prefix = keysAt(loop)[0].slice(0, -2);
      loop.toggleAttribute("data-picked", Boolean(keys?.some((key) => key.startsWith(prefix))));
    }
  }

  toggle.hidden = false;
  toggle.addEventListener("click", () => keep(picked ? null : []));
  open.addEventListener("click", () => sessionStorage.removeItem(STORE));
  document.querySelector("main").addEventListener("click", (event) => {
    const loop = event.target.closest("[data-channel]");
    if (!loop) return;
    const keys = keysAt(event.target);
    if (picked) {
      event.preventDefault();
      const others = picked.filter((key) => !keys.includes(key));
      keep(others.length < picked.length ? others : [...others, ...keys]);
    } else if (!event.target.closest("a") && event.target.closest("[data-field]")) {
      location.assign(trendAddress(keys));
    }
  });
  keep(picked);
}
