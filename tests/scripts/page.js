// As much of a page as the pure logic needs. Import it before the module under test.

export const banner = { hidden: true };

globalThis.document = Object.assign(new EventTarget(), {
  documentElement: { dataset: { timeZone: "Europe/Berlin" } },
  getElementById: () => banner,
});
globalThis.location = { origin: "http://127.0.0.1:9", search: "" };
// Node 18 has it only behind a flag.
globalThis.CustomEvent ??= class extends Event {
  constructor(type, { detail }) {
    super(type);
    this.detail = detail;
  }
};
