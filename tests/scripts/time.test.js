import assert from "node:assert/strict";
import { test } from "node:test";

import "./page.js";
import { HOUR, momentOf, offsetAt, readTime, serverClock, showTime, wallClock } from "../../static/ondo/js/time.js";

// Berlin's clocks go forward at the first of these moments, and back at the second.
const [SPRING, AUTUMN] = ["2026-03-29T01:00:00Z", "2026-10-25T01:00:00Z"].map(Date.parse);

test("a moment is shown on the plant's clocks, and midnight as 00", () => {
  assert.equal(wallClock(Date.parse("2026-02-28T23:00:05Z")), "2026-03-01 00:00:05");
});

test("the offset changes at the very millisecond that the clocks do", () => {
  assert.deepEqual([SPRING - 1, SPRING, AUTUMN - 1, AUTUMN].map(offsetAt), [HOUR, 2 * HOUR, 2 * HOUR, HOUR]);
});

test("a reading just beside a change of the clocks is the right moment", () => {
  assert.equal(momentOf(Date.parse("2026-03-29T01:30:00Z")), SPRING - HOUR / 2);
  assert.equal(momentOf(Date.parse("2026-03-29T03:00:00Z")), SPRING);
  assert.equal(momentOf(Date.parse("2026-10-25T01:30:00Z")), AUTUMN - 1.5 * HOUR);
});

test("a field gives back the moment that it was shown, even in the hour that comes twice", async () => {
  const input = { value: "" };
  for (const moment of [AUTUMN - HOUR / 2, AUTUMN + HOUR / 2]) {
    showTime(input, moment);
    assert.deepEqual([input.value, await readTime(input)], ["2026-10-25 02:30:00", moment]);
  }
});

test("the server's clock runs on from the page's reading, and follows the socket's", () => {
  let elapsed = 500;
  globalThis.performance = { now: () => elapsed, getEntriesByType: () => [{ responseStart: 200 }] };
  const now = serverClock(SPRING);
  assert.equal(now(), SPRING + 300);
  document.dispatchEvent(new CustomEvent("server-time", { detail: AUTUMN }));
  elapsed += 40;
  assert.equal(now(), AUTUMN + 40);
});
