// Finding zones to add.
import { byId, element } from "../dom.js";
import { getJson, latestOnly } from "../requests.js";

export function offerZones(add) {
  const [search, list, all] = ["zone-search", "found", "add-all"].map(byId);
  const newRequest = latestOnly();
  let found = [];

  function choose(loops) {
    const items = [...byId("items").querySelectorAll(":checked")].map(({ value }) => value);
    add(loops.flatMap(({ unitId, channel, unit, name }) => items.map((item) => ({ key: `${unitId}.${channel}.${item}`, unit, name }))));
  }

  function entry(loop) {
    const unit = element("span", { className: "muted" }, loop.removed ? `${loop.unit} (${gettext("removed")})` : loop.unit);
    return element("li", {}, element("button", { className: "quiet", onclick: () => choose([loop]) }, `${loop.name} `, unit));
  }

  async function look() {
    const signal = newRequest();
    let nothing = gettext("No zone matches.");
    try {
      found = (await getJson(`/search/?${new URLSearchParams({ q: search.value, removed: "" })}`, signal)).items;
    } catch (error) {
      if (signal.aborted) return;
      [found, nothing] = [[], error.message];
    }
    list.replaceChildren(...(found.length ? found.map(entry) : [element("li", { className: "muted" }, nothing)]));
    all.hidden = found.length < 2 || !search.value.trim();
  }

  search.addEventListener("input", look);
  search.addEventListener("keydown", ({ key }) => key === "Enter" && choose(found.slice(0, 1)));
  all.addEventListener("click", () => choose(found));
  look();
}
