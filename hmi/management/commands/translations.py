from pathlib import Path
from typing import Any

import polib  # type: ignore[import-untyped]
from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.utils.translation import to_locale

from hmi.management.extraction import DOMAINS, extract
from hmi.wording import LOCALES

_CHECKOUT = Path(__file__).resolve().parents[3]


class Command(BaseCommand):
    help = "Renews every language's .po files from the source, compiles them, and lists what is untranslated."
    requires_system_checks = []

    def handle(self, *args: Any, **options: Any) -> None:
        if not (_CHECKOUT / "templates").is_dir():
            raise CommandError("Translations are renewed in a checkout, not in an installed Ondo.")
        for domain in DOMAINS:
            for locale in (to_locale(code) for code, _name in settings.LANGUAGES if code != "en"):
                path = LOCALES / locale / "LC_MESSAGES" / f"{domain}.po"
                messages = renew(path, locale, extract(_CHECKOUT, domain))
                wanting = [entry for entry in messages if not entry.translated()]
                self.stdout.write(f"{locale}/{path.name}: {len(messages)} messages, {len(wanting)} untranslated")
                for entry in wanting:
                    self.stdout.write(f"  {entry.msgid}")


def renew(path: Path, locale: str, entries: list[polib.POEntry]) -> polib.POFile:
    """Leaves exactly `entries` in the file, with the translations that it had, and compiles it."""
    messages = polib.pofile(str(path), wrapwidth=0) if path.exists() else _empty(locale)
    earlier = {entry.msgid_with_context: entry for entry in messages}
    for entry in entries:
        if old := earlier.get(entry.msgid_with_context):
            entry.msgstr, entry.tcomment, entry.fuzzy = old.msgstr, old.tcomment, old.fuzzy
            entry.msgstr_plural = old.msgstr_plural or entry.msgstr_plural
    messages[:] = entries
    path.parent.mkdir(parents=True, exist_ok=True)
    messages.save(str(path), newline="\n")
    messages.save_as_mofile(str(path.with_suffix(".mo")))
    return messages


def _empty(locale: str) -> polib.POFile:
    messages = polib.POFile(wrapwidth=0)
    messages.metadata = {
        "Project-Id-Version": "Ondo",
        "Language": locale,
        "MIME-Version": "1.0",
        "Content-Type": "text/plain; charset=UTF-8",
        "Content-Transfer-Encoding": "8bit",
    }
    return messages
