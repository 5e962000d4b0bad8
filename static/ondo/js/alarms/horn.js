// The sound of the most urgent alarm that has been neither acknowledged nor silenced.

const STORE = "ondo-silenced";
const BEEP_SECONDS = 0.16;
// The more urgent, the higher and the more often.
const CALLS = {
  high: { hertz: 990, beeps: 4, everyMs: 2000 },
  medium: { hertz: 740, beeps: 2, everyMs: 4000 },
  low: { hertz: 520, beeps: 1, everyMs: 8000 },
};

export class Horn {
  constructor(changed) {
    this.audio = new AudioContext();
    this.newest = {};
    this.sounding = null;
    this.changed = changed;
    this.audio.onstatechange = changed;
    // A browser lets a page sound only once someone has touched it.
    for (const kind of ["pointerup", "keydown"]) document.addEventListener(kind, () => this.audio.resume());
    addEventListener("storage", ({ key }) => key === STORE && this.hear(this.newest));
  }

  get blocked() {
    return this.audio.state !== "running";
  }

  // For each priority, when its newest unacknowledged alarm was raised.
  hear(newest) {
    const silenced = JSON.parse(localStorage.getItem(STORE)) ?? {};
    const priority = Object.keys(CALLS).find((name) => newest[name] > (silenced[name] ?? 0)) ?? null;
    this.newest = newest;
    // Forgetting it keeps a clock that is set back from silencing later alarms.
    if (!Object.keys(newest).length) localStorage.removeItem(STORE);
    if (priority !== this.sounding) {
      this.sounding = priority;
      clearInterval(this.timer);
      if (priority) {
        this.timer = setInterval(() => this.call(CALLS[priority]), CALLS[priority].everyMs);
        this.call(CALLS[priority]);
      }
    }
    this.changed();
  }

  // Until the next alarm, on every page of this browser.
  silence() {
    localStorage.setItem(STORE, JSON.stringify(this.newest));
    this.hear(this.newest);
  }

  call({ hertz, beeps }) {
    for (let beep = 0; beep < beeps && !this.blocked; beep++) {
      const tone = new OscillatorNode(this.audio, { frequency: hertz, type: "triangle" });
      const start = this.audio.currentTime + beep * BEEP_SECONDS * 1.6;
      tone.connect(this.audio.destination);
      tone.start(start);
      tone.stop(start + BEEP_SECONDS);
    }
  }
}
