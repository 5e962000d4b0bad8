// Puts each machine's state into the page. A machine is an element with data-machine that holds [data-of] parts.
import { element, setText } from "../dom.js";
import { setTone } from "../loops.js";
import { DAY, wallClock } from "../time.js";
import { fill } from "../words.js";

const UNKNOWN = { state: "stale", tone: "doubt", name: gettext("No data"), details: [], applies: [] };

export function showMachines(root) {
  const machines = new Map(
    [...root.querySelectorAll("[data-machine]")].map((node) => [
      Number(node.dataset.machine),
      { node, parts: Object.fromEntries([...node.querySelectorAll("[data-of]")].map((part) => [part.dataset.of, part])) },
    ]),
  );
  let [records, now] = [null, Date.now()];

  document.addEventListener("server-time", ({ detail }) => (now = detail));
  document.addEventListener("live-machine", ({ detail: view }) => {
    if (machines.has(view.id)) paint(machines.get(view.id), view, now);
    if (records !== null && records !== view.records) document.body.dispatchEvent(new Event("records-changed"));
    records = view.records;
  });
  document.addEventListener("live-lost", () => machines.forEach((machine) => paint(machine, UNKNOWN, now)));
}

function paint({ node, parts }, view, now) {
  node.dataset.state = view.state;
  setTone(node, view.tone);
  setText(parts.name, view.name);
  setText(parts.details, view.details.join(" · "));
  const ends = view.endsAt ? wallClock(view.endsAt).slice(view.endsAt - now > DAY / 2 ? 5 : 11, 16) : "";
  if (parts.progress) {
    parts.progress.hidden = view.progress == null;
    parts.progress.firstElementChild.value = view.progress ?? 0;
    setText(parts.ends, ends && fill(gettext("until {time}"), { time: ends }));
  }
  if (parts.program) paintProgram(parts, view.program ?? {}, ends);
  // With no data it is not known what applies, and the server will say if an action does not.
  for (const button of node.querySelectorAll("[data-only-while]")) {
    const applies = view.applies.includes(button.dataset.onlyWhile);
    button.disabled = !applies && view.state !== "stale";
    button.classList.toggle("primary", applies);
  }
  for (const group of node.querySelectorAll("[data-not-in-a-program]")) group.hidden = Boolean(view.program?.running);
}

function paintProgram(parts, program, ends) {
  setText(parts.program, program.name ?? "—");
  for (const name of ["segmentLeft", "left"]) setText(parts[name], program[name] ?? "—");
  setText(parts.endsAt, (program.running && ends) || "—");
  const count = program.segments ?? 0;
  if (parts.segments.children.length !== count) parts.segments.replaceChildren(...Array.from({ length: count }, (_, n) => element("span", {}, String(n + 1))));
  for (const [index, box] of [...parts.segments.children].entries()) {
    box.className = index + 1 === program.segment ? "now" : index + 1 < program.segment ? "past" : "";
  }
}
