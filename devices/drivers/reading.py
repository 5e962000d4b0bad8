"""Reading one item, on demand."""

from dataclasses import dataclass
from decimal import Decimal

from devices.catalog.forms import Text
from devices.catalog.items import Item
from devices.catalog.points import Place
from devices.catalog.readings import Readings
from devices.drivers.access.base import Numbers, PointMoved
from devices.drivers.base import Driver
from devices.drivers.scan import Picture
from devices.errors import BadReply, Unscaled
from devices.frames import Frame, Quality, Row
from devices.messages import Message

GOOD = Quality.GOOD.word
NOT_FITTED = "not_fitted"

# These come from a scan, so that they are judged exactly as they are on a screen.
_MEASURED = {"pv": Row.PV, "mv": Row.MV, "mv_cool": Row.MV_COOL}


@dataclass(frozen=True)
class Reading:
    """`value` is None where the device's number is not a true one, and `words` then says why."""

    number: int | None
    value: Decimal | str | None
    words: str
    quality: str = GOOD


async def read_item(driver: Driver, item: Item, numbers: Numbers = (), bank: int | None = None) -> list[Reading]:
    """Without `numbers`, reads the item wherever it is fitted."""
    await driver.check_item(item)
    layout = await driver.layout()
    numbers = list(numbers) or list(layout.sites(item)) or [None]
    readings = Readings(driver.catalog)
    places = [Place(readings, item, layout.site(item, number), bank) for number in numbers]
    if item.key in _MEASURED:
        found = await _measured(driver, readings, _MEASURED[item.key], places)
    else:
        found = await driver.resolve(readings, lambda: [_reading(place) for place in places], among=numbers)
    if all(reading.quality == Quality.UNSCALED.word for reading in found):
        raise Unscaled(found[0].words)
    return found


def _reading(place: Place) -> Reading:
    if isinstance(place.item.form, Text):
        return Reading(place.number, str(place.held), str(place.held))
    try:
        if needs := place.absence:
            return Reading(place.number, None, f"Not fitted: it needs {needs}", NOT_FITTED)
        return Reading(place.number, place.value, place.describe(place.value))
    except Unscaled as reason:
        return Reading(place.number, None, str(reason), Quality.UNSCALED.word)


async def _measured(driver: Driver, readings: Readings, row: Row, places: list[Place]) -> list[Reading]:
    picture = await Picture.take(driver, readings)
    try:
        frame = Frame(driver.clock.epoch_ms(), picture.shape, await picture.sample())
    except PointMoved as evidence:
        raise BadReply(
            Message("The unit's decimals disagree with its own settings. {evidence}", evidence=evidence)
        ) from None
    return [_from_frame(frame, row, place.channel or 0, picture.doubts) for place in places]


def _from_frame(frame: Frame, row: Row, channel: int, doubts: dict[int, str]) -> Reading:
    column = frame.shape.columns[frame.shape.positions[channel]]
    value, quality = frame.value(row, channel), frame.quality(channel)
    reason = quality.word.replace("_", " ").capitalize()
    if not column.has(row):
        return Reading(channel, None, "Not fitted", NOT_FITTED)
    if value is None:
        return Reading(channel, None, doubts.get(channel, reason), quality.word)
    words = f"{value} {column.unit_of(row)}".rstrip()
    if row is Row.PV and quality is not Quality.GOOD:
        return Reading(channel, value, f"{words} ({reason.lower()})", quality.word)
    return Reading(channel, value, words)
