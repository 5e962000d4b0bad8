"""The messages that code and templates mark for translation."""

import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import polib  # type: ignore[import-untyped]
from django.core.management import call_command

_FOLDERS = {"django": ("devices", "historian", "hmi", "templates"), "djangojs": ("static/ondo",)}
_LEFT_OUT = shutil.ignore_patterns("__pycache__", "locale", "migrations", "management", "simulator")


def marked_messages(root: Path, domain: str, language: str) -> list[polib.POEntry]:
    """makemessages reads everything below it and writes in place, so it is given a copy of the product alone."""
    with TemporaryDirectory() as copy, chdir(copy):
        for folder in _FOLDERS[domain]:
            shutil.copytree(root / folder, folder, ignore=_LEFT_OUT)
        Path("locale").mkdir()
        call_command("makemessages", locale=[language], domain=domain, verbosity=0)
        return list(polib.pofile(f"locale/{language}/LC_MESSAGES/{domain}.po"))
