"""Form fields that read what is typed with `devices.parsing`, as files, the CLI and the API do."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any, TypeVar

from django import forms
from django.utils import timezone

from devices.catalog.measures import measure_named
from devices.errors import DeviceError
from devices.parsing.durations import parse_duration
from devices.parsing.hosts import parse_host
from devices.parsing.moments import parse_moment, parse_time_of_day
from devices.parsing.numbers import parse_number, split_number
from devices.parsing.text import plain
from devices.translation import translate

T = TypeVar("T")


def _parsed(value: Any, parse: Callable[[str], T]) -> T | Any:
    """Leaves alone what was not typed, such as an initial value."""
    if not isinstance(value, str):
        return value
    try:
        return parse(value) if value.strip() else None
    except DeviceError as mistake:
        raise forms.ValidationError(translate(mistake), code="unreadable") from None


def _number_input() -> forms.TextInput:
    # A browser's own field for numbers drops a comma or a unit without a word.
    return forms.TextInput({"inputmode": "decimal", "autocomplete": "off"})


class NumberField(forms.DecimalField):
    """A number. It may be followed by the field's `measure`, if it has one."""

    widget = _number_input()
    measure = ""

    def to_python(self, value: Any) -> Any:
        return super().to_python(_parsed(value, self._parse))

    def _parse(self, text: str) -> Decimal:
        digits, rest = split_number(plain(text))
        return parse_number(digits if self.measure and measure_named(rest) == self.measure else text)


class SecondsField(NumberField):
    def _parse(self, text: str) -> Decimal:
        return parse_duration(text, "s")


class MinutesField(NumberField):
    def _parse(self, text: str) -> Decimal:
        return parse_duration(text, "min")


class WholeSecondsField(forms.IntegerField):
    widget = _number_input()
    measure = "s"

    def to_python(self, value: Any) -> int | None:
        length = _parsed(value, lambda text: f"{parse_duration(text, self.measure):f}")
        return super().to_python(length)


class WholeMinutesField(WholeSecondsField):
    measure = "min"


class WholeDaysField(WholeSecondsField):
    measure = "d"


class MomentField(forms.DateTimeField):
    """A date and time, in the plant's time zone."""

    # A browser's own field for this has a 12-hour clock in some languages, beside 24-hour text.
    widget = forms.DateTimeInput({"class": "moment", "placeholder": "YYYY-MM-DD hh:mm"}, "%Y-%m-%d %H:%M")

    def to_python(self, value: Any) -> datetime | None:
        return super().to_python(_parsed(value, lambda text: parse_moment(text, timezone.get_current_timezone())))


class DateField(forms.DateField):
    widget = forms.DateInput({"placeholder": "YYYY-MM-DD", "autocomplete": "off"}, "%Y-%m-%d")

    def to_python(self, value: Any) -> date | None:
        return super().to_python(_parsed(value, lambda text: parse_moment(text, UTC).date()))


class TimeOfDayField(forms.TimeField):
    def to_python(self, value: Any) -> time | None:
        return super().to_python(_parsed(value, parse_time_of_day))


class HostField(forms.CharField):
    def to_python(self, value: Any) -> str | None:
        return super().to_python(_parsed(value, parse_host))
