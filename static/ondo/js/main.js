import { showBanner } from "./alarms/banner.js";
import { addBehaviours } from "./behaviours.js";
import { manageDialog } from "./dialog.js";
import { byId } from "./dom.js";
import { offerFinder } from "./finder.js";
import { connect } from "./live.js";
import { showUnits } from "./loops.js";
import { offerSelection } from "./selection.js";

manageDialog(byId("dialog"));
addBehaviours(document);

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
  for (const offer of live ? [showUnits, offerSelection] : []) offer(live);
  // After every module of the page has begun to listen.
  addEventListener("DOMContentLoaded", () => connect(`${live?.dataset.live ?? ""}&language=${document.documentElement.lang}`));
}
