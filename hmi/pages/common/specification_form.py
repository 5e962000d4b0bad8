"""The fields of a lot's specification, for starting a run and for a recipe."""

import re
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from devices.catalog.layout import format_ranges
from historian.runs.specification import Specification
from hmi.fields import MinutesField, NumberField

_RANGE = re.compile(r"([1-9][0-9]{0,3})(?: ?- ?([1-9][0-9]{0,3}))?")


class SpecificationForm(forms.Form):
    tolerance = NumberField(label=_("Tolerance around SV"), min_value=0, decimal_places=3, max_digits=9)
    low = NumberField(label=_("Soak from"), required=False)
    high = NumberField(label=_("Soak up to"), required=False)
    minutes = MinutesField(label=_("Soak for at least, in minutes"), required=False)
    zones = forms.CharField(
        label=_("Zones of the soak"), required=False, max_length=200, widget=forms.TextInput({"placeholder": "1-3, 5"})
    )
    max_temperature = NumberField(label=_("Greatest temperature"), required=False)
    max_ramp = NumberField(label=_("Greatest ramp rate, per minute"), required=False, min_value=0)

    def show(self, specification: Specification) -> None:
        figures = specification.model_dump(include={"tolerance", "max_temperature", "max_ramp"}, exclude_none=True)
        if soak := specification.soak:
            figures |= {"low": soak.low, "high": soak.high, "minutes": soak.seconds / 60}
            self.initial["zones"] = format_ranges(soak.zones)
        self.initial.update({name: f"{value.normalize():f}" for name, value in figures.items()})
        if specification.soak and specification.soak.seconds % 60:
            self.initial["minutes"] = f"{specification.soak.seconds.normalize():f} s"
        for name in ("tolerance", "low", "high", "max_temperature") if specification.measure else ():
            field = self.fields[name]
            assert isinstance(field, NumberField)
            field.label, field.measure = f"{field.label} ({specification.measure})", specification.measure

    def clean_zones(self) -> list[int]:
        parts = [_RANGE.fullmatch(part.strip()) for part in self.cleaned_data["zones"].split(",") if part.strip()]
        ranges = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
        if not all(parts) or not all(ranges):
            raise forms.ValidationError(_("Give their positions, such as 1-3, 5. Leave it empty for all."))
        return sorted({position for each in ranges for position in each})

    def clean(self) -> None:
        given = [self.cleaned_data.get(name) is not None for name in ("low", "high", "minutes")]
        if not self.errors and (any(given) or self.cleaned_data["zones"]) and not all(given):
            raise forms.ValidationError(_("A soak needs both ends of its band, and its time."))

    @property
    def given(self) -> dict[str, Any]:
        fields, soak = self.cleaned_data, None
        if fields["minutes"] is not None:
            seconds = (fields["minutes"] * 60).quantize(Decimal("0.001")).normalize() + 0
            soak = {"low": fields["low"], "high": fields["high"], "seconds": seconds, "zones": fields["zones"]}
        return {name: fields[name] for name in ("tolerance", "max_temperature", "max_ramp")} | {"soak": soak}
