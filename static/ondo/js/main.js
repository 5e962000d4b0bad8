import { manageDialog } from "./dialog.js";
import { connect } from "./live.js";
import { showUnits } from "./loops.js";

manageDialog(document.getElementById("dialog"));

const topic = document.querySelector("[data-live]")?.dataset.live;
if (topic !== undefined) {
  showUnits(document);
  connect(topic);
}
