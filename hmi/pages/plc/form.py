"""An SRX's PLC environment as fields, made from its catalog."""

import re
from collections.abc import Mapping
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from devices.catalog.families.srx import CATALOG
from devices.catalog.families.srx.plc import ENVIRONMENT
from devices.catalog.forms import Choice, Flags
from devices.catalog.items import Item
from devices.catalog.layout import Location
from devices.catalog.points import Point
from devices.catalog.readings import Readings
from devices.translation import translate
from hmi.pages.common.words import name_of

_REGISTERS = re.compile(r"([DRW])([0-9A-F]{1,6})(?:-\1?([0-9A-F]{1,6}))?")


class EnvironmentForm(forms.Form):
    """A field for each item of the PLC environment. `held` has what the unit holds, by key."""

    def __init__(self, data: Any, held: Mapping[str, int]) -> None:
        super().__init__(data)
        self.held = held
        for item in ENVIRONMENT:
            self.fields[item.key] = _field(item, held[item.key])
        self.fields["reserved"] = forms.CharField(
            label=_("Registers that the ladder program uses"),
            required=False,
            max_length=1000,
            help_text=_("Such as D0-D999, W100-W1FF. They are only checked against the block, and not kept."),
        )

    def clean_plc_monitors(self) -> int:
        return sum(set(self.cleaned_data["plc_monitors"]))

    def clean_reserved(self) -> list[tuple[str, range]]:
        text = re.sub(r"\s*-\s*", "-", self.cleaned_data["reserved"].upper())
        return [_registers(part) for part in text.replace(",", " ").split()]

    @property
    def values(self) -> dict[str, int]:
        """The values as they were typed, or as the unit has them where what was typed is no good."""
        return {key: getattr(self, "cleaned_data", {}).get(key, held) for key, held in self.held.items()}

    @property
    def changes(self) -> dict[str, int]:
        return {key: value for key, value in self.values.items() if value != self.held[key]}

    @property
    def reserved(self) -> list[tuple[str, range]]:
        return list(getattr(self, "cleaned_data", {}).get("reserved", ()))


def _field(item: Item, held: int) -> forms.Field:
    label = name_of(item)
    labels = {code: translate(words) for code, words in item.labels.items()}
    if isinstance(item.form, Flags):
        return forms.TypedMultipleChoiceField(
            label=label,
            choices=[(1 << bit, words) for bit, words in labels.items()],
            coerce=int,
            required=False,
            initial=[1 << bit for bit in labels if held >> bit & 1],
            widget=forms.CheckboxSelectMultiple,
        )
    if isinstance(item.form, Choice):
        choices = list((labels | {held: labels.get(held, str(held))}).items())
        return forms.TypedChoiceField(label=label, choices=choices, coerce=int, initial=held)
    point = Point(Readings(CATALOG), item, Location())
    label = f"{label} ({point.measure})" if point.measure else label
    return forms.IntegerField(label=label, min_value=int(point.low), max_value=int(point.high), initial=held)


def _registers(text: str) -> tuple[str, range]:
    if (match := _REGISTERS.fullmatch(text)) and (match[1] == "W" or (match[2] + (match[3] or "")).isdecimal()):
        first, last = (int(end or match[2], 16 if match[1] == "W" else 10) for end in match.groups()[1:])
        if first <= last:
            return match[1], range(first, last + 1)
    raise forms.ValidationError(_("%s is not a register or a rising range of them, such as D0-D999.") % text[:40])
