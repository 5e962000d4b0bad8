"""The order in which many settings are written, so that none undoes or forbids another."""

from collections.abc import Collection, Iterable
from itertools import groupby

from devices.catalog.items import Catalog, Item
from devices.writes.values import PointRef

# Each resets, rescales or bounds some that follow it (Z-TIO-G Instruction Manual, section 9.3.1).
_FOUNDATIONS = (
    *("input_type", "temperature_unit", "decimal_point", "scale_high", "scale_low", "control_action"),
    *("pid_time_decimals", "eds_time_decimals", "soak_time_unit", "segment_time_unit"),
    *("ev1_type", "ev2_type", "ev3_type", "ev4_type", "output_assignment", "ct_assignment", "hba_type", "ct_type"),
    *("sv_high", "sv_low", "output_high", "output_low"),
)
# A loop gets its ramps and its tuning before the set value that they are for, and only then a link away from it.
_LAST = ("sv", "link_area", "operation_mode", "ct_lock")
# A pattern is pointed at its segments once they are in place.
_PATTERN_ITEMS = {"pattern"}

_POINTS_AT_ONCE = 320


def in_steps(catalog: Catalog, refs: Iterable[PointRef], grouped_items: Collection[str] = ()) -> list[list[PointRef]]:
    """The points of one step can be written together and then read back together.

    The items of `grouped_items` make a single step, where the set value would have been.
    """
    position = {item.key: index for index, item in enumerate(catalog)}

    def step_of(ref: PointRef) -> tuple[int, ...]:
        item = catalog[ref.item]
        if item.key in grouped_items:
            return _stage(catalog["sv"]), -1, -1, 0
        if item.indexes:
            return _stage(item), 1, ref.number or 0, item.indexes.keys() == _PATTERN_ITEMS
        return (_stage(item), 0, ref.bank or 0, 0) if item.in_area else (_stage(item), -1, position[item.key], 0)

    ordered = sorted(refs, key=lambda ref: (step_of(ref), position[ref.item], ref.bank or 0, ref.number or 0))
    steps = [list(step) for _, step in groupby(ordered, step_of)]
    return [part for step in steps for part in ([step] if step[0].item in grouped_items else _in_parts(step))]


def _in_parts(step: list[PointRef]) -> list[list[PointRef]]:
    return [step[start : start + _POINTS_AT_ONCE] for start in range(0, len(step), _POINTS_AT_ONCE)]


def _stage(item: Item) -> int:
    if item.key in _FOUNDATIONS:
        return _FOUNDATIONS.index(item.key) - len(_FOUNDATIONS)
    if item.key in _LAST:
        return 2 + _LAST.index(item.key)
    return 0 if item.needs_initial_mode or item.writable else 1
