// The export dialog. The browser saves the file as it comes, and the server says how far it is.
import { byId, element, tell } from "../dom.js";
import { getJson } from "../requests.js";
import { SECOND } from "../time.js";
import { selection } from "./history.js";

const ROUTE = "/api/v1/history/export";
const POLL_MS = 400;

export function offerExport(view) {
  const dialog = byId("export-dialog");
  const [form, problem, bar] = ["form", ".error", "progress"].map((selector) => dialog.querySelector(selector));

  byId("export").addEventListener("click", () => {
    bar.hidden = problem.hidden = true;
    dialog.showModal();
  });
  form.interval.addEventListener("change", () => (form.statistic.disabled = !form.interval.value));
  form.addEventListener("submit", async (event) => {
    if (event.submitter?.value === "close") return;
    event.preventDefault();
    const choices = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    const [start, end] = view.range;
    const step = (choices.interval ?? 1) * SECOND;
    const progress = [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
    const address = `${ROUTE}?${selection(view.keys, Math.floor(start / step) * step, end, { ...choices, progress })}`;
    try {
      await getJson(`${address}&check=true`);
      tell(problem, "");
      element("a", { href: address, download: "" }).click();
      Object.assign(bar, { value: 0, hidden: false });
      while (dialog.open && bar.value < 1) {
        await new Promise((wake) => setTimeout(wake, POLL_MS));
        bar.value = (await getJson(`${ROUTE}/${progress}`)).share;
      }
    } catch (error) {
      tell(problem, error.message);
    }
  });
}
