// What the banner and the lists share.
import { byId, element } from "../dom.js";
import { MINUTE, isoTime } from "../time.js";
import { trendAddress } from "../trend/address.js";

export const PRIORITIES = { high: gettext("High"), medium: gettext("Medium"), low: gettext("Low") };

export const STATES = {
  unacknowledged: gettext("Unacknowledged"),
  acknowledged: gettext("Acknowledged"),
  returned: gettext("Returned, unacknowledged"),
  shelved: gettext("Shelved"),
  suppressed: gettext("Suppressed by design"),
  out_of_service: gettext("Out of service"),
};

export function isWaiting({ state }) {
  return state === "unacknowledged" || state === "returned";
}

export function needsAcknowledging(alarm) {
  return alarm.id && isWaiting(alarm);
}

// `may` has mayAcknowledge and mayShelve, if the user's role does.
export function buttonsFor(alarm, may, acknowledgeSome) {
  const button = (words, onclick) => element("button", { onclick }, words);
  const buttons = needsAcknowledging(alarm) && "mayAcknowledge" in may ? [button(gettext("Acknowledge"), () => acknowledgeSome([alarm]))] : [];
  if (alarm.id && "mayShelve" in may) {
    const putBack = alarm.state === "shelved" || alarm.state === "out_of_service";
    const shelve = () => htmx.ajax("get", `/alarms/${alarm.id}/shelve/`, "#dialog");
    buttons.push(putBack ? button(gettext("Put back"), () => post(`${alarm.id}/put-back/`)) : button(gettext("Shelve"), shelve));
  }
  return buttons;
}

export function badge(priority, words, lit) {
  return element("span", { className: `priority ${priority}${lit ? " lit" : ""}` }, words);
}

export function placeLink({ unitId, channel }, words) {
  return element("a", { href: unitId ? `/units/${unitId}/${channel ? `channels/${channel}/` : ""}` : "/alarms/" }, words);
}

export function trendLink({ unitId, channel, raised }, className = "") {
  if (!channel || !raised) return "";
  const keys = ["pv", "sv", "mv"].map((item) => `${unitId}.${channel}.${item}`);
  const href = trendAddress(keys, { start: isoTime(raised - 20 * MINUTE), end: isoTime(raised + 10 * MINUTE) });
  return element("a", { href, className }, gettext("Trend"));
}

// The outcome comes back over the socket, to this screen as to every other.
function post(path, values = {}) {
  return htmx.ajax("post", `/alarms/${path}`, { source: byId("alarm-banner"), target: "#dialog", values });
}

export function acknowledge(alarms, comment = "") {
  return post("acknowledge/", { ids: alarms.map(({ id }) => id).join(), comment });
}
