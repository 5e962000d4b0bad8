"""Reading a unit's points, and whatever their rules turn out to need."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractAsyncContextManager, nullcontext
from decimal import Decimal
from typing import TypeVar

from devices.catalog.items import Catalog, Item
from devices.catalog.layout import Layout
from devices.catalog.points import Held, Point, Unread
from devices.catalog.readings import Readings
from devices.catalog.traits import ItemRole
from devices.drivers.access.base import Numbers
from devices.drivers.base import Driver
from devices.drivers.point_write import Banked, numbers_by_item
from devices.messages import Message
from devices.writes.values import PointRef

T = TypeVar("T")


class PointReader:
    """Keeps what one job has read of a unit. It changes no setting."""

    def __init__(self, driver: Driver, layout: Layout) -> None:
        self.driver = driver
        self.catalog = driver.catalog
        self.layout = layout
        self.readings = Readings(driver.catalog)

    def point(self, ref: PointRef) -> Point:
        item = self.catalog[ref.item]
        return Point(self.readings, item, self.layout.location(item, ref.number), ref.bank)

    def forget(self, *, but_stored_banks: bool = False) -> None:
        """Drops what was read. Stored banks can be kept, since reading each by itself takes three requests."""
        stored = self.readings.stored() if but_stored_banks else {}
        self.readings = Readings(self.catalog)
        for (item, bank), values in stored.items():
            if item.role is not ItemRole.NEXT_PATTERN:  # it decides which patterns are in use
                self.readings.store(item, values, bank)

    async def read(self, refs: Iterable[PointRef]) -> None:
        """Reads points of one area, of one channel's programs, or of one item."""
        await self._read(numbers_by_item(map(self.point, refs)))

    async def resolve(self, question: Callable[[], T], among: Collection[PointRef]) -> T:
        """Answers a question about one of the points `among`. What its rules need is read for all of them at once."""
        fetched = set()
        while True:
            try:
                return question()
            except Unread as unread:
                item, number, bank = unread.item, unread.number, unread.bank
            if (item, number, bank) in fetched:
                raise self.driver.wrong_model(Message("It gives no {key} where one is needed.", key=item.key))
            fetched.add((item, number, bank))
            await self._read({(item, bank): self._numbers_to_read(item, number, bank, among)})

    def selector_held(
        self, item: Item, bank: int | None, *, for_a_write: bool = False
    ) -> AbstractAsyncContextManager[None]:
        selector = self.driver.access.selector_for(item, bank)
        return selector.held(for_a_write=for_a_write) if selector else nullcontext()

    def _numbers_to_read(
        self, item: Item, number: int | None, bank: int | None, among: Collection[PointRef]
    ) -> Numbers:
        if item.indexes:
            return [number]
        if bank:  # reading it moves that channel's selector
            return sorted({number, *(ref.number for ref in among)}, key=lambda each: each or 0)
        modules = {self.point(ref).location.module for ref in among}
        locations = self.layout.locations(item).items()
        return [each for each, location in locations if each == number or location.module in modules]

    async def _read(self, wanted: Mapping[Banked, Numbers]) -> None:
        async with self.selector_held(*next(iter(wanted))):
            fetched = await self.driver.fetch_many(wanted)
        for (item, bank), held in fetched.items():
            self.readings.merge(item, held, bank)


class Projection:
    """The device as it would be once some values had been written."""

    def __init__(self, reader: PointReader, values: Mapping[PointRef, Decimal]) -> None:
        # Every point that a rule has asked for.
        self.asked: set[PointRef] = set()
        self._reader = reader
        self._readings = reader.readings
        self._values = values

    @property
    def catalog(self) -> Catalog:
        return self._reader.catalog

    def point(self, ref: PointRef) -> Point:
        item = self.catalog[ref.item]
        return Point(self, item, self._reader.layout.location(item, ref.number), ref.bank)

    def held(self, item: Item, number: int | None, bank: int | None) -> Held:
        ref = PointRef(item.key, number, bank)
        self.asked.add(ref)
        if (value := self._values.get(ref)) is not None:
            return value
        # As a value and not a count, which new decimals would misread.
        return Point(self._readings, item, self._reader.layout.location(item, number), bank).value
