"""The strings that are marked for gettext."""

import ast
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import polib  # type: ignore[import-untyped]
from django.core.management import call_command

PACKAGES = ("devices", "historian", "hmi")
MARKERS = ("_", "gettext", "gettext_lazy", "gettext_noop")

_FOLDERS = {"django": (*PACKAGES, "templates"), "djangojs": ("static/ondo/js",)}
_SCRIPT_CALL = re.compile(r'\bgettext\(\s*("(?:[^"\\\n]|\\.)+")\s*\)')


def marked_messages(root: Path, domain: str) -> list[polib.POEntry]:
    entries = _by_makemessages(root, domain)
    found = {entry.msgid for entry in entries}
    # Older versions of xgettext look into neither f-strings nor all template literals.
    nested = set(_in_f_strings(root) if domain == "django" else _in_scripts(root))
    return [*entries, *(polib.POEntry(msgid=text) for text in nested - found)]


def _by_makemessages(root: Path, domain: str) -> list[polib.POEntry]:
    """Works on a copy, because makemessages writes beside the templates that it reads."""
    with TemporaryDirectory() as copy, chdir(copy):
        for folder in _FOLDERS[domain]:
            shutil.copytree(root / folder, folder, ignore=shutil.ignore_patterns("locale", "__pycache__"))
        Path("locale").mkdir()
        call_command("makemessages", locale=["en"], domain=domain, no_location=True, verbosity=0)
        return list(polib.pofile(Path(f"locale/en/LC_MESSAGES/{domain}.po").read_text(encoding="utf-8")))


def _in_f_strings(root: Path) -> Iterator[str]:
    for path in (path for package in PACKAGES for path in (root / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            for inner in ast.walk(node) if isinstance(node, ast.FormattedValue) else ():
                match inner:
                    case ast.Call(func=ast.Name(id=name), args=[ast.Constant(value=str(text))]) if name in MARKERS:
                        yield text


def _in_scripts(root: Path) -> Iterator[str]:
    for path in (path for folder in _FOLDERS["djangojs"] for path in (root / folder).rglob("*.js")):
        yield from map(json.loads, _SCRIPT_CALL.findall(path.read_text(encoding="utf-8")))
