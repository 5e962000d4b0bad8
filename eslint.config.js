import js from "@eslint/js";
import globals from "globals";

// Script tags load these: Django's translation catalog, and two libraries.
const FROM_THE_PAGE = Object.fromEntries(["gettext", "ngettext", "pgettext", "htmx", "Plotly"].map((name) => [name, "readonly"]));

export default [
  { ignores: [".venv/"] },
  js.configs.recommended,
  { files: ["static/**", "tests/**"], languageOptions: { globals: { ...globals.browser, ...FROM_THE_PAGE } } },
];
