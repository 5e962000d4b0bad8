"""The catalog's words, in the reader's language."""

from decimal import Decimal

from django.utils.translation import gettext

from devices.catalog.forms import Flags
from devices.catalog.items import Item


def name_of(item: Item) -> str:
    return gettext(item.name)


def value_of(value: Decimal | str | None, item: Item) -> str:
    """With its digits, or as a choice in words. A template gives an empty string for a value that is not there."""
    if not isinstance(value, Decimal):
        return "—"
    if isinstance(item.form, Flags):
        return ", ".join(gettext(label) for bit, label in item.labels.items() if int(value) >> bit & 1) or gettext(
            "None"
        )
    return gettext(item.labels[int(value)]) if value in item.labels else f"{value:f}"
