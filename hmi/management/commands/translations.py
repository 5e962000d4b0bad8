import json
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from hmi.management.translations.gathering import gather


class Command(BaseCommand):
    help = "Brings the Japanese .po files into step with the source, and compiles them."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        mode = parser.add_mutually_exclusive_group()
        mode.add_argument("--check", action="store_true", help="Write nothing, and fail if anything is out of step.")
        mode.add_argument("--todo", action="store_true", help="Write nothing, and print the untranslated as JSON.")
        mode.add_argument("--add", type=Path, metavar="FILE", help="Take translations from such a JSON file.")

    def handle(self, *args: Any, check: bool, todo: bool, add: Path | None, **options: Any) -> None:
        additions = _read_additions(add) if add else {}
        domains = gather()
        if todo:
            blanks = {english: "" for files in domains for english in files.untranslated()}
            self.stdout.write(json.dumps(blanks, ensure_ascii=False, indent=0))
            return
        if not check:
            for files in domains:
                files.update(additions)
        problems = [problem for files in domains for problem in files.problems()]
        if check and problems:
            raise CommandError("\n".join(["The translations are out of step. See docs/translating.md.", *problems]))
        self.stdout.write("\n".join(problems) or "Every message is translated.")


def _read_additions(path: Path) -> dict[str, str]:
    try:
        additions = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise CommandError(f"Cannot read {path}: {error}") from error
    if not isinstance(additions, dict) or not all(isinstance(text, str) for text in additions.values()):
        raise CommandError(f"{path} must hold one JSON object, from English to Japanese.")
    return additions
