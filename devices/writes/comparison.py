"""Reading many points in few requests, and comparing them with wanted values. It changes no setting."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import TypeAlias

from devices.catalog.forms import Text
from devices.catalog.items import Catalog
from devices.catalog.points import Point
from devices.errors import Refused
from devices.messages import Message
from devices.writes.checks import (
    check_measure,
    check_old_value,
    check_premises,
    check_value,
    check_writable,
    is_live,
    place_of,
)
from devices.writes.reader import PointReader, Projection
from devices.writes.values import PointRef, ReadResult, WantedValue

# Is told what share of some work is done.
ReportProgress: TypeAlias = Callable[[float], Awaitable[None]]

_POINTS_BETWEEN_PAUSES = 64


async def compare(
    reader: PointReader, wanted_values: Collection[WantedValue], report_progress: ReportProgress
) -> dict[PointRef, ReadResult]:
    """Reads each point, and judges its wanted value as if all the others had been written too."""
    results = await _unreachable(reader, wanted_values)
    reachable = {wanted.ref: wanted for wanted in wanted_values if wanted.ref not in results}
    final = Projection(reader, values_among(reachable.values()))
    for refs in _portions(reader.catalog, reachable):
        await reader.read(refs)
        for ref in refs:
            results[ref] = await reader.resolve(partial(_compare_one, reader.point(ref), reachable[ref], final), refs)
            if len(results) % _POINTS_BETWEEN_PAUSES == 0:
                await asyncio.sleep(0)  # scans and other writes go on meanwhile
        await report_progress(len(results) / len(wanted_values))
    return results


def values_among(wanted_values: Iterable[WantedValue]) -> dict[PointRef, Decimal]:
    return {wanted.ref: wanted.value for wanted in wanted_values if wanted.value is not None}


def differs(point: Point, value: Decimal | None) -> bool:
    """Whether a value must be sent.

    A function that is absent reads 0 whatever it holds, and an order that clears itself is given each time.
    """
    return point.value != value or bool(point.absence) or value in point.item.momentary


async def _unreachable(reader: PointReader, wanted_values: Iterable[WantedValue]) -> dict[PointRef, ReadResult]:
    results = {}
    reasons: dict[str, str] = {}
    for ref, value, *_ in wanted_values:
        try:
            item = reader.catalog.find(ref.item)
            reader.layout.location(item, ref.number)
        except Refused as refusal:
            note = str(refusal)
        else:
            if item.key not in reasons:
                reasons[item.key] = await _why_not(reader, ref)
            note = reasons[item.key]
        if note:
            results[ref] = ReadResult(ref, note=note, differs=value is not None, problem="" if value is None else note)
    return results


async def _why_not(reader: PointReader, ref: PointRef) -> str:
    try:
        await reader.driver.check_item(reader.catalog[ref.item])
    except Refused as refusal:
        return str(refusal)
    return ""


def _portions(catalog: Catalog, refs: Iterable[PointRef]) -> Iterable[list[PointRef]]:
    """Groups the points that are read together: a channel's programs, a memory area, or any other one item."""
    portions: Mapping[object, list[PointRef]] = defaultdict(list)
    for ref in refs:
        item = catalog[ref.item]
        if item.indexes:
            portions["channel", ref.number].append(ref)
        elif item.in_area:
            portions["area", ref.bank].append(ref)
        else:
            portions[item].append(ref)
    return portions.values()


def _compare_one(point: Point, wanted: WantedValue, final: Projection) -> ReadResult:
    result = ReadResult(wanted.ref, differs=wanted.value is not None)
    if isinstance(point.item.form, Text):
        problem = "" if wanted.value is None else Message("{point} is read-only.", point=point)
        return result._replace(note=str(point.held), problem=problem)
    try:
        result = _described(point, result)
        if wanted.value is not None:
            in_the_end = final.point(wanted.ref)
            live = result.live or is_live(in_the_end)
            result = result._replace(place=place_of(point), live=live)
            check_premises(point, wanted)
            check_old_value(point, result.value, wanted.expected)
            if not in_the_end.absence:
                check_measure(in_the_end, wanted.measure)
            result = result._replace(differs=differs(point, wanted.value))
            if result.differs:
                check_writable(point.item)
                in_the_end.check_present()
                check_value(in_the_end, wanted)
        elif result.value is not None and (needs := point.lock(result.value)):
            result = result._replace(note=Message("To be changed, it needs {needs}.", needs=needs))
    except Refused as refusal:
        note = result.note or ("" if result.value is not None else str(refusal))
        return result._replace(note=note, problem="" if wanted.value is None else str(refusal))
    return result


def _described(point: Point, result: ReadResult) -> ReadResult:
    result = result._replace(live=is_live(point))
    if needs := point.absence:
        return result._replace(note=Message("It needs {needs}.", needs=needs))
    result = result._replace(value=point.value, measure=point.measure, decimals=point.decimals)
    with suppress(Refused):
        result = result._replace(low=point.low, high=point.high, factory=point.factory)
    return result
