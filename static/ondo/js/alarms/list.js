// The live list. A row is made again only when its alarm has changed, so that focus and fingers keep their place.
import { byId, element, setText, tell } from "../dom.js";
import { wallClock } from "../time.js";
import { fill } from "../words.js";
import { PRIORITIES, acknowledge, badge, isWaiting, placeLink, post, trendLink } from "./common.js";

const ROWS_AT_ONCE = 100;
const STATES = {
  unacknowledged: gettext("Unacknowledged"),
  acknowledged: gettext("Acknowledged"),
  returned: gettext("Returned, unacknowledged"),
  shelved: gettext("Shelved"),
  suppressed: gettext("Suppressed by design"),
  out_of_service: gettext("Out of service"),
};

const [card, filter, comment, all, more] = ["alarm-list", "alarm-filter", "alarm-comment", "acknowledge-shown", "more-alarms"].map(byId);
const body = card.querySelector("tbody");
let [alarms, shown, rows, aside, most] = [[], [], new Map(), false, ROWS_AT_ONCE];

const isAside = (alarm) => !isWaiting(alarm) && alarm.state !== "acknowledged";
const needsIt = (alarm) => alarm.id && isWaiting(alarm);

function show() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const matches = (alarm) => words.every((word) => `${PRIORITIES[alarm.priority]} ${alarm.unit} ${alarm.message}`.toLowerCase().includes(word));
  const wanted = alarms.filter((alarm) => isAside(alarm) === aside && matches(alarm));
  shown = wanted.slice(0, most);
  rows = new Map(shown.map((alarm) => [JSON.stringify(alarm), alarm]).map(([text, alarm]) => [text, rows.get(text) ?? row(alarm)]));
  const kept = new Set(rows.values());
  for (const old of [...body.rows]) if (!kept.has(old)) old.remove();
  for (const [index, node] of [...kept].entries()) if (body.rows[index] !== node) body.insertBefore(node, body.rows[index] ?? null);
  setText(byId("aside-count"), `(${alarms.filter(isAside).length})`);
  tell(byId("no-alarms"), wanted.length ? "" : filter.value ? gettext("No alarm matches the filter.") : gettext("No alarms"));
  tell(more, wanted.length > most ? fill(gettext("Show more of the {count}"), { count: wanted.length }) : "");
  if (all) all.disabled = !shown.some(needsIt);
}

function acknowledgeWithComment(chosen) {
  acknowledge(chosen, comment.value).then(() => (comment.value = ""));
}

function row(alarm) {
  const button = (words, onclick) => element("button", { onclick }, words);
  const buttons = [trendLink(alarm, "button")];
  if (alarm.id && "mayShelve" in card.dataset) {
    const putBack = alarm.state === "shelved" || alarm.state === "out_of_service";
    const shelve = () => htmx.ajax("get", `/alarms/${alarm.id}/shelve/`, "#dialog");
    buttons.push(putBack ? button(gettext("Put back"), () => post(`${alarm.id}/put-back/`)) : button(gettext("Shelve"), shelve));
  }
  if (needsIt(alarm) && "mayAcknowledge" in card.dataset) buttons.unshift(button(gettext("Acknowledge"), () => acknowledgeWithComment([alarm])));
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
    [alarm.unit],
    [placeLink(alarm, alarm.message)],
    state,
    [element("div", { className: "row-actions" }, ...buttons)],
  ];
  return element("tr", { className: isWaiting(alarm) ? "waiting" : isAside(alarm) ? "aside" : "" }, ...cells.map((parts) => element("td", {}, ...parts)));
}

document.addEventListener("live-alarms", ({ detail }) => {
  alarms = detail.alarms;
  show();
});
filter.addEventListener("input", show);
all?.addEventListener("click", () => acknowledgeWithComment(shown.filter(needsIt)));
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
