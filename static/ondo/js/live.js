// The socket, and the age of what it brings. It raises events on the document: "live-unit" with each unit's newest
// state, "live-machine" with that of a machine, "live-alarms" when the alarms have changed, "live-alarm-list" with the
// rows that were asked for, "live-alarm-values" with what their zones read, "server-time" with the server's clock, and
// "live-lost" when the server is gone.

const SILENCE_MS = 5000; // the server speaks at least every 2 s
const RETRY_MS = 1000;
const LOGGED_OUT = 4401;
const CLOCK_DRIFT = 0.001;
const FIELDS = ["pv", "sv", "mv", "mvCool", "current", "status"];

const units = new Map();
let serverLost = false;
let lag = null;
let topic = "";
let hangUp = () => {};

// A second call replaces the first one's topic.
export function connect(wanted) {
  hangUp();
  topic = wanted;
  const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/ws/live/?${topic}&language=${document.documentElement.lang}`);
  let watchdog = setTimeout(drop, SILENCE_MS);
  lag = null;
  socket.onmessage = ({ data }) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, SILENCE_MS);
    socket.send("ack");
    setServerLost(false);
    receive(JSON.parse(data));
  };
  socket.onclose = drop;
  // A dead connection can take minutes to report that it has closed, so it is not waited for.
  hangUp = () => {
    clearTimeout(watchdog);
    socket.onmessage = socket.onclose = null;
    socket.close();
  };

  function drop(event) {
    hangUp();
    setServerLost(true);
    document.dispatchEvent(new Event("live-lost"));
    if (event?.code === LOGGED_OUT) location.reload();
    else setTimeout(reconnect, RETRY_MS);
  }
}

// A refused socket does not say why, so ask in a way that does.
async function reconnect() {
  const answer = await fetch("/api/v1/units?limit=1", { signal: AbortSignal.timeout(SILENCE_MS) }).catch(() => null);
  if (answer?.status === 401) location.reload();
  else connect(topic);
}

export function unitState(id) {
  return units.get(id);
}

// In seconds. A sleeping computer can stop one of these clocks, and a person can set the other back.
export function ageOf(unit) {
  return unit.ageOnArrival + Math.max(performance.now() - unit.arrived, Date.now() - unit.arrivedByDate) / 1000;
}

export function isStale(unit) {
  return serverLost || !unit?.time || unit.problem !== "" || ageOf(unit) > unit.staleAfter;
}

export function parseLoops(rows) {
  return new Map(
    rows.map(([channel, decimals, unit, quality, ...counts]) => [
      channel,
      { decimals, unit, quality, ...Object.fromEntries(FIELDS.map((field, index) => [field, counts[index]])) },
    ]),
  );
}

function receive(message) {
  const delay = delayOf(message.now);
  document.dispatchEvent(new CustomEvent("server-time", { detail: message.clock + delay * 1000 }));
  for (const report of message.units) {
    const unit = {
      ...report,
      loops: parseLoops(report.loops),
      ageOnArrival: message.now - report.receivedAt + delay,
      arrived: performance.now(),
      arrivedByDate: Date.now(),
    };
    units.set(unit.unit, unit);
    document.dispatchEvent(new CustomEvent("live-unit", { detail: unit }));
  }
  if (message.alarms) document.dispatchEvent(new CustomEvent("live-alarms", { detail: message.alarms }));
  if (message.alarmList) document.dispatchEvent(new CustomEvent("live-alarm-list", { detail: message.alarmList }));
  if (message.alarmValues) document.dispatchEvent(new CustomEvent("live-alarm-values", { detail: message.alarmValues }));
  for (const detail of message.machines ?? []) document.dispatchEvent(new CustomEvent("live-machine", { detail }));
}

// How much longer this message took than the quickest so far, so that one held up on the way is not taken as new.
function delayOf(serverSeconds) {
  const now = performance.now() / 1000;
  const offset = now - serverSeconds;
  const least = lag ? Math.min(offset, lag.least + (now - lag.at) * CLOCK_DRIFT) : offset;
  lag = { least, at: now };
  return offset - least;
}

function setServerLost(lost) {
  serverLost = lost;
  document.getElementById("server-lost").hidden = !lost;
}
