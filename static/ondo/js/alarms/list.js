// The live list. A row is made again only when its alarm has changed, so that focus and fingers keep their place.
import { byId, element, setText, tell } from "../dom.js";
import { wallClock } from "../time.js";
import { fill } from "../words.js";
import { PRIORITIES, STATES, acknowledge, badge, buttonsFor, isWaiting, needsAcknowledging, placeLink, trendLink } from "./common.js";

const ROWS_AT_ONCE = 100;

const [card, filter, comment, all, more] = ["alarm-list", "alarm-filter", "alarm-comment", "acknowledge-shown", "more-alarms"].map(byId);
const body = card.querySelector("tbody");
let [alarms, shown, rows, aside, most] = [[], [], new Map(), false, ROWS_AT_ONCE];

const isAside = (alarm) => !isWaiting(alarm) && alarm.state !== "acknowledged";
const chosen = JSON.parse(byId("chosen-zones").textContent);
const isChosen = ({ unitId, channel }) => !chosen || chosen.some((key) => (channel ? key === `${unitId}.${channel}` : key.startsWith(`${unitId}.`)));
let values = {};

function show() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const matches = (alarm) => words.every((word) => `${PRIORITIES[alarm.priority]} ${alarm.unit} ${alarm.place} ${alarm.message}`.toLowerCase().includes(word));
  const wanted = alarms.filter((alarm) => isAside(alarm) === aside && matches(alarm));
  shown = wanted.slice(0, most);
  rows = new Map(shown.map((alarm) => [JSON.stringify(alarm), alarm]).map(([text, alarm]) => [text, rows.get(text) ?? row(alarm)]));
  const kept = new Set(rows.values());
  for (const old of [...body.rows]) if (!kept.has(old)) old.remove();
  for (const [index, node] of [...kept].entries()) if (body.rows[index] !== node) body.insertBefore(node, body.rows[index] ?? null);
  setText(byId("aside-count"), `(${alarms.filter(isAside).length})`);
  tell(byId("no-alarms"), wanted.length ? "" : filter.value ? gettext("No alarm matches the filter.") : gettext("No alarms"));
  tell(more, wanted.length > most ? fill(gettext("Show more of the {count}"), { count: wanted.length }) : "");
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

document.addEventListener("live-alarms", ({ detail }) => {
  alarms = detail.alarms.filter(isChosen);
  show();
});
document.addEventListener("live-alarm-values", ({ detail }) => showValues(detail));
document.addEventListener("live-lost", () => showValues({}));
filter.addEventListener("input", show);
all?.addEventListener("click", () => acknowledgeWithComment(shown.filter(needsAcknowledging)));
more.addEventListener("click", () => {
  most *= 2;
  show();
});
for (const choice of byId("which").children) {
  choice.addEventListener("click", () => {
    aside = choice.dataset.which === "aside";
    for (const other of byId("which").children) other.ariaPressed = other === choice;
    show();
  });
}
