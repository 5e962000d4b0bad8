"""A lot's specification, as runs and recipes take and give it."""

from typing import Any

from ninja import Field, Schema
from pydantic import StrictInt

from devices.parsing.durations import parse_duration
from devices.parsing.numbers import parse_number
from hmi.api.common import Figure, StrictIn


class SoakIn(StrictIn):
    low: Figure
    high: Figure
    seconds: Figure
    zones: list[StrictInt] = Field([], max_length=2000, description="Positions among the run's zones. Default: all.")


class SpecificationIn(Schema):
    tolerance: Figure | None = Field(None, description="Around SV, in each zone's own unit. Default: 2.")
    soak: SoakIn | None = Field(None, description="With one, the tolerance is judged only for its `seconds`.")
    max_temperature: Figure | None = None
    max_ramp: Figure | None = Field(None, description="In degrees a minute, up or down.")

    @property
    def given(self) -> dict[str, Any]:
        texts = {name: getattr(self, name) for name in ("tolerance", "max_temperature", "max_ramp")}
        fields: dict[str, Any] = {name: parse_number(text) for name, text in texts.items() if text is not None}
        if soak := self.soak:
            band = {"low": parse_number(soak.low), "high": parse_number(soak.high), "zones": soak.zones}
            fields["soak"] = band | {"seconds": parse_duration(soak.seconds, "s")}
        return fields


class SoakBandOut(Schema):
    low: float
    high: float
    seconds: float
    zones: list[int]


class SpecificationOut(Schema):
    tolerance: float
    soak: SoakBandOut | None
    max_temperature: float | None
    max_ramp: float | None
    measure: str
