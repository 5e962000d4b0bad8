// What the banner and the list share.
import { byId, element } from "../dom.js";
import { MINUTE, isoTime } from "../time.js";
import { trendAddress } from "../trend/address.js";

export const PRIORITIES = { high: gettext("High"), medium: gettext("Medium"), low: gettext("Low") };

export function isWaiting({ state }) {
  return state === "unacknowledged" || state === "returned";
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
export function post(path, values = {}) {
  return htmx.ajax("post", `/alarms/${path}`, { source: byId("alarm-banner"), target: "#dialog", values });
}

export function acknowledge(alarms, comment = "") {
  return post("acknowledge/", { ids: alarms.map(({ id }) => id).join(), comment });
}
