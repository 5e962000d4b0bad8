// An SRX's stored programs: one pattern of one zone at a time, beside the profile that it makes.
import { element, tell } from "../dom.js";
import { fill } from "../words.js";
import { keyOf } from "./draft.js";
import { Grid } from "./grid.js";
import { drawProfile } from "./profile.js";

const MOST_SEGMENTS_DRAWN = 600;
const MOST_REPEATS_DRAWN = 5;

const numbered = (count) => Array.from({ length: count }, (_, n) => [n + 1, String(n + 1)]);

function chooser(label, options) {
  return element("select", { ariaLabel: label }, ...options.map(([value, name]) => element("option", { value }, name)));
}

export function programEditor(draft, part) {
  const stored = part.items.filter(({ indexes }) => Object.keys(indexes).length);
  if (!stored.length) return "";
  const starting = (prefix) => stored.filter(({ key }) => key.startsWith(prefix));
  const [segments, signals, levels] = ["segment_", "signal_", "level_"].map(starting);
  const ofThePattern = stored.filter(({ indexes }) => indexes.pattern && !indexes.segment);
  const { pattern: patterns, segment: count } = segments[0].indexes;

  const zone = chooser(gettext("Zone"), part.loops.map(([number, name]) => [number, `${number} ${name}`]));
  const pattern = chooser(gettext("Pattern"), numbered(patterns).map(([n]) => [n, `${gettext("Pattern")} ${n}`]));
  pattern.value = part.values.find(([, , number]) => number)?.[2] ?? 1;
  const keyIn = (channel) => (row, { key, indexes }) =>
    keyOf(part.id, channel ?? Number(zone.value), key, indexes.pattern ? Number(pattern.value) : null, indexes.segment ? row : null);
  const grids = [
    new Grid(draft, gettext("Segment"), numbered(count), segments, keyIn()),
    new Grid(draft, gettext("Time signal"), numbered(count), signals, keyIn()),
    new Grid(draft, "", [[1, gettext("Pattern")]], ofThePattern, keyIn()),
    new Grid(draft, gettext("PID level"), numbered(levels[0].indexes.segment), levels, keyIn()),
  ];
  const plot = element("div", { className: "profile", role: "img", ariaLabel: gettext("Profile") });

  const caution = element("p", { className: "caution", role: "status", hidden: true });
  const cells = grids.slice(0, 3).flatMap((grid) => grid.rows.flatMap(([row]) => grid.items.map((item) => [row, item])));

  // What would otherwise be saved without a word: segments that never run, and zones that no longer agree.
  function warn(read) {
    const [own, last] = [Number(pattern.value), read("end_segment", Number(pattern.value))];
    const unused = numbered(count).filter(([n]) => last && n > last && read("segment_time", own, n)).map(([n]) => n);
    const differ = part.loops.filter(([channel]) => cells.some((cell) => draft.text(keyIn(channel)(...cell)) !== draft.text(keyIn()(...cell))));
    const warnings = [
      unused.length && fill(gettext("Segment {segments} will not run, since the last segment is {last}."), { segments: unused.join(", "), last }),
      differ.length && fill(gettext("This pattern is different in: {zones}."), { zones: differ.map(([, name]) => name).join(", ") }),
    ];
    tell(caution, warnings.filter(Boolean).join(" "));
  }

  function draw() {
    const read = (item, inPattern, segment) => {
      const text = draft.text(keyOf(part.id, Number(zone.value), item, inPattern, segment)).normalize("NFKC").replace(",", ".");
      // Only for the plot. The server reads what is saved.
      const [, whole, sixtieths] = text.match(/^(\d+):(\d\d)$/) ?? [];
      const number = whole ? whole * 60 + Number(sixtieths) : Number.parseFloat(text);
      return Number.isNaN(number) ? null : number;
    };
    warn(read);
    const { points, bars } = profileOf(read, Number(pattern.value), count);
    const units = { min: gettext("minutes"), s: gettext("seconds") };
    const timeUnit = units[draft.measures.get(keyIn()(1, segments[1]))] ?? gettext("Time, in the unit's segment time unit");
    drawProfile(plot, points, timeUnit, bars);
  }

  function copyToAllZones() {
    draft.change(part.loops.flatMap(([channel]) => cells.map((cell) => [keyIn(channel)(...cell), draft.text(keyIn()(...cell))])));
  }

  for (const select of [zone, pattern]) {
    select.addEventListener("change", () => {
      for (const grid of grids) grid.show();
      draw();
    });
  }
  draft.addEventListener("change", draw);
  queueMicrotask(draw);
  const copy = draft.editable ? element("button", { onclick: copyToAllZones }, gettext("Copy this pattern to every zone")) : "";
  return element(
    "div",
    { className: "stack" },
    element("div", { className: "toolbar" }, element("h3", {}, gettext("Programs")), zone, pattern, copy),
    caution,
    element("div", { className: "programs" }, grids[0].node, grids[1].node, element("div", { className: "stack" }, grids[2].node, plot)),
    element("details", {}, element("summary", {}, gettext("PID levels")), grids[3].node),
  );
}

// Along repeats and links, until a pattern comes round again. It stops at the first segment that is not filled in.
function profileOf(read, first, count) {
  const [points, bars, visited] = [[[0, 0]], [], new Set()];
  let time = 0;
  for (let pattern = first; pattern && !visited.has(pattern); pattern = read("link_pattern", pattern)) {
    visited.add(pattern);
    const repeats = read("pattern_repeats", pattern) ?? 1;
    for (let run = 0; run < Math.min(repeats, MOST_REPEATS_DRAWN) && points.length < MOST_SEGMENTS_DRAWN; run++) {
      const starts = [];
      for (let segment = 1; segment <= Math.min(count, read("end_segment", pattern) ?? count); segment++) {
        const [level, length] = ["segment_level", "segment_time"].map((item) => read(item, pattern, segment));
        if (level === null || length === null) break;
        starts[segment] = time;
        points.push([(time += length), level, length ? `${pattern}.${segment}` : ""]);
      }
      for (let signal = 1; signal <= count; signal++) {
        const [on, off] = ["on", "off"].map((end) => starts[read(`signal_${end}_segment`, pattern, signal)] + read(`signal_${end}_time`, pattern, signal));
        const output = read("signal_output", pattern, signal);
        if (output && on < off) bars.push([`TS${output}`, on, off]);
      }
    }
    if (repeats > MOST_REPEATS_DRAWN) {
      points.at(-1)[2] = `… ×${repeats === 1000 ? "∞" : repeats}`;
      break;
    }
  }
  return { points, bars };
}
