"""Which modules and channels one unit has."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from devices.catalog.items import Item, Scope
from devices.errors import Refused
from devices.messages import Message, alternatives

_HEADINGS = {Scope.UNIT: Message("Unit"), Scope.MODULE: Message("Module"), Scope.CHANNEL: Message("Channel")}


@dataclass(frozen=True)
class FittedModule:
    """A module that a unit has. `address` is what its switch shows."""

    kind: str
    address: int
    channels: tuple[int, ...]


class Location(NamedTuple):
    """The module and channel that one value belongs to. Both are None for the whole unit."""

    module: FittedModule | None = None
    channel: int | None = None

    def shares_a_module_with(self, other: "Location") -> bool:
        """What belongs to the whole unit belongs to each of its modules."""
        return self.module is None or other.module is None or self.module == other.module

    def number(self, item: Item) -> int | None:
        """The manual's number for this location within `item`."""
        if item.scope is Scope.CHANNEL or item.points:
            return self.channel
        if item.scope is Scope.UNIT or self.module is None:
            return None
        return item.kinds[self.module.kind] + self.module.address + 1


@dataclass(frozen=True)
class Layout:
    modules: tuple[FittedModule, ...] = ()

    def of_kind(self, kind: str) -> list[FittedModule]:
        return [module for module in self.modules if module.kind == kind]

    def locations(self, item: Item) -> dict[int | None, Location]:
        """Where `item` exists on this unit, by the manual's number, in rising order."""
        # Items that agree in these have the same locations.
        alike = (item.scope, item.points, *item.kinds.items())
        if alike not in self._locations:
            self._locations[alike] = {location.number(item): location for location in self._find(item)}
        return self._locations[alike]

    def location(self, item: Item, number: int | None) -> Location:
        locations = self.locations(item)
        if number in locations:
            return locations[number]
        if None in locations:
            raise Refused(Message("{key} belongs to the whole unit and takes no channel.", key=item.key))
        fitted = format_ranges([number for number in locations if number is not None])
        if not fitted:
            raise Refused(
                Message(
                    "{key} needs a {kinds} module, and none is fitted.", key=item.key, kinds=alternatives(item.kinds)
                )
            )
        if number is None:
            raise Refused(
                Message(
                    "{key} is held per {scope}: give a channel number ({fitted}).",
                    key=item.key,
                    scope=item.scope.word,
                    fitted=fitted,
                )
            )
        scope = _HEADINGS[item.scope]
        raise Refused(
            Message(
                "{scope} {number} is not fitted. {key} exists on {fitted}.",
                scope=scope,
                number=number,
                key=item.key,
                fitted=fitted,
            )
        )

    @cached_property
    def _locations(self) -> dict[object, dict[int | None, Location]]:
        return {}

    def _find(self, item: Item) -> list[Location]:
        if item.scope is Scope.UNIT:
            return [Location(None, point) for point in range(1, item.points + 1)] if item.points else [Location()]
        modules = [module for kind in item.kinds for module in self.of_kind(kind)]
        if points := item.points:
            return [Location(module, module.address * points + n) for module in modules for n in range(1, points + 1)]
        if item.scope is Scope.MODULE:
            return [Location(module) for module in modules]
        return [Location(module, channel) for module in modules for channel in module.channels]


def format_ranges(numbers: Iterable[int]) -> str:
    """Rising numbers in short: `1-4, 9`."""
    groups: list[list[int]] = []
    for number in numbers:
        if groups and number == groups[-1][-1] + 1:
            groups[-1].append(number)
        else:
            groups.append([number])
    return ", ".join(f"{group[0]}-{group[-1]}" if len(group) > 1 else str(group[0]) for group in groups)
