// The limits and event names of the page's zones. The server replaces them when settings change.

let source = null;
let facts = { limits: {}, events: {} };

function current() {
  const script = document.getElementById("zone-facts");
  if (script && script !== source) [source, facts] = [script, JSON.parse(script.textContent)];
  return facts;
}

export function limitsOfZones() {
  return current().limits;
}

export function eventNamesOf(key) {
  return current().events[key] ?? {};
}

// How far below and above SV its nearest limits are, in counts. Each is null where there is none.
export function reachOf(key, loop) {
  const reach = (side, sign) => {
    const own = (current().limits[key] ?? []).filter(([of]) => of === side);
    const distances = own.map(([, relative, value]) => sign * (value * 10 ** loop.decimals - (relative ? 0 : loop.sv)));
    return distances.length ? Math.max(1, Math.min(...distances)) : null;
  };
  return [reach("below", -1), reach("above", 1)];
}
