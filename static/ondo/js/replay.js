// A machine's or a unit's zones at a past moment. It opens no socket for values, and has nothing that writes.
import { byId, setText, tell } from "./dom.js";
import { parseLoops } from "./live.js";
import { groupOf, paintZone, sumUp, zonesIn } from "./loops.js";
import { getJson, latestOnly } from "./requests.js";
import { offerShifts } from "./shifts.js";
import { DAY, MINUTE, SECOND, isoTime, readTime, serverClock, showTime, wallClock } from "./time.js";
import { keysAt, trendAddress } from "./trend/address.js";

const TICK_MS = 250;
const FRAMES_AT_ONCE = 40;
const AROUND_MS = 30 * MINUTE;

const [root, play, speed, at, slider] = ["replay", "play", "speed", "at", "slider"].map(byId);
const view = groupOf(root, zonesIn(root));
const units = [...new Set(view.zones.map(({ unit }) => unit))];
const now = serverClock(Number(root.dataset.now));
const newRequest = latestOnly();
let moment = Date.parse(new URLSearchParams(location.search).get("at")) || now() - 10 * MINUTE;
let playing = false;

// The time on the page changes only together with the values.
function show(time, frames) {
  moment = time;
  setText(byId("moment"), wallClock(time));
  if (document.activeElement !== at) showTime(at, time);
  if (!(slider.min <= time && time <= slider.max)) {
    slider.max = Math.ceil(Math.min(time + DAY / 2, Math.max(time, now())) / SECOND) * SECOND;
    slider.min = slider.max - DAY;
  }
  if (!slider.matches(":active")) slider.value = time;
  slider.ariaValueText = wallClock(time);
  const loops = new Map(units.map((unit, n) => [unit, frames[n] && parseLoops(frames[n])]));
  for (const zone of view.zones) paintZone(zone, loops.get(zone.unit)?.get(zone.channel), !loops.get(zone.unit) && gettext("No data"));
  sumUp(view);
  tell(view.problem, frames.some(Boolean) ? "" : gettext("Nothing was recorded at this moment, or its samples are no longer kept."));
}

async function run(from) {
  const signal = newRequest();
  const step = speed.value * TICK_MS;
  setText(play, playing ? gettext("Pause") : gettext("Play"));
  try {
    do {
      const query = new URLSearchParams({ start: Math.min(from, now()), step, count: playing ? FRAMES_AT_ONCE : 1 });
      const answers = await Promise.all(units.map((unit) => getJson(`/units/${unit}/replay/frames/?${query}`, signal)));
      const fetchedAt = now();
      for (const index of answers[0].frames.keys()) {
        if (signal.aborted) return;
        show(Math.min(from, fetchedAt), answers.map(({ frames }) => frames[index]));
        if (!playing) return history.replaceState(null, "", `?at=${isoTime(moment)}`);
        from += step;
        if (from > fetchedAt - 2 * SECOND) return pause();
        await new Promise((wake) => setTimeout(wake, TICK_MS));
      }
    } while (!signal.aborted);
  } catch (error) {
    if (!signal.aborted) tell(view.problem, error.message);
  }
}

function pause() {
  playing = false;
  run(moment);
}

play.addEventListener("click", () => {
  playing = !playing;
  run(moment);
});
speed.addEventListener("change", () => run(moment));
slider.addEventListener("input", () => run(Number(slider.value)));
at.addEventListener("change", () => readTime(at).then(run, (error) => tell(view.problem, error.message)));
offerShifts((start) => run(start), (message) => tell(view.problem, message));
for (const { node } of view.zones) {
  const aim = ({ target }) => (node.href = trendAddress(keysAt(target), { start: isoTime(moment - AROUND_MS), end: isoTime(moment + AROUND_MS) }));
  aim({ target: node });
  for (const kind of ["pointerdown", "focus"]) node.addEventListener(kind, aim);
}
if (units.length) run(moment);
