"""The order in which many settings are written, so that none undoes or forbids another."""

from collections.abc import Iterable
from enum import IntEnum, auto
from itertools import groupby
from typing import NamedTuple

from devices.catalog.items import Catalog, Item
from devices.catalog.traits import ItemRole, WriteStage
from devices.writes.values import PointRef

_POINTS_AT_ONCE = 1280


class _StepKind(IntEnum):
    """What one step writes. Within a stage, the kinds go in this order."""

    ONE_ITEM = auto()
    ONE_AREA = auto()
    ONE_CHANNELS_PROGRAMS = auto()


class _StepKey(NamedTuple):
    """Points with equal keys make one step. Steps are sorted by these fields, from the first to the last."""

    stage: WriteStage
    kind: _StepKind
    # The item's position in the catalog, the area or the channel, according to `kind`.
    number: int = 0
    # A pattern is pointed at its segments only once they have been written.
    after_segments: bool = False


def in_steps(catalog: Catalog, refs: Iterable[PointRef]) -> list[list[PointRef]]:
    """Sorts points into steps. Those of one step can be written together and then read back together."""
    position = {item.key: index for index, item in enumerate(catalog)}

    def step_key(ref: PointRef) -> _StepKey:
        item = catalog[ref.item]
        stage = _stage_of(item)
        if item.indexes:
            of_a_whole_pattern = list(item.indexes) == ["pattern"]
            return _StepKey(stage, _StepKind.ONE_CHANNELS_PROGRAMS, ref.number or 0, after_segments=of_a_whole_pattern)
        if item.in_area:
            return _StepKey(stage, _StepKind.ONE_AREA, ref.bank or 0)
        return _StepKey(stage, _StepKind.ONE_ITEM, position[item.key])

    def order_within_step(ref: PointRef) -> tuple[int, int, int]:
        return position[ref.item], ref.bank or 0, ref.number or 0

    steps = []
    for _, points in groupby(sorted(refs, key=step_key), step_key):
        steps.extend(_in_parts(sorted(points, key=order_within_step)))
    return steps


def _in_parts(step: list[PointRef]) -> list[list[PointRef]]:
    return [step[start : start + _POINTS_AT_ONCE] for start in range(0, len(step), _POINTS_AT_ONCE)]


def _stage_of(item: Item) -> WriteStage:
    if item.write_stage:
        return item.write_stage
    if item.key == "area" or item.role is ItemRole.RUNNING_PATTERN:
        return WriteStage.SWITCH
    if item.stop_value is not None or item.role is ItemRole.PROGRAM_MODE:
        return WriteStage.RUN
    if item.key == "sv":
        return WriteStage.SET_VALUE
    if item.needs_initial_mode or item.writable:
        return WriteStage.RESTRICTED
    return WriteStage.ORDINARY
