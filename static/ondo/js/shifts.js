// The buttons for this shift and the last. They ask the server, since a page may stay open for many shifts.
import { byId } from "./dom.js";
import { getJson } from "./requests.js";

export function offerShifts(show, fail) {
  byId("shifts").addEventListener("click", async ({ target }) => {
    try {
      const shift = (await getJson("/api/v1/shifts"))[target.dataset.shift];
      if (shift) show(Date.parse(shift.start), Date.parse(shift.end));
      else fail(gettext("There is no such shift just now."));
    } catch (error) {
      fail(error.message);
    }
  });
}
