// What all charts share.

const plantTime = new Intl.DateTimeFormat("sv-SE", {
  timeZone: document.documentElement.dataset.timeZone,
  ...Object.fromEntries(["month", "day", "hour", "minute", "second"].map((part) => [part, "2-digit"])),
  year: "numeric",
});

// Plotly would otherwise offer to upload the plant's data.
export const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, displayModeBar: false };

// It is large, so it loads behind the page instead of holding up its values and controls.
export function loadPlotly() {
  return new Promise((onload, onerror) => {
    const src = new URL("../../plotly/plotly.min.js", import.meta.url);
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
}

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

// Plotly knows no time zones, so it is given the plant's wall-clock time.
export function wallClock(epochMs) {
  return `${plantTime.format(epochMs)}.${String(epochMs % 1000).padStart(3, "0")}`;
}

export function axis(settings) {
  return { gridcolor: colour("ground"), linecolor: colour("line"), zeroline: false, automargin: true, ...settings };
}

export function layout(settings) {
  return {
    margin: { l: 8, r: 8, t: 28, b: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: colour("raised"),
    font: { family: "system-ui, sans-serif", color: colour("muted"), size: 13 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("surface"), font: { color: colour("ink") } },
    ...settings,
  };
}
