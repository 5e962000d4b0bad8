import { byId } from "../dom.js";
import { drawProfile } from "./profile.js";

function draw() {
  const stages = JSON.parse(byId("profile-stages")?.textContent ?? "[]");
  if (!stages.length || byId("profile").data) return;
  const last = stages.at(-1);
  // The last area has no end, and is drawn for long enough to be seen.
  const end = last.ends ?? Math.max(600, last.reached * 1.2);
  const [seconds, unit] = end > 4 * 3600 ? [3600, gettext("hours")] : [60, gettext("minutes")];
  const points = stages.flatMap(({ area, sv, reached, ends }) => [
    [reached / seconds, sv, `${gettext("Area")} ${area}`],
    [(ends ?? end) / seconds, sv],
  ]);
  drawProfile(byId("profile"), points, unit);
}

document.addEventListener("htmx:afterSettle", draw);
draw();
