import assert from "node:assert/strict";
import { test } from "node:test";

import "./page.js";
import { DAY, HOUR, SECOND } from "../../static/ondo/js/time.js";
import { View } from "../../static/ondo/js/trend/view.js";

const NOON = Date.parse("2026-03-01T12:00:00Z");
const MORNING = "start=2026-03-01T06:00:00Z&end=2026-03-01T08:00:00Z";

function viewAt(query, now = () => NOON) {
  location.search = `?${query}`;
  return new View([{ key: "1.3.pv" }, { key: "1.3.sv" }], now);
}

function hoursOf(view) {
  return view.range.map((moment) => 12 + (moment - NOON) / HOUR);
}

test("an address that makes no sense shows the last hour", () => {
  for (const query of ["", "span=soon", "start=2026-03-01T06:00:00Z", "start=2026-03-02&end=2026-03-01"]) {
    assert.deepEqual([viewAt(query).following, hoursOf(viewAt(query))], [true, [11, 12]], query);
  }
});

test("a following view moves with the clock, and a held one stays", () => {
  let now = NOON;
  const views = [viewAt("span=7200", () => now), viewAt(MORNING, () => now)];
  now += HOUR;
  assert.deepEqual(views.map(hoursOf), [[11, 13], [6, 8]]);
});

test("shifting back holds the view, and reaching the present follows again", () => {
  const view = viewAt("span=7200");
  view.shift(-0.5);
  assert.deepEqual([view.following, hoursOf(view)], [false, [9, 11]]);
  view.shift(0.5);
  assert.deepEqual([view.following, hoursOf(view)], [true, [10, 12]]);
});

test("zooming keeps the middle of a held view, and the end of a following one", () => {
  const views = [viewAt(MORNING), viewAt("")];
  for (const view of views) view.zoom(2);
  assert.deepEqual(views.map(hoursOf), [[5, 9], [10, 12]]);
});

test("zooming stops at ten seconds and at ten years", () => {
  const view = viewAt(MORNING);
  view.zoom(1e-9);
  assert.deepEqual(view.range, [NOON - 5 * HOUR - 5 * SECOND, NOON - 5 * HOUR + 5 * SECOND]);
  view.zoom(1e12);
  assert.equal(view.span, 3660 * DAY);
});

test("the address holds all of a view", () => {
  assert.equal(`${viewAt("span=600&earlier=86400").query}`, "series=1.3.pv&series=1.3.sv&span=600&earlier=86400");
  assert.deepEqual(hoursOf(viewAt(viewAt(MORNING).query)), [6, 8]);
});
