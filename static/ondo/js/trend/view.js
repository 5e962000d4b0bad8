// What the trend shows. All of it is in the page's address, so that it can be shared and saved.
import { DAY, HOUR, SECOND, isoTime } from "../time.js";

const SHORTEST = 10 * SECOND;
const LONGEST = 3660 * DAY;

export function numberIn(text) {
  const number = Number(text?.normalize("NFKC").replace(",", ".").trim() || NaN);
  return Number.isFinite(number) ? number : null;
}

export class View {
  constructor(series, now) {
    const asked = new URLSearchParams(location.search);
    const [start, end] = ["start", "end"].map((name) => Date.parse(asked.get(name)));
    this.series = series;
    this.now = now;
    this.earlier = Number(asked.get("earlier")) * SECOND || 0;
    this.deviation = asked.has("deviation");
    // The ends of the temperature axis. Each is null to fit the lines.
    this.yRange = ["low", "high"].map((name) => numberIn(asked.get(name)));
    if (start < end) this.hold(start, end);
    else this.follow(Number(asked.get("span")) * SECOND || HOUR);
  }

  get keys() {
    return this.series.map(({ key }) => key);
  }

  get following() {
    return this.heldEnd === null;
  }

  get range() {
    const end = this.heldEnd ?? this.now();
    return [end - this.span, end];
  }

  follow(span = this.span) {
    this.span = Math.round(Math.min(LONGEST, Math.max(SHORTEST, span)));
    this.heldEnd = null;
  }

  hold(start, end) {
    this.follow(end - start);
    this.heldEnd = Math.round((start + end + this.span) / 2);
  }

  shift(share) {
    const [start, end] = this.range.map((moment) => moment + share * this.span);
    if (end >= this.now()) this.follow();
    else this.hold(start, end);
  }

  zoom(factor) {
    const [start, end] = this.range;
    const margin = (this.span * (factor - 1)) / 2;
    if (this.following) this.follow(this.span * factor);
    else this.hold(start - margin, end + margin);
  }

  get query() {
    const [start, end] = this.range.map(isoTime);
    const time = this.following ? { span: this.span / SECOND } : { start, end };
    const overlay = this.earlier ? { earlier: this.earlier / SECOND } : {};
    const looks = Object.entries({ deviation: this.deviation ? "on" : null, low: this.yRange[0], high: this.yRange[1] }).filter(([, value]) => value !== null);
    return new URLSearchParams([...this.keys.map((key) => ["series", key]), ...Object.entries({ ...time, ...overlay }), ...looks]);
  }
}
