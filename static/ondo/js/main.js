import { manageDialog } from "./dialog.js";
import { connect } from "./live.js";
import { showUnits } from "./loops.js";
import { offerPicking } from "./trend/pick.js";

manageDialog(document.getElementById("dialog"));

// A refresh that changes nothing must not take a button away from under a finger.
document.body.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const words = (node) => node.textContent.replace(/\s+/g, "");
  const fresh = new DOMParser().parseFromString(detail.serverResponse, "text/html").body;
  if (detail.target.id !== "dialog" && words(fresh) === words(detail.target)) detail.shouldSwap = false;
});

const topic = document.querySelector("[data-live]")?.dataset.live;
if (topic !== undefined) {
  showUnits(document);
  offerPicking();
  connect(topic);
}
