// A table of cells that behaves as a spreadsheet's does.
import { element } from "../dom.js";

const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], Enter: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

const keyAndMeasures = ({ key, measures }) => (measures?.length ? `${key} (${measures.join(", ")})` : key);

export class Grid {
  // The grid whose cell had the focus last, for the buttons outside it.
  static active = null;

  // `keyAt` gives a cell's key from its row's number and its item.
  constructor(draft, corner, rows, items, keyAt) {
    Object.assign(this, { draft, rows, items, keyAt });
    this.inputs = rows.map(([, name], row) => items.map((item, column) => this.input(`${name}: ${item.name}`, row, column)));
    const heads = items.map((item) => element("th", { scope: "col" }, item.name, Object.keys(item.indexes).length ? "" : element("b", {}, keyAndMeasures(item))));
    const body = rows.map(([, name], row) =>
      element("tr", {}, element("th", { scope: "row" }, name), ...this.inputs[row].map((input) => element("td", {}, input))),
    );
    const table = element("table", {}, element("thead", {}, element("tr", {}, element("th", {}, corner), ...heads)), element("tbody", {}, ...body));
    this.node = element("div", { className: "sheet" }, table);
    for (const kind of ["change", "doubts"]) draft.addEventListener(kind, () => this.show(kind === "doubts"));
    this.show();
  }

  key(row, column) {
    return this.keyAt(this.rows[row][0], this.items[column]);
  }

  input(label, row, column) {
    const input = element("input", { ariaLabel: label, readOnly: !this.draft.editable, autocomplete: "off", maxLength: 40, size: 5 });
    input.addEventListener("change", () => this.commit(input, row, column));
    input.addEventListener("keydown", (event) => this.press(event, row, column));
    input.addEventListener("paste", (event) => this.paste(event, row, column));
    input.addEventListener("focus", () => {
      Object.assign((Grid.active = this), { at: [row, column] });
      input.select();
      this.describe();
    });
    return input;
  }

  commit(input, row, column) {
    if (input.value.trim() !== this.draft.text(this.key(row, column))) this.draft.change([[this.key(row, column), input.value]]);
  }

  // What is being typed is left alone when only the doubts have changed.
  show(onlyDoubts) {
    for (const [row, inputs] of this.inputs.entries()) {
      for (const [column, input] of inputs.entries()) {
        const key = this.key(row, column);
        const doubt = this.draft.doubts.get(key);
        if (!onlyDoubts && input.value !== this.draft.text(key)) input.value = this.draft.text(key);
        input.toggleAttribute("data-edited", this.draft.isEdited(key));
        input.title = doubt?.message ?? "";
        input.ariaInvalid = doubt?.blocks ? "true" : null;
        if (doubt) input.dataset.doubt = doubt.blocks ? "error" : "warning";
        else delete input.dataset.doubt;
      }
    }
    if (Grid.active === this) this.describe();
  }

  describe() {
    const [row, column] = this.at;
    const key = this.key(row, column);
    const choices = Object.entries(this.items[column].choices).map((pair) => pair.join(" = "));
    const detail = { words: [this.inputs[row][column].ariaLabel, this.draft.measures.get(key), ...choices], doubt: this.draft.doubts.get(key) };
    this.draft.dispatchEvent(new CustomEvent("cell", { detail }));
  }

  press(event, row, column) {
    const { key, target } = event;
    if ((event.ctrlKey || event.metaKey) && key === "d") {
      event.preventDefault();
      return this.fillDown();
    }
    const [down, across] = MOVES[key] ?? [];
    const atTheEdge = across < 0 ? target.selectionStart === 0 : target.selectionEnd === target.value.length;
    if (event.isComposing || down === undefined || (across && !atTheEdge)) return;
    event.preventDefault();
    this.commit(target, row, column);
    this.inputs[row + down]?.[column + across]?.focus();
  }

  fillDown() {
    const [row, column] = this.at;
    const text = this.inputs[row][column].value;
    this.draft.change(this.rows.slice(row).map((_, n) => [this.key(row + n, column), text]));
  }

  paste(event, row, column) {
    const text = event.clipboardData.getData("text/plain").replace(/\r?\n$/, "");
    if (!/[\t\n]/.test(text)) return;
    event.preventDefault();
    const block = text.split(/\r?\n/).map((line) => line.split("\t"));
    if (row + block.length > this.rows.length || block.some((cells) => column + cells.length > this.items.length)) {
      const doubt = { message: gettext("That does not fit from this cell on, so nothing was pasted."), blocks: true };
      return this.draft.dispatchEvent(new CustomEvent("cell", { detail: { words: [], doubt } }));
    }
    this.draft.change(block.flatMap((cells, down) => cells.map((cell, across) => [this.key(row + down, column + across), cell])));
  }
}
