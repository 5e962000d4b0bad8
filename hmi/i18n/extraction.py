"""Finding the messages that there are to translate."""

import re
import shutil
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import polib  # type: ignore[import-untyped]
from django.core.management import call_command
from django.core.management.commands import makemessages

from devices.catalog import MODELS, catalog_for
from devices.catalog.forms import Choice

_ROOT = Path(__file__).parents[2]
_FOLDERS = {"django": ("devices", "historian", "hmi", "templates"), "djangojs": ("static/ondo",)}
DOMAINS = tuple(_FOLDERS)
_LEFT_OUT = shutil.ignore_patterns("__pycache__", "locale", "migrations", "simulator")
# Codes such as RUN and Pt100 are the same in every language.
_WORD = re.compile(r"[A-Za-z][a-z]{2}|\b(On|No|Up|to|or|s|h)\b")


class _MakeMessages(makemessages.Command):
    xgettext_options = [*makemessages.Command.xgettext_options, "--keyword=Message", "--keyword=JoinedMessage"]


def wanted_entries(domain: str) -> list[polib.POEntry]:
    """Gives an untranslated entry for each message that the source marks, and for each word of the catalogs."""
    entries = _marked_entries(domain)
    if domain == "django":
        marked = {entry.msgid for entry in entries if not entry.msgctxt}
        entries += [polib.POEntry(msgid=words) for words in set(filter(_WORD.search, catalog_words())) - marked]
    return entries


def catalog_words() -> Iterator[str]:
    for catalog in map(catalog_for, MODELS):
        yield catalog.title
        for item in catalog:
            yield from (item.name, item.group, item.danger, *item.labels.values())
            yield from (rule.needs for rule in (*item.present, *item.writable))
            yield from (caution.text for caution in item.cautions)
            if item.other_form and isinstance(item.other_form.form, Choice):
                yield from item.other_form.form.labels.values()


def _marked_entries(domain: str) -> list[polib.POEntry]:
    """Runs makemessages on a copy of the product alone, since it reads everything below it and writes in place."""
    with TemporaryDirectory() as copy, chdir(copy):
        for folder in _FOLDERS[domain]:
            shutil.copytree(_ROOT / folder, folder, ignore=_LEFT_OUT)
        Path("locale").mkdir()
        call_command(_MakeMessages(), locale=["en"], domain=domain, verbosity=0)
        return list(polib.pofile(f"locale/en/LC_MESSAGES/{domain}.po"))
