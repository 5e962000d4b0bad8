const ITEMS = { mv: ["mv"], mvCool: ["mv_cool"], current: ["current"] };

// The series that someone means by clicking this part of a zone.
export function keysAt(node) {
  const { unit, channel } = node.closest("[data-channel]").dataset;
  return (ITEMS[node.closest("[data-field]")?.dataset.field] ?? ["pv", "sv"]).map((item) => `${unit}.${channel}.${item}`);
}

export function trendAddress(keys, more = {}) {
  return `/trend/?${new URLSearchParams([...keys.map((key) => ["series", key]), ...Object.entries(more)])}`;
}
