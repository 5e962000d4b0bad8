// The counts and the most urgent alarm, on every page.
import { byId, element } from "../dom.js";
import { fill } from "../words.js";
import { PRIORITIES, acknowledge, badge, isWaiting, placeLink, trendLink } from "./common.js";
import { Horn } from "./horn.js";

const START_MS = 1500; // sound takes a moment to start even where it is allowed

export function showBanner(banner) {
  const [counts, urgent, blocked, silence, button] = [".counts", ".urgent", ".sound-blocked", ".silence", ".acknowledge"].map(
    (selector) => banner.querySelector(selector),
  );
  const horn = new Horn(showSound);
  let [board, first, started] = [JSON.parse(byId("first-alarms").textContent), null, false];

  function showSound() {
    blocked.hidden = !(started && horn.blocked);
    silence.hidden = !horn.sounding;
    banner.dataset.sounding = horn.sounding ?? "";
  }

  function show() {
    [first] = board.alarms.filter(({ state }) => state === "acknowledged" || isWaiting({ state }));
    const badges = Object.entries(PRIORITIES)
      .filter(([priority]) => board.counts[priority])
      .map(([priority, name]) => badge(priority, `${board.counts[priority]} ${name}`, true));
    const waiting = board.waiting ? fill(gettext("{count} unacknowledged"), { count: board.waiting }) : "";
    const aside = board.setAside ? ` (${fill(gettext("{count} set aside"), { count: board.setAside })})` : "";
    const words = !board.current ? gettext("The database is away: this may be out of date") : first ? waiting : gettext("No alarms");
    counts.replaceChildren(...badges, element("span", { className: "words" }, words + aside));
    const returned = first?.active ? "" : ` (${gettext("returned")})`;
    urgent.replaceChildren(...(first ? [placeLink(first, `${first.place}: ${first.message}${returned}`), trendLink(first)] : []));
    banner.className = `alarm-banner ${first?.priority ?? ""}`;
    banner.toggleAttribute("data-waiting", Boolean(first && isWaiting(first)));
    banner.removeAttribute("data-stale");
    if (button) button.hidden = !(first?.id && isWaiting(first));
    horn.hear(board.newest);
  }

  document.addEventListener("live-alarms", ({ detail }) => {
    board = detail;
    show();
  });
  document.addEventListener("live-lost", () => {
    banner.toggleAttribute("data-stale", true);
    counts.replaceChildren(gettext("Alarms unknown"));
  });
  silence.addEventListener("click", () => horn.silence());
  button?.addEventListener("click", () => acknowledge([first]));
  show();
  setTimeout(() => {
    started = true;
    showSound();
  }, START_MS);
}
