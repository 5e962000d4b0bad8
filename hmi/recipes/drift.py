"""Which recipes a unit holds and runs, and whether it still matches them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q

from devices.catalog.readings import Unread
from devices.errors import Refused
from devices.models import Command, Errand, Unit
from hmi.models import Delivery, Version
from hmi.recipes.values import Value, degrees_of

_LOADS_LOOKED_AT = 200


class Departure(NamedTuple):
    wanted: Value
    actual: Decimal | None
    unit: str


@dataclass
class Holding:
    """The channels on which a load has not been replaced by a later one."""

    delivery: Delivery
    unit: Unit
    channels: list[int]

    @property
    def version(self) -> Version:
        assert self.delivery.load.version
        return self.delivery.load.version

    @property
    def complete(self) -> bool:
        return bool(self.delivery.batch and self.delivery.batch.state == Errand.State.DONE)

    @cached_property
    def values(self) -> list[Value]:
        channels = set(self.channels)
        return [
            value
            for value in (self.delivery.part.values if self.delivery.part else ())
            if value.slot.channel in channels
        ]

    @property
    def departures(self) -> list[Departure]:
        """By the settings that the scanner last read. Stored programs are not among those."""
        return self._comparison[0]

    @property
    def unchecked(self) -> int:
        return self._comparison[1]

    @property
    def matches(self) -> bool | None:
        """None where that is not known for every value."""
        return False if self.departures else None if self.unchecked or self.unit.problem else True

    @cached_property
    def _comparison(self) -> tuple[list[Departure], int]:
        departures, unchecked = [], 0
        for value in self.values:
            try:
                found = self._departure(value)
            except Unread:
                unchecked += 1
            except Refused:
                departures.append(Departure(value, None, ""))
            else:
                departures += [found] if found else []
        return departures, unchecked

    def _departure(self, value: Value) -> Departure | None:
        place, measure = self.unit.place(self.unit.catalog[value.slot.item], value.slot.channel), ""
        with suppress(Unread):
            measure = place.unit
        other_degrees = len(degrees_of([value, value._replace(measure=measure)])) > 1
        return Departure(value, place.value, measure) if place.value != value.value or other_degrees else None


def held(unit: Unit, area: int) -> list[Holding]:
    return _newest(unit, ((delivery, delivery.channels) for delivery in _deliveries(unit) if delivery.area == area))


def running(unit: Unit) -> list[Holding]:
    areas = running_areas(unit)
    deliveries = _deliveries(unit)
    return _newest(unit, ((d, [n for n in d.channels if d.area in (None, areas.get(n))]) for d in deliveries))


def running_areas(unit: Unit) -> dict[int | None, int]:
    known = unit.readings.of(unit.catalog["area"]) if unit.catalog.areas else None
    return {channel: int(area) for channel, area in (known or {}).items()}


def _deliveries(unit: Unit) -> list[Delivery]:
    """Those that have changed the unit, or found it as it should be, and have not been undone. Newest first."""
    sent = Command.objects.filter(batch=OuterRef("batch"), state__in=Command.SENT)
    undone = Delivery.objects.filter(unit=unit, load__undoes=OuterRef("load"), batch__state=Errand.State.DONE)
    found = Delivery.objects.filter(Q(batch__state=Errand.State.DONE) | Exists(sent), ~Exists(undone), unit=unit)
    related = (
        found.exclude(part=None).select_related("load__version__recipe", "batch").defer("batch__wanted", "batch__seen")
    )
    return list(related.order_by("-batch")[:_LOADS_LOOKED_AT])


def _newest(unit: Unit, candidates: Iterator[tuple[Delivery, list[int]]]) -> list[Holding]:
    holdings: list[Holding] = []
    claimed: set[int] = set()
    for delivery, channels in candidates:
        if own := [channel for channel in channels if channel not in claimed]:
            holdings.append(Holding(delivery, unit, own))
            claimed.update(own)
    return holdings
