"""Reading one item, on demand."""

from dataclasses import dataclass
from decimal import Decimal

from devices.catalog.forms import Text
from devices.catalog.items import Item
from devices.catalog.points import Point
from devices.catalog.readings import Readings
from devices.catalog.traits import ItemRole
from devices.drivers.access.base import DecimalPointMoved, Numbers
from devices.drivers.base import Driver
from devices.drivers.scan_context import ScanContext
from devices.errors import BadReply, Unscaled
from devices.frames import Frame, Quality, Row
from devices.messages import Message

GOOD = Quality.GOOD.word
NOT_FITTED = "not_fitted"


@dataclass(frozen=True)
class ItemReading:
    """One value as it was read. `value` is None where it is not a true one, and `words` then says why."""

    number: int | None
    value: Decimal | str | None
    words: str
    quality: str = GOOD


async def read_item(driver: Driver, item: Item, numbers: Numbers = (), bank: int | None = None) -> list[ItemReading]:
    """Reads an item at `numbers`, or without any, wherever it is fitted."""
    await driver.check_item(item)
    layout = await driver.layout()
    numbers = list(numbers) or list(layout.locations(item)) or [None]
    readings = Readings(driver.catalog)
    points = [Point(readings, item, layout.location(item, number), bank) for number in numbers]
    if (row := _row_of(item)) is not None:
        found = await _measured(driver, readings, row, points)
    else:
        found = await driver.resolve(readings, lambda: [_reading(point) for point in points], among=numbers)
    if all(reading.quality == Quality.UNSCALED.word for reading in found):
        raise Unscaled(found[0].words)
    return found


def _row_of(item: Item) -> Row | None:
    """The row of a measured item. Those are read by a scan, so that they have the same quality as on a screen."""
    if item.role is ItemRole.COOL_OUTPUT:
        return Row.MV_COOL
    return {"pv": Row.PV, "mv": Row.MV}.get(item.key)


def _reading(point: Point) -> ItemReading:
    if isinstance(point.item.form, Text):
        return ItemReading(point.number, str(point.held), str(point.held))
    try:
        if needs := point.absence:
            return ItemReading(point.number, None, f"Not fitted: it needs {needs}", NOT_FITTED)
        return ItemReading(point.number, point.value, point.describe(point.value))
    except Unscaled as reason:
        return ItemReading(point.number, None, str(reason), Quality.UNSCALED.word)


async def _measured(driver: Driver, readings: Readings, row: Row, points: list[Point]) -> list[ItemReading]:
    scan_context = await ScanContext.take(driver, readings)
    try:
        frame = Frame(driver.clock.epoch_ms(), scan_context.shape, await scan_context.sample())
    except DecimalPointMoved as evidence:
        raise BadReply(
            Message("The unit's decimals disagree with its own settings. {evidence}", evidence=evidence)
        ) from None
    return [_from_frame(frame, row, point.channel or 0, scan_context.scale_errors) for point in points]


def _from_frame(frame: Frame, row: Row, channel: int, scale_errors: dict[int, str]) -> ItemReading:
    column = frame.shape.columns[frame.shape.positions[channel]]
    value = frame.value(row, channel)
    quality = frame.quality(channel)
    reason = quality.word.replace("_", " ").capitalize()
    if not column.has(row):
        return ItemReading(channel, None, "Not fitted", NOT_FITTED)
    if value is None:
        return ItemReading(channel, None, scale_errors.get(channel, reason), quality.word)
    words = f"{value} {column.measure_of(row)}".rstrip()
    if row is Row.PV and quality is not Quality.GOOD:
        return ItemReading(channel, value, f"{words} ({reason.lower()})", quality.word)
    return ItemReading(channel, value, words)
