import assert from "node:assert/strict";
import { test } from "node:test";

import { Draft, keyOf } from "../../static/ondo/js/recipes/draft.js";

const [SV, P, LEVEL] = [keyOf(7, 1, "sv"), keyOf(7, 1, "p"), keyOf(9, 2, "level", 3, 4)];

function saved(editable = true) {
  const draft = new Draft(editable);
  draft.addPart({ id: 7, values: [[1, "sv", null, null, "200.0", "°C"]] });
  draft.addPart({ id: 9, values: [[2, "level", 3, 4, "80", "°F"]] });
  return draft;
}

test("a draft is edited only while some text differs from what was saved", () => {
  const draft = saved();
  draft.change([[SV, "210"]]);
  assert.deepEqual([draft.edited, draft.isEdited(SV), draft.isEdited(LEVEL)], [true, true, false]);
  draft.change([[SV, " 200.0 "], [P, ""]]);
  assert.equal(draft.edited, false);
});

test("a change of many cells is undone as one step, and one undo too many does nothing", () => {
  const draft = saved();
  draft.change([[SV, "210"]]);
  draft.change([[SV, "220"], [P, "25"]]);
  for (const expected of [["210", ""], ["200.0", ""], ["200.0", ""]]) {
    draft.undo();
    assert.deepEqual([draft.text(SV), draft.text(P)], expected);
  }
});

test("a draft that may not be edited takes no change", () => {
  const draft = saved(false);
  draft.change([[SV, "210"]]);
  assert.equal(draft.text(SV), "200.0");
});

test("what is sent leaves out empty cells, and keeps a zero and each value's measure", () => {
  const draft = saved();
  draft.change([[SV, " "], [P, "0"]]);
  assert.deepEqual(draft.parts(), [
    { unit: 7, values: [{ channel: 1, item: "p", value: "0", default_measure: "" }] },
    { unit: 9, values: [{ channel: 2, item: "level", pattern: 3, segment: 4, value: "80", default_measure: "°F" }] },
  ]);
  assert.deepEqual(draft.parts((key) => key === LEVEL).map(({ values }) => values.length), [0, 1]);
});

test("the server's doubts find their cells, and replace the last ones", () => {
  const draft = saved();
  draft.doubt([{ part: 0, channel: 1, item: "sv" }]);
  assert.deepEqual([...draft.doubts.keys()], [SV]);
  draft.doubt([{ part: 1, channel: 2, item: "level", pattern: 3, segment: 4 }]);
  assert.deepEqual([...draft.doubts.keys()], [LEVEL]);
});

test("listeners hear of each change, undo and doubt", () => {
  const [draft, heard] = [saved(), []];
  for (const type of ["change", "doubts"]) draft.addEventListener(type, () => heard.push(type));
  draft.change([[SV, "210"]]);
  draft.undo();
  draft.doubt([]);
  assert.deepEqual(heard, ["change", "change", "doubts"]);
});
