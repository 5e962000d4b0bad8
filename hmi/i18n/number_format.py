"""A decimal point in every language, since that is what devices show and what the dialogs take."""

from pathlib import Path

from django.utils.formats import get_format
from django.utils.translation import to_language

_FORMATS = '''"""Written by `manage.py translations`. Ondo shows and takes numbers with a decimal point."""

DECIMAL_SEPARATOR = "."
THOUSAND_SEPARATOR = ","
'''


def use_a_decimal_point(locale_folder: Path) -> None:
    """Gives a language a format file, if Django would otherwise write its numbers with a comma."""
    if get_format("DECIMAL_SEPARATOR", to_language(locale_folder.name)) != ".":
        (locale_folder / "formats.py").write_text(_FORMATS, encoding="utf-8", newline="\n")
