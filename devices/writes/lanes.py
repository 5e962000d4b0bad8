"""The three lanes of a unit. A write in a higher one never waits for one in a lower one to be read back."""

from collections.abc import Iterable, Sequence
from enum import IntEnum

from devices.catalog.items import Catalog
from devices.catalog.layout import Layout
from devices.links.turns import Urgency
from devices.writes.values import WantedValue


class WriteLane(IntEnum):
    # STOP and HOLD. These go side by side, and are sent without a read.
    STOP = 1
    # Single commands, and an operator's actions on many zones. These go one at a time, in order.
    OPERATOR = 2
    # Loads and bulk reads, which share the link with the scans.
    LOAD = 3

    @property
    def urgency(self) -> Urgency:
        return Urgency(self)


def lane_for(catalog: Catalog, wanted_values: Sequence[WantedValue]) -> WriteLane:
    """The lane for values that a person has given directly."""
    if not all(wanted.ref.item in catalog for wanted in wanted_values):
        return WriteLane.LOAD  # the checks refuse it
    items = [(catalog[wanted.ref.item], wanted) for wanted in wanted_values]
    if all(wanted.value == item.stop_value for item, wanted in items):
        return WriteLane.STOP
    if all((item.operator or item.key == "autotune") and not wanted.ref.bank for item, wanted in items):
        return WriteLane.OPERATOR
    return WriteLane.LOAD


def zones_started(catalog: Catalog, layout: Layout, wanted_values: Iterable[WantedValue]) -> set[str]:
    """What these values would start or release from a hold, in the terms of `zones_stopped`."""
    changes = (each for each in wanted_values if not each.is_only_a_premise)
    return _zones(catalog, layout, (each for each in changes if each.value != catalog[each.ref.item].stop_value))


def zones_stopped(catalog: Catalog, layout: Layout, wanted_values: Iterable[WantedValue]) -> set[str]:
    """What these values would stop or hold, such as `stop 3` for control on channel 3."""
    return _zones(catalog, layout, (each for each in wanted_values if each.value == catalog[each.ref.item].stop_value))


def _zones(catalog: Catalog, layout: Layout, wanted_values: Iterable[WantedValue]) -> set[str]:
    loops = layout.locations(catalog["pv"])
    zones: set[str] = set()
    for wanted in wanted_values:
        item = catalog[wanted.ref.item]
        if item.stop_value is not None:
            action = "hold" if item.stop_value else "stop"
            reached = (n for n, loop in loops.items() if loop.number(item) == wanted.ref.number)
            zones.update(f"{action} {channel}" for channel in reached)
    return zones
