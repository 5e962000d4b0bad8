// The one dialog of a page. htmx fills it, and live updates never reach inside it.

const FAILURES = {
  403: gettext("Your role does not allow this, or the page is out of date. Nothing was written."),
  404: gettext("That no longer exists. Load the page again."),
  413: gettext("That file is too large."),
  429: gettext("There have been too many requests. Wait a moment."),
};
const NO_ANSWER = gettext("The server did not answer. If you were writing, it may or may not have gone through: look at the value.");

const NOTICE_MS = 10_000;

export function manageDialog(dialog) {
  const failure = document.getElementById("request-failed");
  const notice = document.getElementById("notice");
  let noticeTimer = null;

  document.body.addEventListener("notice", ({ detail }) => {
    Object.assign(notice, { textContent: detail.text, hidden: false });
    clearTimeout(noticeTimer);
    noticeTimer = setTimeout(() => (notice.hidden = true), NOTICE_MS);
  });
  dialog.addEventListener("htmx:afterSwap", ({ target }) => {
    if (target !== dialog) return;
    notice.hidden = true;
    if (!dialog.open) dialog.showModal();
    dialog.querySelector("[autofocus]")?.focus();
  });
  dialog.addEventListener("click", (event) => {
    if (event.target.closest("[data-close]")) dialog.close();
  });
  dialog.addEventListener("cancel", (event) => {
    if (!dialog.querySelector("[data-close]")) event.preventDefault();
  });
  document.body.addEventListener("done", () => dialog.close());
  dialog.addEventListener("close", () => dialog.replaceChildren());

  document.body.addEventListener("htmx:afterRequest", ({ detail }) => {
    // A refresh in the background fails quietly: the live banner already says that the server is lost.
    if (detail.target !== dialog && detail.requestConfig.verb === "get") return;
    failure.hidden = Boolean(detail.successful);
    if (detail.successful) return;
    failure.textContent = FAILURES[detail.xhr.status] ?? NO_ANSWER;
    dialog.close();
  });
}
