"""What a lot must meet, and the zones that it is judged on."""

from decimal import Decimal
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from devices.catalog.measures import DEGREE, DEGREES, in_degrees
from devices.errors import Refused
from devices.messages import Message, listed

DEFAULT_TOLERANCE = Decimal(2)
LONGEST_SOAK = 366 * 86_400

Temperature = Annotated[Decimal, Field(gt=-100_000, lt=100_000)]
Difference = Annotated[Decimal, Field(ge=0, lt=1_000_000)]


class RunZone(NamedTuple):
    """A zone as it was when its run started."""

    unit_id: int
    unit: str
    channel: int
    name: str
    # None if the scanner had not yet read it.
    measure: str | None


class Soak(BaseModel):
    """Every chosen zone is from `low` to `high` for an unbroken `seconds`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    low: Temperature
    high: Temperature
    seconds: Annotated[Decimal, Field(gt=0, le=LONGEST_SOAK)]
    # Positions among the run's zones, from 1. None means all.
    zones: tuple[Annotated[int, Field(ge=1)], ...] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low > self.high:
            raise Refused(Message("The low end of the band is above its high end."))
        return self

    @property
    def milliseconds(self) -> int:
        return max(1, round(self.seconds * 1000))

    def has(self, index: int) -> bool:
        return not self.zones or index + 1 in self.zones


class Specification(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    tolerance: Difference = DEFAULT_TOLERANCE
    soak: Soak | None = None
    max_temperature: Temperature | None = None
    # In degrees a minute, up or down.
    max_ramp: Difference | None = None
    # With none, each figure is in its zone's own.
    measure: str = ""

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Specification":
        try:
            return cls.model_validate(fields)
        except ValidationError as mistakes:
            first = mistakes.errors()[0]
            where = ".".join(map(str, first["loc"]))
            raise Refused(Message("{where}: {cause}", where=where, cause=first["msg"])) from None

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def in_measure(self, measure: str | None) -> "Specification":
        if measure is None or {self.measure, measure} != set(DEGREES):
            return self

        def temperature(value: Decimal) -> Decimal:
            return in_degrees(value, self.measure, measure)

        def difference(value: Decimal) -> Decimal:
            return round(value * DEGREE if measure == "°F" else value / DEGREE, 3)

        soak = self.soak and self.soak.model_copy(
            update={"low": temperature(self.soak.low), "high": temperature(self.soak.high)}
        )
        return Specification(
            tolerance=difference(self.tolerance),
            soak=soak,
            max_temperature=None if self.max_temperature is None else temperature(self.max_temperature),
            max_ramp=None if self.max_ramp is None else difference(self.max_ramp),
            measure=measure,
        )

    def check_for(self, zones: list[RunZone]) -> None:
        if self.soak and self.max_temperature is not None and self.soak.low > self.max_temperature:
            raise Refused(Message("The soak's band is above the greatest temperature, so no run could pass."))
        if self.soak and max(self.soak.zones, default=0) > len(zones):
            raise Refused(Message("The soak names a zone that is not among these {count}.", count=len(zones)))
        measures = sorted({zone.measure for zone in zones if zone.measure is not None})
        if (self.soak or self.max_temperature is not None) and not self.measure and len(measures) > 1:
            names = listed(measure or Message("no unit") for measure in measures)
            raise Refused(Message("One number cannot be meant in each of these: {measures}.", measures=names))
