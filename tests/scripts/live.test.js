import assert from "node:assert/strict";
import { test } from "node:test";

import { banner } from "./page.js";
import { ageOf, connect, isStale, parseLoops, unitState } from "../../static/ondo/js/live.js";

// A connected page whose clocks and timers move only when the test says so. Times are in seconds.
function open(t) {
  const page = { steady: 0, date: 0, timers: new Set(), sent: [], reloads: 0 };
  t.mock.method(performance, "now", () => page.steady * 1000);
  t.mock.method(Date, "now", () => page.date * 1000);
  t.mock.method(globalThis, "setTimeout", (run) => (page.timers.add(run), run));
  t.mock.method(globalThis, "clearTimeout", (run) => page.timers.delete(run));
  location.reload = () => page.reloads++;
  globalThis.WebSocket = class {
    constructor() {
      page.socket = this;
    }
    send(text) {
      page.sent.push(text);
    }
    close() {}
  };
  page.pass = (seconds) => {
    page.steady += seconds;
    page.date += seconds;
  };
  page.receive = (now, report = {}) => {
    const unit = { unit: 1, time: 1, problem: "", staleAfter: 5, receivedAt: now, loops: [], ...report };
    page.socket.onmessage({ data: JSON.stringify({ now, clock: 0, units: [unit] }) });
    return unitState(1);
  };
  connect("unit=1");
  return page;
}

test("a value is as old as it was on the server, plus its time here, and then goes stale", (t) => {
  const page = open(t);
  const unit = page.receive(100, { receivedAt: 98 });
  page.pass(3);
  assert.deepEqual([ageOf(unit), isStale(unit), page.sent], [5, false, ["ack"]]);
  page.pass(0.001);
  assert.ok(isStale(unit));
});

test("a value ages while the computer sleeps", (t) => {
  const page = open(t);
  const unit = page.receive(100);
  page.date += 60;
  assert.equal(ageOf(unit), 60);
});

test("a value ages though the computer's clock is set back", (t) => {
  const page = open(t);
  const unit = page.receive(100);
  page.pass(6);
  page.date -= 3600;
  assert.equal(ageOf(unit), 6);
});

test("a message that was held up on the way is not taken as new", (t) => {
  const page = open(t);
  page.receive(100);
  page.pass(10);
  assert.equal(Math.round(ageOf(page.receive(101))), 9);
  assert.equal(ageOf(page.receive(110)), 0);
});

test("clocks that drift apart do not make values old", (t) => {
  const page = open(t);
  page.receive(100);
  page.pass(20_000);
  assert.equal(ageOf(page.receive(20_090)), 0);
});

test("a unit that is unknown, never scanned or in trouble is stale", (t) => {
  const page = open(t);
  const units = [page.receive(1), unitState(2), page.receive(1, { time: null }), page.receive(1, { problem: "No reply" })];
  assert.deepEqual(units.map(isStale), [false, true, true, true]);
});

test("a silent server makes even a young value stale, and says so", (t) => {
  const page = open(t);
  const unit = page.receive(100);
  assert.equal(banner.hidden, true);
  const [watchdog] = page.timers;
  watchdog();
  assert.deepEqual([isStale(unit), banner.hidden, page.reloads], [true, false, 0]);
});

test("being logged out loads the page again instead of reconnecting", (t) => {
  const page = open(t);
  page.socket.onclose({ code: 4401 });
  assert.deepEqual([page.reloads, page.timers.size], [1, 0]);
});

test("a row's counts get their names", () => {
  const loop = { decimals: 1, unit: "°C", quality: "good", pv: 1501, sv: 1500, mv: 42, mvCool: null, current: 7, status: 128 };
  assert.deepEqual(parseLoops([[3, 1, "°C", "good", 1501, 1500, 42, null, 7, 128]]), new Map([[3, loop]]));
});
