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
    """Whether control uses the point now, as it does not one of a stored area or an idle pattern."""
    if "pattern" in point.item.indexes:
        pattern = ((point.bank or 1) - 1) // point.item.indexes.get("segment", 1) + 1
        mode = point.source.catalog.item_for(ItemRole.PROGRAM_MODE)
        running = point.source.catalog.item_for(ItemRole.RUNNING_PATTERN)
        assert mode
        assert running
        return point.setting(mode.key) == _PROGRAM_RUNS and point.setting(running.key) == pattern
    return not (point.item.in_area and point.bank) or point.setting("area") == point.bank


class BulkReader:
    """Reads a unit's points, and compares them with wanted values.

    `turn` is held while an area selector or a program window is in use, since a unit has only one of each.
    """

    def __init__(self, driver: Driver, layout: Layout, turn: asyncio.Lock) -> None:
        self.driver = driver
        self.layout = layout
        self.readings = Readings(driver.catalog)
        self._turn = turn

    def point(self, ref: PointRef) -> Point:
        item = self.driver.catalog[ref.item]
        return Point(self.readings, item, self.layout.location(item, ref.number), ref.bank)

    async def read(self, refs: Iterable[PointRef]) -> None:
        fetched = await self.driver.fetch_many(by_item(self.driver.catalog, refs))
        for (item, bank), held in fetched.items():
            self.readings.merge(item, held, bank)

    async def compare(
        self, wanted_values: Sequence[WantedValue], report_progress: Callable[[float], Awaitable[None]]
    ) -> list[ReadResult]:
        """Reads each point, and judges its wanted value as if all the others had been written too."""
        read_results = await self._unreachable(wanted_values)
        reachable = {wanted.ref: wanted for wanted in wanted_values if wanted.ref not in read_results}
        final = Projection(
            self.readings,
            {ref: wanted.value for ref, wanted in reachable.items() if wanted.value is not None},
        )
        for refs in self._portions(reachable):
            async with self._turn:
                await self.read(refs)
                for (item, bank), numbers in by_item(self.driver.catalog, refs).items():
                    group = [reachable[PointRef(item.key, number, bank)] for number in numbers]
                    read_results.update((result.ref, result) for result in await self._compare_group(group, final))
                    await asyncio.sleep(0)  # scans go on meanwhile
            await report_progress(len(read_results) / len(wanted_values))
        return self._defer_until_power_cycle([read_results[wanted.ref] for wanted in wanted_values])

    def plan(self, wanted_values: Sequence[WantedValue], source: Projection) -> Plan:
        """The plan for wanted values of one item and bank, which have passed `check`."""
        points = {wanted.ref.number: self.point(wanted.ref) for wanted in wanted_values}
        projected = {number: replace(point, source=source) for number, point in points.items()}
        values = {
            wanted.ref.number: projected[wanted.ref.number].exact(wanted.value or Decimal(0))
            for wanted in wanted_values
        }
        before = {number: point.value for number, point in points.items()}
        first = next(iter(points.values()))
        return Plan(first.item, first.bank, self.layout, self.readings, points, values, before, values)

    def check(self, wanted: WantedValue, source: Projection) -> None:
        """Raises Refused if the device, as `source` has it, would not take the value."""
        point, value = replace(self.point(wanted.ref), source=source), wanted.value or Decimal(0)
        check_writable(point.item)
        point.check_state(value)
        point.check_range(value)
        self.driver.access.check_fits(point.item, point.exact(value))
        point.describe(value)  # so that the outcome can be put into words with the link down

    def differs(self, wanted: WantedValue) -> bool:
        """Whether the value must be sent.

        A function that is absent reads 0 whatever it holds, and an order that clears itself is given each time.
        """
        point = self.point(wanted.ref)
        return point.value != wanted.value or bool(point.absence) or wanted.value in point.item.momentary

    async def _unreachable(self, wanted_values: Sequence[WantedValue]) -> dict[PointRef, ReadResult]:
        notes: dict[PointRef, str] = {}
        reasons: dict[str, str] = {}
        for wanted in wanted_values:
            try:
                item = self.driver.catalog.find(wanted.ref.item)
                self.layout.location(item, wanted.ref.number)
                if item.key not in reasons:
                    reasons[item.key] = await self._why_not(item)
            except Refused as refusal:
                notes[wanted.ref] = str(refusal)
            else:
                notes[wanted.ref] = reasons[item.key]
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
        """Groups the points that are read in one turn: a channel's programs, a memory area, or any other one item."""
        portions: dict[object, list[PointRef]] = defaultdict(list)
        for ref in refs:
            item = self.driver.catalog[ref.item]
            if item.indexes:
                portions["channel", ref.number].append(ref)
            elif item.in_area:
                portions["area", ref.bank].append(ref)
            else:
                portions[item].append(ref)
        return portions.values()

    async def _compare_group(self, wanted_values: list[WantedValue], final: Projection) -> list[ReadResult]:
        numbers = [wanted.ref.number for wanted in wanted_values]
        found = [
            await self.driver.resolve(self.readings, partial(self._compare_one, wanted, final), numbers)
            for wanted in wanted_values
        ]
        compared = zip(wanted_values, found, strict=True)
        if writable := [wanted for wanted, result in compared if result.differs and not result.problem]:
            try:
                await self.driver.check_plan(self.plan(writable, final))
            except Refused as refusal:
                return [
                    result._replace(problem=result.problem or str(refusal)) if result.differs else result
                    for result in found
                ]
        return found

    def _compare_one(self, wanted: WantedValue, final: Projection) -> ReadResult:
        point, result = self.point(wanted.ref), ReadResult(wanted.ref, differs=wanted.value is not None)
        if isinstance(point.item.form, Text):
            return result._replace(
                note=str(point.held),
                problem="" if wanted.value is None else Message("{point} is read-only.", point=point),
            )
        try:
            if needs := point.absence:
                result = result._replace(note=Message("It needs {needs}.", needs=needs), live=is_live(point))
            else:
                result = result._replace(value=point.value, measure=point.measure, live=is_live(point))
                with suppress(Refused):
                    result = result._replace(low=point.low, high=point.high, factory=point.factory)
                if wanted.value is None and (needs := point.lock(point.value)):
                    result = result._replace(note=Message("To be changed, it needs {needs}.", needs=needs))
            if wanted.value is not None:
                _check_expectations(wanted, result, replace(point, source=final))
                result = result._replace(differs=self.differs(wanted))
                if result.differs:
                    self.check(wanted, final)
        except Refused as refusal:
            note = result.note or ("" if result.value is not None else str(refusal))
            return result._replace(note=note, problem="" if wanted.value is None else str(refusal))
        return result

    def _defer_until_power_cycle(self, read_results: list[ReadResult]) -> list[ReadResult]:
        """Marks what must wait: where a scale changes only with a power cycle, all that depends on it."""
        catalog = self.driver.catalog
        changing = {catalog[result.ref.item] for result in read_results if result.differs and not result.problem}
        if not any(item.needs_power_cycle and item.needs_initial_mode for item in changing):
            return read_results
        now = {item.key for item in catalog if item.needs_power_cycle and item.write_stage is not WriteStage.SCALE}
        if not any(item.key in now for item in changing):
            now = {item.key for item in catalog if item.needs_power_cycle}
        return [
            result if result.ref.item in now else result._replace(problem="", later=True) for result in read_results
        ]


def _check_expectations(wanted: WantedValue, result: ReadResult, point: Point) -> None:
    if wanted.expected is not None and result.value != wanted.expected:
        raise Refused(
            Message("{point} has changed since the preview, and is now {value}.", point=point, value=result.value)
        )
    if wanted.measure and not point.absence and wanted.measure != point.measure:
        no_temperature = point.item.key == "sv" and wanted.measure.startswith("°")
        if no_temperature or {wanted.measure, point.measure} in _CLASHING_MEASURES:
            raise Refused(
                Message(
                    "{point} is given in {measure}, and the device has it in {held}.",
                    point=point,
                    measure=wanted.measure,
                    held=point.measure or Message("no unit"),
                )
            )
