import assert from "node:assert/strict";
import { test } from "node:test";

import "./page.js";
import { columnsFor } from "../../static/ondo/js/balance.js";
import { deviationsOf } from "../../static/ondo/js/trend/history.js";

test("zones break into rows of about one length", () => {
  assert.deepEqual([16, 5, 7, 0].map((room) => columnsFor(16, room)), [16, 4, 6, 1]);
});

test("a deviation takes the SV of its moment, and has a gap wherever either has", () => {
  const series = (item, x, y) => ({ key: `1.2.${item}`, item, earlier: 0, x, y, complete: false, statistics: [{ measure: "°C" }] });
  const [deviation, ...others] = deviationsOf([series("pv", [0, 1, 2, 3, 4], [9, 11, null, 23, 24]), series("sv", [1, 3, 4], [10, 20, null])]);
  assert.deepEqual([deviation.y, deviation.statistics, others], [[null, 1, null, 3, null], [{ min: 1, max: 3, measure: "°C" }], []]);
});
