import { showBanner } from "./alarms/banner.js";
import { showOwnAlarms } from "./alarms/own.js";
import { balanceGrids } from "./balance.js";
import { addBehaviours } from "./behaviours.js";
import { manageDialog } from "./dialog.js";
import { byId, setText } from "./dom.js";
import { guardEdits } from "./edits.js";
import { offerFinder } from "./finder.js";
import { connect } from "./live.js";
import { showUnits } from "./loops.js";
import { showMachines } from "./machine/state.js";
import { offerSelection } from "./selection.js";
import { wallClock } from "./time.js";

manageDialog(byId("dialog"));
addBehaviours(document);
guardEdits(document);
balanceGrids(document);

// A refresh that changes nothing must not take a button away from under a finger.
document.body.addEventListener("htmx:beforeSwap", ({ detail }) => {
  if (!detail.target.matches('[hx-trigger*="settings-changed"]') || detail.requestConfig.elt !== detail.target) return;
  const words = (node) => node.textContent.replace(/\s+/g, "");
  const fresh = new DOMParser().parseFromString(detail.serverResponse, "text/html").body;
  if (words(fresh) === words(detail.target)) detail.shouldSwap = false;
});

if (byId("alarm-banner")) {
  const live = document.querySelector("[data-live]");
  showBanner(byId("alarm-banner"));
  offerFinder(byId("find"), byId("find-results"));
  for (const offer of live ? [showUnits, showMachines, offerSelection] : []) offer(live);
  if (byId("own-alarms")) showOwnAlarms(byId("own-alarms"));
  document.addEventListener("server-time", ({ detail }) => setText(byId("clock"), wallClock(detail).slice(11, 16)));
  document.addEventListener("live-lost", () => setText(byId("clock"), ""));
  // After every module of the page has begun to listen.
  addEventListener("DOMContentLoaded", () => connect(live?.dataset.live ?? ""));
}
