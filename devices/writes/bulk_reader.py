"""Reading many points in few requests, and judging what writing to them would do. It changes no setting."""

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
from devices.catalog.points import Held, Point
from devices.catalog.readings import Readings
from devices.catalog.traits import ItemRole, WriteStage
from devices.drivers.base import Driver
from devices.drivers.plan import Plan
from devices.errors import Refused
from devices.messages import Message
from devices.writes.checks import check_writable
from devices.writes.values import PointRef, ReadResult, WantedValue

_CLASHING_MEASURES = ({"°C", "°F"}, {"s", "min"})
_PROGRAM_RUNS = 1


@dataclass(frozen=True)
class Projection:
    """The device as it would be once some values had been written."""

    readings: Readings
    values: Mapping[PointRef, Decimal]

    @property
    def catalog(self) -> Catalog:
        return self.readings.catalog

    def held(self, item: Item, number: int | None, bank: int | None) -> Held:
        value = self.values.get(PointRef(item.key, number, bank))
        return self.readings.held(item, number, bank) if value is None else value


def by_item(catalog: Catalog, refs: Iterable[PointRef]) -> dict[tuple[Item, int | None], list[int | None]]:
    groups: dict[tuple[Item, int | None], list[int | None]] = defaultdict(list)
    for ref in refs:
        groups[catalog[ref.item], ref.bank].append(ref.number)
    return groups


def is_live(point: Point) -> bool:
    if "pattern" in point.item.indexes:
        pattern = ((point.bank or 1) - 1) // point.item.indexes.get("segment", 1) + 1
        mode = point.source.catalog.item_for(ItemRole.PROGRAM_MODE)
        running = point.source.catalog.item_for(ItemRole.RUNNING_PATTERN)
        assert mode
        assert running
        return point.setting(mode.key) == _PROGRAM_RUNS and point.setting(running.key) == pattern
    return not (point.item.in_area and point.bank) or point.setting("area") == point.bank


