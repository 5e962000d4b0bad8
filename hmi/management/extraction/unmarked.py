"""The English that is not marked for gettext, and reaches a page through `hmi.wording.say` or as an alarm's words."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path

from hmi.management.extraction.literals import literals, messages_in
from hmi.management.extraction.marked import PACKAGES
from hmi.wording.phrasebook import LIST

_NEVER_ON_A_PAGE = (
    "devices/simulator/",
    "devices/catalog/reference.py",
    "devices/drivers/reading.py",
    "devices/migrations/",
    "devices/sealing.py",
    "historian/migrations/",
    "hmi/cli/",
    "hmi/demo/",
    "hmi/environment.py",
    "hmi/limits.py",
    "hmi/management/",
    "hmi/migrations/",
    "hmi/settings.py",
    "hmi/wording/",
)
# Their texts come whole from the catalogs.
_TABLES = re.compile(r"devices/catalog/\w+/(?!rules)")

# Sentences are taken from everywhere. Phrases, which have no full stop to tell them by, only from here.
_WITH_PHRASES = (
    "devices/drivers/writing.py",
    "devices/protocols/modbus.py",
    "historian/alarms/device_signs.py",
    "historian/alarms/events.py",
    *(
        f"hmi/recipes/files/{name}.py"
        for name in ("cells", "document", "items", "limits", "problems", "table", "units")
    ),
)
_SENTENCE = re.compile(r"(?=.* )(?=.*[a-z]{2}).*[.?]|[A-Z][a-z]+\.")
_PHRASE = re.compile(r"(?=.* )(?=.*[a-z]{2})[^\n]*(?<! to)(?<! from)")

# Single words, and what is put together in more than one expression.
_PIECED_TOGETHER = (
    LIST,
    *("area", "pattern", "segment", "channel", "module", "unit", "no unit", "Overcurrent"),
    *("area {0}", "pattern {0}", "segment {0}", "channel {0}", "Channel {0}", "Module {0}"),
    *("{0} on channel {1}", "{0} on module {1}", "{0} on unit {1}", "{0} on channel {1} in {2}"),
    *("{0} to {1}", "{0} or more", "{0} or less", "{0} or {1}", "{0} ({1})"),
    *("read {0} from {1}", "write {0} to {1}"),
    *("Row {0}", "Row {0}, column {1} ({2})", "Value {0} ({1})"),
    # An alarm's words are looked up whole.
    *(f"Error code {1 << bit}" for bit in range(16)),
)


def unmarked_messages(root: Path) -> Iterator[tuple[str, str]]:
    """Each with a note for the translator."""
    paths = (path.relative_to(root).as_posix() for package in PACKAGES for path in (root / package).rglob("*.py"))
    for path in sorted(paths):
        if path.startswith(_NEVER_ON_A_PAGE) or _TABLES.match(path):
            continue
        for literal in literals(ast.parse((root / path).read_bytes())):
            messages = list(messages_in(literal))
            in_prose = any(_SENTENCE.fullmatch(text) for text, _ in messages) or path in _WITH_PHRASES
            for text, note in messages:
                if _SENTENCE.fullmatch(text) or (in_prose and _PHRASE.fullmatch(text)):
                    yield text, note
    yield from ((text, "") for text in _PIECED_TOGETHER)
