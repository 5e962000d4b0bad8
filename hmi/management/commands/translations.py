"""`manage.py translations`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from devices.catalog.japanese import by_english_name
from hmi.i18n import number_format
from hmi.i18n.extraction import DOMAINS, wanted_entries
from hmi.i18n.po_files import PoFile

LOCALE_FOLDER = Path(__file__).parents[2] / "locale"


class Command(BaseCommand):
    help = "Brings the .po files into step with the source, and compiles them."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("locale", nargs="?", help="Such as ja or pt_BR. A new one gets new files. Default: all.")
        mode = parser.add_mutually_exclusive_group()
        mode.add_argument("--check", action="store_true", help="Write nothing, and fail if anything is out of step.")
        mode.add_argument("--todo", action="store_true", help="Write nothing, and print the untranslated as JSON.")
        mode.add_argument("--add", type=Path, metavar="FILE", help="Take translations from such a JSON file.")

    def handle(self, *args: Any, locale: str | None, check: bool, todo: bool, add: Path | None, **options: Any) -> None:
        locales = [locale] if locale else sorted(folder.name for folder in LOCALE_FOLDER.iterdir() if folder.is_dir())
        if (todo or add) and len(locales) > 1:
            raise CommandError(f"Name one of {', '.join(locales)}.")
        additions = _read_additions(add) if add else {}
        files = list(_po_files(locales))
        if todo:
            blanks = {english: "" for _, file in files for english in file.untranslated()}
            self.stdout.write(json.dumps(blanks, ensure_ascii=False, indent=0))
            return
        if check:
            _check(files)
            return
        for _, file in files:
            file.update(additions)
        for name in locales:
            number_format.use_a_decimal_point(LOCALE_FOLDER / name)
        report = [f"{name}: {each}" for name, file in files for each in file.problems(must_be_whole=False)]
        for name in locales:
            left = sum(len(file.untranslated()) for language, file in files if language == name)
            if left and name != "en":
                report.append(f"{name}: {left} untranslated. --todo lists them.")
        self.stdout.write("\n".join(report) or "Every message is translated.")


def _check(files: list[tuple[str, PoFile]]) -> None:
    # An English file only rewords, so it may leave most messages as they are.
    problems = [f"{name}: {each}" for name, file in files for each in file.problems(must_be_whole=name != "en")]
    if problems:
        raise CommandError("\n".join(["The translations are out of step. See docs/translating.md.", *problems]))


def _po_files(locales: list[str]) -> Iterator[tuple[str, PoFile]]:
    for domain in DOMAINS:
        wanted = wanted_entries(domain)
        for locale in locales:
            # Recipe files may use the Japanese names of items too, and are read without Django.
            built_in = by_english_name() if (locale, domain) == ("ja", "django") else {}
            yield locale, PoFile(LOCALE_FOLDER / locale / "LC_MESSAGES" / f"{domain}.po", wanted, built_in)


def _read_additions(path: Path) -> dict[str, str]:
    try:
        additions = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise CommandError(f"Cannot read {path}: {error}") from error
    if not isinstance(additions, dict) or not all(isinstance(text, str) for text in additions.values()):
        raise CommandError(f"{path} must hold one JSON object, from English to the language.")
    return additions
