// Small behaviours that any page can ask for by an attribute, since the Content-Security-Policy allows no inline script.

const YEAR_SECONDS = 365 * 86400;
const KEYS = {
  back: (text) => text.slice(0, -1),
  clear: () => "",
  sign: (text) => (text.startsWith("-") ? text.slice(1) : `-${text}`),
};

export function addBehaviours(root) {
  root.addEventListener("click", ({ target }) => {
    const { key, step, setTheme, print: printing } = target.closest("button")?.dataset ?? {};
    if (printing !== undefined) print();
    if (key) press(target.form.elements.value, key);
    if (step) add(target.form, Number(step));
    if (setTheme !== undefined) {
      document.cookie = `theme=${setTheme}; path=/; max-age=${YEAR_SECONDS}; samesite=lax`;
      location.reload();
    }
    for (const menu of root.querySelectorAll("details.account[open]")) menu.open = menu.contains(target);
  });
  root.addEventListener("change", ({ target }) => {
    target.closest("[data-submit-on-change]")?.requestSubmit();
    if (target.closest("[data-marks-edits]")) target.toggleAttribute("data-edited", true);
    const name = target.dataset.chooseAll;
    for (const box of name ? target.form.querySelectorAll(`[name="${name}"]`) : []) box.checked = target.checked;
    showWhatApplies(root);
  });
  root.addEventListener("submit", ({ target }) => target.matches("[data-busy-on-submit]") && (target.ariaBusy = true));
  root.addEventListener("paste", (event) => {
    const lines = event.clipboardData.getData("text/plain").trimEnd().split(/\r?\n/);
    if (!event.target.dataset?.column || lines.length < 2) return;
    event.preventDefault();
    for (const [index, input] of fromHereDown(event.target).slice(0, lines.length).entries()) input.value = lines[index].trim();
  });
  root.addEventListener("keydown", (event) => {
    const { target } = event;
    if (!target.dataset?.column || event.key !== "d" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    for (const input of fromHereDown(target)) Object.assign(input, { value: target.value, checked: target.checked });
  });
  root.addEventListener("htmx:afterSwap", () => showWhatApplies(root));
  showWhatApplies(root);
}

function press(input, key) {
  input.value = KEYS[key]?.(input.value) ?? input.value + key;
  input.focus();
}

// To what has been typed, or else to the value that the dialog opened with.
function add(form, step) {
  const text = form.elements.value.value.trim() || form.elements.expected?.value || "0";
  const decimals = text.split(".")[1]?.length ?? 0;
  if (!Number.isNaN(Number(text))) form.elements.value.value = (Number(text) + step).toFixed(decimals);
}

function fromHereDown(input) {
  const column = [...input.form.querySelectorAll(`[data-column="${input.dataset.column}"]`)];
  return column.slice(column.indexOf(input));
}

// data-only-for="scheme=a b" shows a field only while the form's `scheme` is a or b.
function showWhatApplies(root) {
  for (const field of root.querySelectorAll("[data-only-for]")) {
    const [name, values] = field.dataset.onlyFor.split("=");
    field.closest("label").hidden = !values.split(" ").includes(field.form.elements[name].value);
  }
  // Nothing is written before the comparison that belongs to its confirmation has been shown.
  for (const comparison of root.querySelectorAll("form .comparison")) {
    const button = comparison.closest("form").querySelector(".primary");
    if (button) button.disabled = Boolean(comparison.querySelector("[data-pending]"));
  }
}
