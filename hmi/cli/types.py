"""click's types for what `devices.parsing` reads."""

from decimal import Decimal
from typing import Any

import click

from devices.catalog import MODELS
from devices.errors import DeviceError
from devices.parsing.durations import parse_duration
from devices.parsing.hosts import parse_host
from devices.parsing.names import model_named


class _Model(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return super().convert(model_named(value) or value, param, ctx)


class _Host(click.ParamType[str]):
    name = "host"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return parse_host(value)
        except DeviceError as mistake:
            self.fail(str(mistake), param, ctx)


class WholeDuration(click.IntRange):
    """A whole number of `measure`, which may be typed in another."""

    def __init__(self, measure: str, least: int | None = None, most: int | None = None) -> None:
        super().__init__(least, most)
        self._measure = measure

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            length = parse_duration(value, self._measure) if isinstance(value, str) else Decimal(value)
        except DeviceError as mistake:
            self.fail(str(mistake), param, ctx)
        if length != int(length):
            self.fail(f"{value!r} is not a whole number of {self._measure}.", param, ctx)
        return super().convert(int(length), param, ctx)


MODEL = _Model(list(MODELS), case_sensitive=False)
HOST = _Host()
