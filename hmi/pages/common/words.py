"""The catalog's words, in the reader's language."""

from decimal import Decimal

from django.utils.translation import gettext

from devices.catalog.forms import Flags
from devices.catalog.items import Item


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
    return gettext(item.labels[int(value)]) if value in item.labels else f"{value:f}"
