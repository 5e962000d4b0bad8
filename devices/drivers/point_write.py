"""What a driver is given to send."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from devices.catalog.items import Item
from devices.catalog.points import Point

Banked: TypeAlias = tuple[Item, int | None]


class PointWrite(NamedTuple):
    """A value that has passed every check for its point, with exactly the device's decimals."""

    point: Point
    value: Decimal


def values_by_item(writes: Iterable[PointWrite]) -> dict[Banked, dict[int | None, Decimal]]:
    values: dict[Banked, dict[int | None, Decimal]] = {}
    for point, value in writes:
        values.setdefault((point.item, point.bank), {})[point.number] = value
    return values


def numbers_by_item(points: Iterable[Point]) -> dict[Banked, list[int | None]]:
    numbers: dict[Banked, list[int | None]] = {}
    for point in points:
        numbers.setdefault((point.item, point.bank), []).append(point.number)
    return numbers
