"""A stored memory area beside the one that is running: what a switch to it would change."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from devices.catalog.items import Item
from devices.catalog.traits import ItemRole
from devices.commands.submit import request_bulk_read
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Unit
from devices.writes.values import PointRef, ReadResult, WantedValue
from devices.zones import Loops
from hmi.loads.drafts import Draft, UnitValues
from hmi.models import Load, UnitLoad

TOPIC = "area comparison"

# Copied, these would set the zone off along the running area's links.
_NEVER_COPIED = (ItemRole.SOAK_TIME, ItemRole.NEXT_AREA)


class Pair(NamedTuple):
    """One item of one zone, as it is in use and as the stored area has it."""

    unit: Unit
    item: Item
    in_use: ReadResult
    stored: ReadResult

    @property
    def channel(self) -> int:
        return self.stored.ref.number or 0

    @property
    def can_be_copied(self) -> bool:
        return self.item.role not in _NEVER_COPIED


@dataclass
class AreaComparison:
    set_values: list[Pair]
    # The settings that differ, though no recipe has set them.
    left_alone: list[Pair]

    @property
    def going_to_zero(self) -> list[Pair]:
        return [pair for pair in self.set_values if pair.in_use.value and not pair.stored.value]


def request_comparison(loops: Loops, area: int) -> list[BulkRead]:
    bulk_reads = []
    for unit, channels in loops.items():
        if not 1 <= area <= unit.catalog.areas:
            raise Refused(Message("{unit} has no memory area {area}.", unit=unit, area=area))
        keys = [item.key for item in unit.catalog if item.in_area]
        refs = (PointRef(key, channel, bank) for bank in (None, area) for key in keys for channel in channels)
        bulk_reads.append(request_bulk_read(unit, list(map(WantedValue, refs)), TOPIC))
    return bulk_reads


def compare(bulk_reads: Sequence[BulkRead], set_by_recipes: Collection[tuple[int, int, str]]) -> AreaComparison:
    """`set_by_recipes` has a unit's id, a channel and a key for each value that a recipe gives the area."""
    pairs = [pair for bulk_read in bulk_reads for pair in _pairs(bulk_read)]
    others = (pair for pair in pairs if pair.item.key != "sv" and pair.in_use.value != pair.stored.value)
    return AreaComparison(
        [pair for pair in pairs if pair.item.key == "sv"],
        [pair for pair in others if (pair.unit.pk, pair.channel, pair.item.key) not in set_by_recipes],
    )


def draft_copy(pairs: Iterable[Pair], area: int, purpose: Load.Purpose) -> Draft:
    """Gives the stored area the values in use, as long as it holds what was read."""
    values: dict[Unit, list[WantedValue]] = {}
    for pair in (pair for pair in pairs if pair.can_be_copied):
        wanted = WantedValue(pair.stored.ref, pair.in_use.value, pair.in_use.measure, pair.stored.value)
        values.setdefault(pair.unit, []).append(wanted)
    if not values:
        raise Refused(Message("There is nothing to copy."))
    title = Message("Copy the settings in use to area {area}", area=area)
    return Load(purpose=purpose, title=title), [UnitValues(UnitLoad(unit=unit), own) for unit, own in values.items()]


def _pairs(bulk_read: BulkRead) -> Iterator[Pair]:
    results = {result.ref: result for result in bulk_read.read_results if result.value is not None}
    for ref, stored in results.items():
        if ref.bank and (in_use := results.get(ref._replace(bank=None))):
            yield Pair(bulk_read.unit, bulk_read.unit.catalog[ref.item], in_use, stored)
