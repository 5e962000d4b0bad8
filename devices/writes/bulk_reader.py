"""Reading many cells in few requests, and judging what writing to them would do. It changes no setting."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

from devices.catalog.forms import Text
from devices.catalog.items import Catalog, Item
from devices.catalog.layout import Layout
from devices.catalog.points import Held, Place
from devices.catalog.readings import Readings
from devices.drivers.base import Driver
from devices.errors import Refused
from devices.messages import Message
from devices.writes.execution import Plan, check_writable
from devices.writes.values import Aim, Cell, Sighting

_CLASHING_MEASURES = ({"°C", "°F"}, {"s", "min"})
_PROGRAM_RUNS = 1


@dataclass(frozen=True)
class Projection:
    """The device as it would be once some values had been written."""

    readings: Readings
    values: Mapping[Cell, Decimal]

    @property
    def catalog(self) -> Catalog:
        return self.readings.catalog

    def held(self, item: Item, number: int | None, bank: int | None) -> Held:
        value = self.values.get(Cell(item.key, number, bank))
        return self.readings.held(item, number, bank) if value is None else value


def by_item(catalog: Catalog, cells: Iterable[Cell]) -> dict[tuple[Item, int | None], list[int | None]]:
    groups: dict[tuple[Item, int | None], list[int | None]] = defaultdict(list)
    for cell in cells:
        groups[catalog[cell.item], cell.bank].append(cell.number)
    return groups


def is_live(place: Place) -> bool:
    if "pattern" in place.item.indexes:
        pattern = ((place.bank or 1) - 1) // place.item.indexes.get("segment", 1) + 1
        return place.setting("program_mode") == _PROGRAM_RUNS and place.setting("pattern") == pattern
    return not (place.item.in_area and place.bank) or place.setting("area") == place.bank


class Surveyor:
    """`turn` is held while an area selector or a program window is in use, since a unit has only one of each."""

    def __init__(self, driver: Driver, layout: Layout, turn: asyncio.Lock) -> None:
        self.driver = driver
        self.layout = layout
        self.readings = Readings(driver.catalog)
        self._turn = turn

    def place(self, cell: Cell) -> Place:
        item = self.driver.catalog[cell.item]
        return Place(self.readings, item, self.layout.site(item, cell.number), cell.bank)

    async def read(self, cells: Iterable[Cell]) -> None:
        wanted = by_item(self.driver.catalog, cells)
        for (item, bank), held in (await self.driver.fetch_many(wanted)).items():
            self.readings.merge(item, held, bank)

    async def sight(self, aims: Sequence[Aim], advanced: Callable[[float], Awaitable[None]]) -> list[Sighting]:
        """Each aim is judged as if all the others had been written too."""
        sightings = await self._unreachable(aims)
        reachable = {aim.cell: aim for aim in aims if aim.cell not in sightings}
        final = Projection(self.readings, {c: aim.value for c, aim in reachable.items() if aim.value is not None})
        for cells in self._portions(reachable):
            async with self._turn:
                await self.read(cells)
                for (item, bank), numbers in by_item(self.driver.catalog, cells).items():
                    group = [reachable[Cell(item.key, number, bank)] for number in numbers]
                    sightings.update((seen.cell, seen) for seen in await self._sight_group(group, final))
                    await asyncio.sleep(0)  # scans go on meanwhile
            await advanced(len(sightings) / len(aims))
        return self._waiting_for_a_restart([sightings[aim.cell] for aim in aims])

    def plan(self, aims: Sequence[Aim], source: Projection) -> Plan:
        """For aims at one item and bank that have passed `check`."""
        places = {aim.cell.number: self.place(aim.cell) for aim in aims}
        values = {
            aim.cell.number: replace(places[aim.cell.number], source=source).exact(aim.value or Decimal(0))
            for aim in aims
        }
        first, before = next(iter(places.values())), {number: place.value for number, place in places.items()}
        return Plan(first.item, first.bank, self.layout, self.readings, places, values, before, values)

    def check(self, aim: Aim, source: Projection) -> None:
        place, value = replace(self.place(aim.cell), source=source), aim.value or Decimal(0)
        check_writable(place.item)
        place.check_state(value)
        place.check_range(value)
        self.driver.access.check_fits(place.item, place.exact(value))
        place.describe(value)  # so that the outcome can be put into words with the link down

    def differs(self, aim: Aim) -> bool:
        """A function that is absent reads 0 whatever it holds, and an order is given each time."""
        place = self.place(aim.cell)
        return place.value != aim.value or bool(place.absence) or aim.value in place.item.momentary

    async def _unreachable(self, aims: Sequence[Aim]) -> dict[Cell, Sighting]:
        notes: dict[Cell, str] = {}
        reasons: dict[str, str] = {}
        for aim in aims:
            try:
                item = self.driver.catalog.find(aim.cell.item)
                self.layout.site(item, aim.cell.number)
                if item.key not in reasons:
                    reasons[item.key] = await self._why_not(item)
            except Refused as refusal:
                notes[aim.cell] = str(refusal)
            else:
                notes[aim.cell] = reasons[item.key]
        return {
            cell: Sighting(cell, note=note, differs=value is not None, problem="" if value is None else note)
            for cell, value, *_ in aims
            if (note := notes[cell])
        }

    async def _why_not(self, item: Item) -> str:
        try:
            await self.driver.check_item(item)
        except Refused as refusal:
            return str(refusal)
        return ""

    def _portions(self, cells: Iterable[Cell]) -> Iterable[list[Cell]]:
        """What one setting of the selector or the window shows, or one item."""
        portions: dict[object, list[Cell]] = defaultdict(list)
        for cell in cells:
            item = self.driver.catalog[cell.item]
            portions[("channel", cell.number) if item.indexes else cell.bank if item.in_area else item].append(cell)
        return portions.values()

    async def _sight_group(self, aims: list[Aim], final: Projection) -> list[Sighting]:
        numbers = [aim.cell.number for aim in aims]
        found = [await self.driver.resolve(self.readings, partial(self._sight, aim, final), numbers) for aim in aims]
        if writable := [aim for aim, seen in zip(aims, found, strict=True) if seen.differs and not seen.problem]:
            try:
                await self.driver.check_plan(self.plan(writable, final))
            except Refused as refusal:
                return [seen._replace(problem=seen.problem or str(refusal)) if seen.differs else seen for seen in found]
        return found

    def _sight(self, aim: Aim, final: Projection) -> Sighting:
        place, seen = self.place(aim.cell), Sighting(aim.cell, differs=aim.value is not None)
        if isinstance(place.item.form, Text):
            return seen._replace(
                note=str(place.held), problem="" if aim.value is None else Message("{place} is read-only.", place=place)
            )
        try:
            if needs := place.absence:
                seen = seen._replace(note=Message("It needs {needs}.", needs=needs), live=is_live(place))
            else:
                seen = seen._replace(value=place.value, unit=place.unit, live=is_live(place))
                with suppress(Refused):
                    seen = seen._replace(low=place.low, high=place.high, factory=place.factory)
                if aim.value is None and (needs := place.lock(place.value)):
                    seen = seen._replace(note=Message("To be changed, it needs {needs}.", needs=needs))
            if aim.value is not None:
                _check_premises(aim, seen, replace(place, source=final))
                if (seen := seen._replace(differs=self.differs(aim))).differs:
                    self.check(aim, final)
        except Refused as refusal:
            note = seen.note or ("" if seen.value is not None else str(refusal))
            return seen._replace(note=note, problem="" if aim.value is None else str(refusal))
        return seen

    def _waiting_for_a_restart(self, sightings: list[Sighting]) -> list[Sighting]:
        """Where a scale changes only with a power cycle, all that depends on it must wait for one."""
        catalog = self.driver.catalog
        changing = {catalog[seen.cell.item] for seen in sightings if seen.differs and not seen.problem}
        if not any(item.needs_power_cycle and item.needs_initial_mode for item in changing):
            return sightings
        now = {item.key for item in catalog if item.needs_power_cycle and item.key not in ("scale_high", "scale_low")}
        if not any(item.key in now for item in changing):
            now = {item.key for item in catalog if item.needs_power_cycle}
        return [seen if seen.cell.item in now else seen._replace(problem="", later=True) for seen in sightings]


def _check_premises(aim: Aim, seen: Sighting, place: Place) -> None:
    if aim.expected is not None and seen.value != aim.expected:
        raise Refused(
            Message("{place} has changed since the preview, and is now {value}.", place=place, value=seen.value)
        )
    if aim.measure and not place.absence and aim.measure != place.unit:
        no_temperature = place.item.key == "sv" and aim.measure.startswith("°")
        if no_temperature or {aim.measure, place.unit} in _CLASHING_MEASURES:
            raise Refused(
                Message(
                    "{place} is given in {measure}, and the device has it in {held}.",
                    place=place,
                    measure=aim.measure,
                    held=place.unit or Message("no unit"),
                )
            )
