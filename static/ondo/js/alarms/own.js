// The alarms of the zones on this page, with what can be done about each.
import { element } from "../dom.js";
import { zonesIn } from "../loops.js";
import { wallClock } from "../time.js";
import { PRIORITIES, STATES, acknowledge, badge, buttonsFor, needsAcknowledging } from "./common.js";

export function showOwnAlarms(card) {
  const zones = zonesIn(document);
  const [list, none, all] = ["ul", "p", "header button"].map((selector) => card.querySelector(selector));
  const isOwn = ({ unitId, channel }) => zones.some((zone) => zone.unit === unitId && [null, zone.channel].includes(channel));
  let [own, text] = [[], ""];

  function row(alarm) {
    const when = [alarm.raised && wallClock(alarm.raised).slice(11), STATES[alarm.state]].filter(Boolean).join(" · ");
    return element(
      "li",
      {},
      badge(alarm.priority, PRIORITIES[alarm.priority], alarm.state === "unacknowledged"),
      element("span", { className: "muted" }, when),
      element("p", {}, alarm.message),
      element("div", { className: "row-actions" }, ...buttonsFor(alarm, card.dataset, acknowledge)),
    );
  }

  document.addEventListener("live-alarms", ({ detail }) => {
    own = detail.alarms.filter(isOwn);
    if (text === JSON.stringify(own)) return;
    text = JSON.stringify(own);
    list.replaceChildren(...own.map(row));
    none.hidden = own.length > 0;
    if (all) all.hidden = own.filter(needsAcknowledging).length < 2;
  });
  document.addEventListener("live-lost", () => {
    [none.hidden, text] = [true, ""];
  });
  all?.addEventListener("click", () => acknowledge(own.filter(needsAcknowledging)));
}
