"""Finding everything that Ondo says. For developers: it needs a checkout, GNU gettext and polib."""

from pathlib import Path

import polib  # type: ignore[import-untyped]

from hmi.management.extraction.catalogs import catalog_texts
from hmi.management.extraction.marked import marked_messages
from hmi.management.extraction.unmarked import unmarked_messages

DOMAINS = ("django", "djangojs")


def extract(root: Path, domain: str) -> list[polib.POEntry]:
    """Untranslated entries in a stable order, each with a note on what it is where that helps."""
    entries = {entry.msgid_with_context: entry for entry in marked_messages(root, domain)}
    if domain == "django":
        for text, note in (*catalog_texts(), *unmarked_messages(root)):
            entries.setdefault(text, polib.POEntry(msgid=text, comment=note))
    return [entries[key] for key in sorted(entries, key=lambda key: (key.casefold(), key))]
