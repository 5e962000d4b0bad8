// Small behaviours that any page can ask for by an attribute, since the Content-Security-Policy allows no inline script.

export function addBehaviours(root) {
  root.addEventListener("click", ({ target }) => {
    if (target.closest("[data-print]")) print();
  });
  root.addEventListener("change", ({ target }) => {
    target.closest("[data-submit-on-change]")?.requestSubmit();
    const name = target.dataset.chooseAll;
    for (const box of name ? target.form.querySelectorAll(`[name="${name}"]`) : []) box.checked = target.checked;
  });
}
