// A model over the response that it was fitted to, and the responses that it predicts.
import { CONFIG, axis, colour, layout, loadPlotly, plain } from "../charts.js";
import { byId } from "../dom.js";

const { measure, fit, response } = JSON.parse(byId("charts").textContent);

function trace(x, y, name, token, style, rest) {
  return { x, y, name, mode: "lines", line: { color: colour(token), width: 1.8, ...style }, hoverinfo: "x+y", ...rest };
}

function draw(id, traces, axes) {
  const xaxis = axis({ type: "linear", title: { text: gettext("minutes") }, anchor: axes.yaxis2 ? "y2" : "y" });
  Plotly.react(byId(id), traces, layout({ xaxis, ...axes, showlegend: true }), CONFIG);
}

await loadPlotly();
const title = { text: plain(measure) };
draw(
  "fit",
  [
    trace(fit.minutes, fit.pv, "PV", "series-1"),
    trace(fit.minutes, fit.fitted, gettext("Fitted"), "ink", { dash: "dash", width: 1.3 }),
    trace(fit.minutes, fit.mv, "MV", "series-3", { width: 1.1 }, { yaxis: "y2" }),
  ],
  { yaxis: axis({ title, domain: [0.3, 1] }), yaxis2: axis({ title: { text: "MV %" }, domain: [0, 0.25] }) },
);
if (response) {
  const { minutes, size, today, advised } = response;
  const sv = trace([0, minutes.at(-1)], [size, size], "SV", "ink", { dash: "dash", width: 1 });
  const lines = [trace(minutes, today, gettext("Today"), "bar"), trace(minutes, advised, gettext("Advised"), "series-1")];
  draw("response", [...lines, sv], { yaxis: axis({ title }) });
}
