"""The zones that a sheet's numbers and names stand for."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from devices.catalog.items import Catalog
from devices.errors import Refused
from devices.messages import Message, alternatives
from devices.parsing.names import LONGEST_NAME
from devices.parsing.text import folded, plain, quoted
from hmi.recipes.files.grid import Cell, Unusable
from hmi.recipes.files.items import last_numbers
from hmi.recipes.files.tables.headings import CHANNEL_WORDS, ZONE_WORDS, items_in, measure_alone

_WORD = "|".join(sorted((*CHANNEL_WORDS, *ZONE_WORDS, "z", "hz"), key=len, reverse=True))
_NUMBERED = re.compile(
    rf"'?(?:(?P<before>{_WORD}|第)[ ._-]*)?(?:(?:no|nr)\.? ?|#)?(?P<number>[0-9]{{1,6}})(?:[.,]0{{0,2}})?(?:E\+00)?"
    rf"(?: ?(?P<after>{_WORD})\b)?(?P<rest>(?:[ _:(\[-].*)?)",
    re.IGNORECASE,
)
_CIRCLED = {ord("①") + n: str(n + 1) for n in range(20)}
_BEFORE_A_NAME = re.compile(r"( ?[:(\[]| - ) ?[^\W\d]")


class ZoneLabel(NamedTuple):
    """Such as `3`, `CH-3` or `Zone 3 SV (°C)`."""

    number: int
    is_worded: bool
    # A heading or a measure that follows the number.
    addition: str = ""


@dataclass(frozen=True)
class Zones:
    """What a file is imported for. With no `names`, it is only being checked against a model."""

    catalog: Catalog
    place: str = ""
    # What each zone is shown as, by its number in the file.
    labels: Mapping[int, str] = field(default_factory=dict)
    # The names that people have given them.
    names: Mapping[int, Collection[str]] = field(default_factory=dict)
    # The numbers are positions in a machine, and not a unit's channels.
    by_position: bool = False
    # For a machine on one unit: the position of each of its channels.
    positions: Mapping[int, int] = field(default_factory=dict)

    @property
    def last(self) -> int:
        return len(self.labels) if self.by_position else last_numbers(self.catalog)["channel"]

    def named(self, cell: Cell) -> set[int]:
        return self._by_name.get(_name(cell), set())

    def label_in(self, cell: Cell) -> ZoneLabel | None:
        text = "" if isinstance(cell, Unusable) else str(cell).translate(_CIRCLED)
        match = _NUMBERED.fullmatch(text) if len(text) <= LONGEST_NAME else None
        if not match:
            return None
        label, rest = ZoneLabel(int(match["number"]), bool(match["before"] or match["after"])), match["rest"]
        addition = rest.lstrip(" _:-")
        if label.is_worded and (items_in(addition, self.catalog) or (len(addition) > 1 and measure_alone(addition))):
            return label._replace(addition=addition)
        is_its_name = label.number in self.named(addition) or (label.is_worded and _BEFORE_A_NAME.match(rest))
        return label if not rest or is_its_name else None

    def is_surely_one(self, cell: Cell) -> bool:
        """Whether a cell would be known for a zone with no heading."""
        return bool(self.named(cell) or ((label := self.label_in(cell)) and label.is_worded))

    def are_all_shown_so(self, cells: Iterable[Cell]) -> bool:
        """Whether a sheet calls the zones what Ondo does. A machine's first zone may be Zone 5."""
        numbered = [cell for cell in cells if self.label_in(cell)]
        return bool(numbered) and all(_name(cell) in self._by_label for cell in numbered)

    def are_all_its_channels(self, cells: Iterable[Cell]) -> bool:
        numbers = [label.number for label in map(self.label_in, cells) if label]
        return bool(numbers) and all(number in self.positions for number in numbers)

    def number_of(self, cell: Cell, *, as_shown: bool = False, as_channels: bool = False) -> int:
        if isinstance(cell, Unusable):
            raise Refused(cell.refusal)
        label = self.label_in(cell)
        meant = self.named(cell) or (self._by_label.get(_name(cell), set()) if as_shown else set())
        if len(meant) > 1:
            raise Refused(
                Message("{cell} is the name of zone {zones}.", cell=quoted(cell), zones=alternatives(sorted(meant)))
            )
        if meant and (label is None or label.is_worded):
            return next(iter(meant))
        if label and as_channels:
            return self.positions[label.number]
        if label and 1 <= label.number <= self.last:
            return label.number
        raise Refused(self._why_not(cell, is_a_number=bool(label) or not re.search(r"^[^#]*[^\W\d]", str(cell))))

    def _why_not(self, cell: Cell, *, is_a_number: bool) -> str:
        if cell == "":
            return Message("The channel is missing.")
        if is_a_number and self.by_position:
            return Message(
                "{cell} is not a zone of {place}, which has {count}.",
                cell=quoted(cell),
                place=self.place,
                count=self.last,
            )
        if is_a_number:
            return Message("{cell} is not a channel from 1 to {last}.", cell=quoted(cell), last=self.last)
        if self.place:
            return Message("{cell} is not the name of a zone of {place}.", cell=quoted(cell), place=self.place)
        return Message(
            "{cell} is no number, so it needs the machine's zone names. Import the file for a machine.",
            cell=quoted(cell),
        )

    @cached_property
    def _by_name(self) -> dict[str, set[int]]:
        return _index((name, number) for number, names in self.names.items() for name in names)

    @cached_property
    def _by_label(self) -> dict[str, set[int]]:
        return _index((label, number) for number, label in self.labels.items())


def _index(names: Iterable[tuple[str, int]]) -> dict[str, set[int]]:
    index: dict[str, set[int]] = {}
    for name, number in names:
        if key := _name(plain(name)):
            index.setdefault(key, set()).add(number)
    return index


def _name(cell: Cell) -> str:
    return (
        folded(re.sub(r"(?<=\d)\W+(?=\d)", "/", cell))
        if isinstance(cell, str) and len(cell) <= 2 * LONGEST_NAME
        else ""
    )
