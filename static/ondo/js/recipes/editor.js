// The recipe editor's page. The server judges every cell, so that typing, pasting and importing agree.
import { byId, element, setText, tell } from "../dom.js";
import { getJson, latestOnly, postJson } from "../requests.js";
import { Draft, keyOf } from "./draft.js";
import { Grid } from "./grid.js";
import { programEditor } from "./programs.js";

const CHECK_AFTER_MS = 250;

const start = JSON.parse(byId("editor-start").textContent);
const draft = new Draft(start.editable);
const [form, problem] = ["save", "save-problem"].map(byId);
const route = start.recipe ? `/api/v1/recipes/${start.recipe}/versions` : "/api/v1/recipes";
const newCheck = latestOnly();
let [checking, saved] = [null, false];

function showPart(part) {
  draft.addPart(part);
  const plain = part.items.filter(({ indexes }) => !Object.keys(indexes).length);
  const used = new Set(part.values.map(([, item]) => item));
  const items = start.editable ? plain : plain.filter(({ key }) => used.has(key));
  const rows = part.loops.map(([number, name]) => [number, `${number} ${name}`]);
  const measuresOf = (key) => [...new Set(part.values.filter(([, item]) => item === key).map((row) => row[5]))].filter(Boolean);
  const headed = items.map((item) => ({ ...item, measures: measuresOf(item.key) }));
  const grid = new Grid(draft, gettext("Zone"), rows, headed, (channel, { key }) => keyOf(part.id, channel, key));
  const degrees = [...new Set(part.values.map((row) => row[5]))].filter((measure) => /^°.$/.test(measure));
  const isOwn = ([unit, channel]) => unit === part.id && part.loops.some(([number]) => number === channel);
  const empty = () => draft.change([...draft.texts.keys()].filter((key) => isOwn(JSON.parse(key))).map((key) => [key, ""]));
  const header = element(
    "header",
    {},
    element("h2", {}, part.name),
    element("span", { className: "muted" }, degrees.join(", ")),
    start.editable ? element("button", { className: "quiet actions", onclick: empty }, gettext("Empty these cells")) : "",
  );
  byId("parts").append(element("section", { className: "card stack" }, header, grid.node, programEditor(draft, part)));
  byId("add-machine")?.querySelector(`[value="${part.machine}"]`)?.remove();
  byId("no-parts").hidden = true;
}

function isUnsaved() {
  return !saved && (start.unsaved || draft.edited);
}

function showState() {
  byId("undo").disabled = !draft.undoing.length;
  for (const button of document.querySelectorAll("[data-needs-saving]")) {
    button.disabled = isUnsaved();
    button.title = button.disabled ? gettext("Save first.") : "";
  }
}

async function check() {
  const signal = newCheck();
  // Stored programs are many, so of those only the edited ones are sent.
  const parts = draft.parts((key) => draft.isEdited(key) || key.endsWith("null,null]"));
  const answer = await postJson(route, { parts, check: true }, signal).catch(() => null);
  if (answer && !signal.aborted) draft.doubt(answer.doubts);
}

async function save(event) {
  event.preventDefault();
  try {
    const body = { name: form.elements.title.value, note: form.elements.note.value, parts: draft.parts(), based_on: start.latest };
    const { recipe } = await postJson(route, body);
    saved = true;
    location.assign(`/recipes/${recipe}/`);
  } catch (error) {
    if (error.body?.doubts) draft.doubt(error.body.doubts);
    tell(problem, `${gettext("Nothing was saved.")} ${error.message}`);
    document.querySelector('[data-doubt="error"]')?.focus();
  }
}

for (const part of start.parts) showPart(part);
byId("no-parts").hidden = start.parts.length > 0;

if (start.editable) {
  form.addEventListener("submit", save);
  draft.addEventListener("change", () => {
    showState();
    clearTimeout(checking);
    checking = setTimeout(check, CHECK_AFTER_MS);
  });
  draft.addEventListener("cell", ({ detail: { words, doubt } }) => {
    setText(byId("cell-note"), [...words, doubt?.message].filter(Boolean).join(" · "));
    byId("cell-note").className = doubt ? "error" : "muted";
  });
  byId("fill-down").addEventListener("click", () => Grid.active?.fillDown());
  byId("undo").addEventListener("click", () => draft.undo());
  byId("add-machine").addEventListener("change", ({ target }) => {
    getJson(`/recipes/blank/${target.value}/`).then(({ parts }) => parts.forEach(showPart), (error) => tell(problem, error.message));
  });
  addEventListener("beforeunload", (event) => isUnsaved() && event.preventDefault());
  showState();
  check();
}
