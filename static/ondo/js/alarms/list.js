// The live list. A row is made again only when its alarm has changed, so that focus and fingers keep their place.
import { byId, element, setText, tell } from "../dom.js";
import { connect } from "../live.js";
import { wallClock } from "../time.js";
import { fill } from "../words.js";
import { PRIORITIES, STATES, acknowledge, badge, buttonsFor, isWaiting, needsAcknowledging, placeLink, trendLink } from "./common.js";

const TYPING_MS = 200;

const [card, filter, comment, all, more] = ["alarm-list", "alarm-filter", "alarm-comment", "acknowledge-shown", "more-alarms"].map(byId);
const body = card.querySelector("tbody");
// The server filters the list, since a large plant's is too long to send.
const asked = new URLSearchParams(document.querySelector("[data-live]").dataset.live);
let [shown, rows, values, typing] = [[], new Map(), {}, null];

const isAside = (alarm) => !isWaiting(alarm) && alarm.state !== "acknowledged";

function ask(name, value) {
  asked.set(name, value);
  if (all) all.disabled = true;
  connect(asked);
}

function show({ alarms, count, setAside }) {
  shown = alarms;
  rows = new Map(shown.map((alarm) => [JSON.stringify(alarm), alarm]).map(([text, alarm]) => [text, rows.get(text) ?? row(alarm)]));
  const kept = new Set(rows.values());
  for (const old of [...body.rows]) if (!kept.has(old)) old.remove();
  for (const [index, node] of [...kept].entries()) if (body.rows[index] !== node) body.insertBefore(node, body.rows[index] ?? null);
  setText(byId("aside-count"), `(${setAside})`);
  tell(byId("no-alarms"), count ? "" : filter.value ? gettext("No alarm matches the filter.") : gettext("No alarms"));
  tell(more, count > shown.length ? fill(gettext("Show more of the {count}"), { count }) : "");
  if (all) all.disabled = !shown.some(needsAcknowledging);
  showValues(values);
}

function showValues(present) {
  values = present;
  for (const [index, { key }] of shown.entries()) setText(body.rows[index].querySelector(".now"), values[key] || "—");
}

function acknowledgeWithComment(some) {
  acknowledge(some, comment.value).then(() => (comment.value = ""));
}

function row(alarm) {
  const buttons = [...buttonsFor(alarm, card.dataset, acknowledgeWithComment), trendLink(alarm, "button")];
  const notes = [
    !alarm.id && gettext("Not stored yet, so it cannot be acknowledged"),
    isAside(alarm) && (alarm.active ? gettext("Still on") : gettext("Off")),
    alarm.user,
    alarm.comment,
  ];
  const state = [STATES[alarm.state], element("span", { className: "muted" }, ` ${notes.filter(Boolean).join(" · ")}`)];
  const cells = [
    [badge(alarm.priority, PRIORITIES[alarm.priority], alarm.state === "unacknowledged")],
    [alarm.raised ? wallClock(alarm.raised) : ""],
    [alarm.place],
    [placeLink(alarm, alarm.message)],
    [element("b", { className: "now" })],
    state,
    [element("div", { className: "row-actions" }, ...buttons)],
  ];
  return element("tr", { className: isWaiting(alarm) ? "waiting" : isAside(alarm) ? "aside" : "" }, ...cells.map((parts) => element("td", {}, ...parts)));
}

document.addEventListener("live-alarm-list", ({ detail }) => show(detail));
document.addEventListener("live-alarm-values", ({ detail }) => showValues(detail));
document.addEventListener("live-lost", () => showValues({}));
filter.addEventListener("input", () => {
  clearTimeout(typing);
  if (all) all.disabled = true;
  typing = setTimeout(() => ask("filter", filter.value), TYPING_MS);
});
all?.addEventListener("click", () => acknowledgeWithComment(shown.filter(needsAcknowledging)));
more.addEventListener("click", () => ask("list", 2 * asked.get("list")));
for (const choice of byId("which").children) {
  choice.addEventListener("click", () => {
    for (const other of byId("which").children) other.ariaPressed = other === choice;
    ask("aside", choice.dataset.which === "aside" ? 1 : "");
  });
}
