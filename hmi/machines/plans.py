"""What an action on a machine would write, and what that does to each zone."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from hashlib import sha256
from typing import NamedTuple

from devices.catalog.items import Item
from devices.messages import Message
from devices.models import Channel, Unit
from devices.writes.values import PointRef, WantedValue, to_json


class ZoneChange(NamedTuple):
    """In words. Where `after` is empty, the zone is left as it is."""

    zone: Channel
    before: str
    after: str = ""


@dataclass
class ActionPlan:
    title: Message
    # A unit's values of one step are written only once those of the step before have been.
    steps: list[dict[Unit, list[WantedValue]]]
    changes: list[ZoneChange]
    # The zones of no machine that it reaches too.
    spares: list[Channel] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def digest(self) -> str:
        """Changes if anything does that a confirmation has shown."""
        values = [[(unit.pk, to_json(wanted)) for unit, wanted in step.items()] for step in self.steps]
        return sha256(repr(values).encode()).hexdigest()


def as_step(values: Iterable[tuple[Channel, WantedValue]]) -> dict[Unit, list[WantedValue]]:
    """Sorts values by unit. Zones of one module give the same value for it, which is taken once."""
    step: dict[Unit, dict[WantedValue, None]] = defaultdict(dict)
    for zone, wanted in values:
        step[zone.unit][wanted] = None
    return {unit: list(own) for unit, own in step.items()}


def joined(*steps: dict[Unit, list[WantedValue]]) -> dict[Unit, list[WantedValue]]:
    return {unit: [each for step in steps for each in step.get(unit, ())] for step in steps for unit in step}


def ref_for(zone: Channel, item: Item) -> PointRef:
    """An item of a zone, of its module or of its unit."""
    unit = zone.unit
    return PointRef(item.key, unit.layout.location(unit.catalog["pv"], zone.number).number(item))


def sv_in_words(zone: Channel, value: Decimal | None) -> str:
    return "—" if value is None else f"{value:f} {zone.unit.last_measure('sv', zone.number)}".rstrip()
