// A recipe while it is being edited: each cell's text by its key, with what the server doubts about it.

export function keyOf(unit, channel, item, pattern = null, segment = null) {
  return JSON.stringify([unit, channel, item, pattern, segment]);
}

export class Draft extends EventTarget {
  constructor(editable) {
    super();
    this.editable = editable;
    this.units = [];
    this.texts = new Map();
    this.saved = new Map();
    this.measures = new Map();
    this.doubts = new Map();
    this.undoing = [];
  }

  addPart(part) {
    if (!this.units.includes(part.id)) this.units.push(part.id);
    for (const [channel, item, pattern, segment, text, measure] of part.values) {
      const key = keyOf(part.id, channel, item, pattern, segment);
      for (const texts of [this.texts, this.saved]) texts.set(key, text);
      this.measures.set(key, measure);
    }
  }

  text(key) {
    return this.texts.get(key) ?? "";
  }

  isEdited(key) {
    return this.text(key) !== (this.saved.get(key) ?? "");
  }

  get edited() {
    return [...this.texts.keys()].some((key) => this.isEdited(key));
  }

  // Pairs of key and text, as one step that can be undone.
  change(pairs) {
    if (!this.editable) return;
    this.undoing.push(pairs.map(([key]) => [key, this.text(key)]));
    this.apply(pairs);
  }

  undo() {
    this.apply(this.undoing.pop() ?? []);
  }

  apply(pairs) {
    for (const [key, text] of pairs) this.texts.set(key, text.trim());
    this.dispatchEvent(new Event("change"));
  }

  parts(only = () => true) {
    const parts = new Map(this.units.map((unit) => [unit, []]));
    for (const [key, value] of this.texts) {
      const [unit, channel, item, pattern, segment] = JSON.parse(key);
      const place = { channel, item, ...(pattern && { pattern }), ...(segment && { segment }) };
      if (value && only(key)) parts.get(unit).push({ ...place, value, default_measure: this.measures.get(key) ?? "" });
    }
    return [...parts].map(([unit, values]) => ({ unit, values }));
  }

  doubt(doubts) {
    this.doubts = new Map(doubts.map((of) => [keyOf(this.units[of.part], of.channel, of.item, of.pattern, of.segment), of]));
    this.dispatchEvent(new Event("doubts"));
  }
}
