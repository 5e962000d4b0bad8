"""What writing many values would do, found by playing its steps in order against the state that they would make."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import groupby

from devices.catalog.items import Catalog
from devices.catalog.traits import WriteStage
from devices.drivers.point_write import PointWrite
from devices.errors import Refused
from devices.messages import Message
from devices.writes.comparison import ReportProgress, compare, values_among
from devices.writes.levels import aimed_at_its_level
from devices.writes.plan import WritePlan
from devices.writes.reader import PointReader, Projection
from devices.writes.values import PointRef, ReadResult, WantedValue, ref_of, stored_ref, with_premises


@dataclass(frozen=True)
class Preview:
    """`results` has one for each value that was asked for. The rest is what `WritePlan` takes."""

    results: list[ReadResult]
    wanted_values: list[WantedValue]
    differing: set[PointRef]
    follows: Mapping[PointRef, set[PointRef]]


async def preview(reader: PointReader, asked: Sequence[WantedValue], report_progress: ReportProgress) -> Preview:
    aims = await _aims(reader, asked)
    wanted_values = {aim.ref: aim for aim in aims}
    results = await compare(reader, wanted_values.values(), report_progress)
    for aim in aims:
        place = results[aim.ref].place
        as_stored = wanted_values.get(stored_ref(reader.catalog, aim.ref, place), aim) if place else aim
        if aim.value != wanted_values[aim.ref].value or as_stored.value not in (None, aim.value):
            twice = Message("{point} is given two different values.", point=reader.point(aim.ref))
            results[aim.ref] = results[aim.ref]._replace(problem=twice)
    _defer_until_power_cycle(reader.catalog, results)

    to_write = {
        ref: with_premises(wanted, results[ref])
        for ref, wanted in wanted_values.items()
        if wanted.value is not None and not (results[ref].problem or results[ref].later)
    }
    follows = await _follows(reader, [wanted for ref, wanted in to_write.items() if results[ref].differs])
    for ref, sv in _tuning_after_its_sv(reader.catalog, wanted_values, results).items():
        results[ref] = results[ref]._replace(differs=True, place=None)
        if ref in to_write:
            follows[ref].add(sv)
            to_write[ref] = to_write[ref]._replace(expected=None, place=None)
    differing = {ref for ref in to_write if results[ref].differs}

    for ref, problem in (
        await _play(reader, WritePlan(reader, to_write.values(), differing, follows), differing)
    ).items():
        results[ref] = results[ref]._replace(problem=problem)
    as_asked = [
        results[aim.ref] if aim.ref == ref else results[aim.ref]._replace(ref=ref, place=aim.ref.bank)
        for (ref, *_), aim in zip(asked, aims, strict=True)
    ]
    return Preview(as_asked, list(to_write.values()), differing, follows)


async def _aims(reader: PointReader, asked: Sequence[WantedValue]) -> list[WantedValue]:
    """The values, each at the point that it really goes to."""
    catalog, values = reader.catalog, values_among(asked)
    aims = list(asked)
    for index, wanted in enumerate(asked):
        if wanted.value is not None and wanted.ref.item in catalog and catalog[wanted.ref.item].level_key:
            with suppress(Refused):  # the comparison meets the same, and says it
                aims[index] = await aimed_at_its_level(reader, wanted, values)
    return aims


def _tuning_after_its_sv(
    catalog: Catalog, wanted_values: Mapping[PointRef, WantedValue], results: Mapping[PointRef, ReadResult]
) -> dict[PointRef, PointRef]:
    """The tuning whose level will be known only once its SV has been written, each with that SV."""
    found = {}
    for ref, wanted in wanted_values.items():
        is_tuning = wanted.value is not None and ref.item in catalog and catalog[ref.item].level_key
        sv = results.get(PointRef("sv", ref.number))
        if is_tuning and wanted.place is None and sv and sv.differs:
            found[ref] = sv.ref
    return found


async def _follows(reader: PointReader, differing: Collection[WantedValue]) -> defaultdict[PointRef, set[PointRef]]:
    """For each value that closes a lock, those that must be written while it is open."""
    values = values_among(differing)
    now, final = Projection(reader, {}), Projection(reader, values)

    def closed_by(ref: PointRef) -> set[PointRef]:
        now.asked.clear()
        is_open = not now.point(ref).lock(values[ref])
        return (now.asked & values.keys()) - {ref} if is_open and final.point(ref).lock(values[ref]) else set()

    follows: defaultdict[PointRef, set[PointRef]] = defaultdict(set)
    lockable = [ref for ref in values if reader.catalog[ref.item].writable]
    for ref in lockable:
        for lock in await reader.resolve(partial(closed_by, ref), lockable):
            follows[lock].add(ref)
    return follows


async def _play(reader: PointReader, plan: WritePlan, differing: Collection[PointRef]) -> dict[PointRef, str]:
    """Takes a plan's steps with nothing sent, and returns why some values could not be written at theirs."""
    problems: dict[PointRef, str] = {}
    state: dict[PointRef, Decimal] = {}
    while step := plan.next_step():
        to_send = [ref for ref in step if ref in differing]
        writes, refusals = await plan.select(to_send, state, predicted=True)
        problems |= refusals
        # As if they had been written, so that the values which depend on them do not hide the cause.
        state |= values_among(map(plan.wanted, refusals))
        for _, of_one_item in groupby(writes, lambda write: write.point.item):
            problems |= await _refused_by_the_driver(reader, list(of_one_item))
        plan.note_written(point for point, _ in writes)
        plan.finish({*refusals, *(ref_of(point) for point, _ in writes), *set(step).difference(to_send)})
        await asyncio.sleep(0)  # scans and other writes go on meanwhile
    return problems | plan.never_freed


async def _refused_by_the_driver(reader: PointReader, writes: list[PointWrite]) -> dict[PointRef, str]:
    try:
        await reader.driver.check_writes(writes, reader.readings)
    except Refused as refusal:
        return {ref_of(point): str(refusal) for point, _ in writes}
    return {}


def _defer_until_power_cycle(catalog: Catalog, results: dict[PointRef, ReadResult]) -> None:
    """Marks what must wait: where a scale changes only with a power cycle, all that depends on it."""
    changing = {catalog[ref.item] for ref, result in results.items() if result.differs and not result.problem}
    if not any(item.needs_power_cycle and item.needs_initial_mode for item in changing):
        return
    now = {item.key for item in catalog if item.needs_power_cycle and item.write_stage is not WriteStage.SCALE}
    if not any(item.key in now for item in changing):
        now = {item.key for item in catalog if item.needs_power_cycle}
    for ref, result in results.items():
        if ref.item not in now:
            results[ref] = result._replace(problem="", later=True)
