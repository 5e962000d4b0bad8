"""The catalog's words, in the reader's language."""

from decimal import Decimal

from django.utils.translation import gettext

from devices.catalog.forms import Assignment, Flags
from devices.catalog.items import Item
from devices.translation import translate


def name_of(item: Item) -> str:
    return gettext(item.name)


def value_of(value: Decimal | str | None, item: Item) -> str:
    """Formats a value with its digits, or as a choice in words.

    A template passes an empty string for a value that is not there.
    """
    if not isinstance(value, Decimal):
        return "—"
    if isinstance(item.form, Flags):
        raised = [gettext(label) for bit, label in item.labels.items() if int(value) >> bit & 1]
        return ", ".join(raised) or gettext("None")
    if isinstance(item.form, Assignment):
        return f"{value:f} ({translate(item.form.in_words(int(value)))})"
    return gettext(item.labels[int(value)]) if value in item.labels else f"{value:f}"