class BulkReader:
    """`turn` is held while an area selector or a program window is in use, since a unit has only one of each."""

    def __init__(self, driver: Driver, layout: Layout, turn: asyncio.Lock) -> None:
        self.driver = driver
        self.layout = layout
        self.readings = Readings(driver.catalog)
        self._turn = turn

    def point(self, ref: PointRef) -> Point:
        item = self.driver.catalog[ref.item]
        return Point(self.readings, item, self.layout.location(item, ref.number), ref.bank)

    async def read(self, refs: Iterable[PointRef]) -> None:
        wanted = by_item(self.driver.catalog, refs)
        for (item, bank), held in (await self.driver.fetch_many(wanted)).items():
            self.readings.merge(item, held, bank)

    async def sight(
        self, wanted_values: Sequence[WantedValue], advanced: Callable[[float], Awaitable[None]]
    ) -> list[ReadResult]:
        """Each wanted value is judged as if all the others had been written too."""
        read_results = await self._unreachable(wanted_values)
        reachable = {
            wanted_value.ref: wanted_value for wanted_value in wanted_values if wanted_value.ref not in read_results
        }
        final = Projection(
            self.readings,
            {c: wanted_value.value for c, wanted_value in reachable.items() if wanted_value.value is not None},
        )
        for refs in self._portions(reachable):
            async with self._turn:
                await self.read(refs)
                for (item, bank), numbers in by_item(self.driver.catalog, refs).items():
                    group = [reachable[PointRef(item.key, number, bank)] for number in numbers]
                    read_results.update((seen.ref, seen) for seen in await self._sight_group(group, final))
                    await asyncio.sleep(0)  # scans go on meanwhile
            await advanced(len(read_results) / len(wanted_values))
        return self._waiting_for_a_restart([read_results[wanted_value.ref] for wanted_value in wanted_values])

    def plan(self, wanted_values: Sequence[WantedValue], source: Projection) -> Plan:
        """For wanted values at one item and bank that have passed `check`."""
        points = {wanted_value.ref.number: self.point(wanted_value.ref) for wanted_value in wanted_values}
        values = {
            wanted_value.ref.number: replace(points[wanted_value.ref.number], source=source).exact(
                wanted_value.value or Decimal(0)
            )
            for wanted_value in wanted_values
        }
        first, before = next(iter(points.values())), {number: point.value for number, point in points.items()}
        return Plan(first.item, first.bank, self.layout, self.readings, points, values, before, values)

    def check(self, wanted_value: WantedValue, source: Projection) -> None:
        point, value = replace(self.point(wanted_value.ref), source=source), wanted_value.value or Decimal(0)
        check_writable(point.item)
        point.check_state(value)
        point.check_range(value)
        self.driver.access.check_fits(point.item, point.exact(value))
        point.describe(value)  # so that the outcome can be put into words with the link down

    def differs(self, wanted_value: WantedValue) -> bool:
        """A function that is absent reads 0 whatever it holds, and an order is given each time."""
        point = self.point(wanted_value.ref)
        return point.value != wanted_value.value or bool(point.absence) or wanted_value.value in point.item.momentary

    async def _unreachable(self, wanted_values: Sequence[WantedValue]) -> dict[PointRef, ReadResult]:
        notes: dict[PointRef, str] = {}
        reasons: dict[str, str] = {}
        for wanted_value in wanted_values:
            try:
                item = self.driver.catalog.find(wanted_value.ref.item)
                self.layout.location(item, wanted_value.ref.number)
                if item.key not in reasons:
                    reasons[item.key] = await self._why_not(item)
            except Refused as refusal:
                notes[wanted_value.ref] = str(refusal)
            else:
                notes[wanted_value.ref] = reasons[item.key]
        return {
            ref: ReadResult(ref, note=note, differs=value is not None, problem="" if value is None else note)
            for ref, value, *_ in wanted_values
            if (note := notes[ref])
        }

    async def _why_not(self, item: Item) -> str:
        try:
            await self.driver.check_item(item)
        except Refused as refusal:
            return str(refusal)
        return ""

    def _portions(self, refs: Iterable[PointRef]) -> Iterable[list[PointRef]]:
        """What one setting of the selector or the window shows, or one item."""
        portions: dict[object, list[PointRef]] = defaultdict(list)
        for ref in refs:
            item = self.driver.catalog[ref.item]
            portions[("channel", ref.number) if item.indexes else ref.bank if item.in_area else item].append(ref)
        return portions.values()

    async def _sight_group(self, wanted_values: list[WantedValue], final: Projection) -> list[ReadResult]:
        numbers = [wanted_value.ref.number for wanted_value in wanted_values]
        found = [
            await self.driver.resolve(self.readings, partial(self._sight, wanted_value, final), numbers)
            for wanted_value in wanted_values
        ]
        if writable := [
            wanted_value
            for wanted_value, seen in zip(wanted_values, found, strict=True)
            if seen.differs and not seen.problem
        ]:
            try:
                await self.driver.check_plan(self.plan(writable, final))
            except Refused as refusal:
                return [seen._replace(problem=seen.problem or str(refusal)) if seen.differs else seen for seen in found]
        return found

    def _sight(self, wanted_value: WantedValue, final: Projection) -> ReadResult:
        point, seen = self.point(wanted_value.ref), ReadResult(wanted_value.ref, differs=wanted_value.value is not None)
        if isinstance(point.item.form, Text):
            return seen._replace(
                note=str(point.held),
                problem="" if wanted_value.value is None else Message("{point} is read-only.", point=point),
            )
        try:
            if needs := point.absence:
                seen = seen._replace(note=Message("It needs {needs}.", needs=needs), live=is_live(point))
            else:
                seen = seen._replace(value=point.value, measure=point.measure, live=is_live(point))
                with suppress(Refused):
                    seen = seen._replace(low=point.low, high=point.high, factory=point.factory)
                if wanted_value.value is None and (needs := point.lock(point.value)):
                    seen = seen._replace(note=Message("To be changed, it needs {needs}.", needs=needs))
            if wanted_value.value is not None:
                _check_premises(wanted_value, seen, replace(point, source=final))
                if (seen := seen._replace(differs=self.differs(wanted_value))).differs:
                    self.check(wanted_value, final)
        except Refused as refusal:
            note = seen.note or ("" if seen.value is not None else str(refusal))
            return seen._replace(note=note, problem="" if wanted_value.value is None else str(refusal))
        return seen

    def _waiting_for_a_restart(self, read_results: list[ReadResult]) -> list[ReadResult]:
        """Where a scale changes only with a power cycle, all that depends on it must wait for one."""
        catalog = self.driver.catalog
        changing = {catalog[seen.ref.item] for seen in read_results if seen.differs and not seen.problem}
        if not any(item.needs_power_cycle and item.needs_initial_mode for item in changing):
            return read_results
        now = {item.key for item in catalog if item.needs_power_cycle and item.write_stage is not WriteStage.SCALE}
        if not any(item.key in now for item in changing):
            now = {item.key for item in catalog if item.needs_power_cycle}
        return [seen if seen.ref.item in now else seen._replace(problem="", later=True) for seen in read_results]


def _check_premises(wanted_value: WantedValue, seen: ReadResult, point: Point) -> None:
    if wanted_value.expected is not None and seen.value != wanted_value.expected:
        raise Refused(
            Message("{point} has changed since the preview, and is now {value}.", point=point, value=seen.value)
        )
    if wanted_value.measure and not point.absence and wanted_value.measure != point.measure:
        no_temperature = point.item.key == "sv" and wanted_value.measure.startswith("°")
        if no_temperature or {wanted_value.measure, point.measure} in _CLASHING_MEASURES:
            raise Refused(
                Message(
                    "{point} is given in {measure}, and the device has it in {held}.",
                    point=point,
                    measure=wanted_value.measure,
                    held=point.measure or Message("no unit"),
                )
            )
