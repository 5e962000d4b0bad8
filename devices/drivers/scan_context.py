"""What the fast scan of a unit is built from: its modules, its settings, and what each channel's counts mean."""

from collections.abc import Mapping
from dataclasses import dataclass

from devices.catalog.items import Catalog, Item
from devices.catalog.layout import Layout
from devices.catalog.points import Held, Point
from devices.catalog.readings import Readings
from devices.catalog.settings import Settings
from devices.drivers.base import Driver, Sampler
from devices.errors import Unscaled
from devices.frames import Column, Counts, Quality, Row, Shape, is_usable
from devices.messages import Message, listed, sentences

# A loop whose mode cannot be read is taken to be controlling, since that hides no alarm.
_ASSUMED = {"operation_mode": 3}


@dataclass(frozen=True)
class _Assuming:
    """The readings, with something harmless in place of each setting that cannot be read. A scale is never assumed."""

    readings: Readings
    unreadable: Mapping[str, str]
    scaling: tuple[str, ...]

    @property
    def catalog(self) -> Catalog:
        return self.readings.catalog

    def held(self, item: Item, number: int | None, bank: int | None) -> Held:
        if item.key not in self.unreadable:
            return self.readings.held(item, number, bank)
        if item.key in (*self.scaling, "input_type"):
            raise Unscaled(sentences(Message("{key} cannot be read.", key=item.key), self.unreadable[item.key]))
        return _ASSUMED.get(item.key, 0)


class ScanContext:
    """All that is known about a unit, until one of its settings changes."""

    def __init__(self, driver: Driver, layout: Layout, readings: Readings, unreadable: Mapping[str, str]) -> None:
        pv = driver.catalog["pv"]
        source = _Assuming(readings, unreadable, driver.scaling) if unreadable else readings
        points = [Point(source, pv, location) for location in layout.locations(pv).values()]
        self.layout = layout
        self.readings = readings
        # Why a setting cannot be read, by its key.
        self.unreadable = unreadable
        self.settings = Settings(layout, readings)
        # Why a channel's scale is in doubt.
        self.scale_errors: dict[int, str] = {}
        columns = tuple(self._column(driver, point) for point in points)
        self.shape = Shape(columns, frozenset(self.scale_errors))
        self._sampler: Sampler = driver.sampler(points, self.shape)

    @classmethod
    async def take(
        cls, driver: Driver, readings: Readings, unreadable: Mapping[str, str] | None = None
    ) -> "ScanContext":
        layout = await driver.layout()
        return await driver.resolve(readings, lambda: cls(driver, layout, readings, dict(unreadable or {})))

    async def sample(self) -> Counts:
        counts = await self._sampler() if self.shape.columns else self.shape.blank()
        for channel in self.scale_errors:
            mark_unscaled(counts, self.shape.positions[channel])
        return counts

    def problems(self) -> list[str]:
        """Why scales are in doubt and settings cannot be read, with one line for each reason."""
        by_reason: dict[str, list[str]] = {}
        for key, reason in self.unreadable.items():
            by_reason.setdefault(reason, []).append(key)
        unreadable = (
            sentences(Message("{key} cannot be read.", key=listed(keys)), reason) for reason, keys in by_reason.items()
        )
        return list(dict.fromkeys([*self.scale_errors.values(), *unreadable]))

    def _column(self, driver: Driver, pv: Point) -> Column:
        try:
            return driver.column(pv)
        except Unscaled as reason:
            self.scale_errors[pv.channel or 0] = str(reason)
            return Column(pv.channel or 0, decimals=0, measure="")


def measure_if_known(pv: Point) -> str:
    """A value whose degrees cannot be read is still true, and is shown with none."""
    try:
        return pv.measure
    except Unscaled:
        return ""


def mark_unscaled(counts: Counts, position: int) -> None:
    if is_usable(Row.SV, counts[Row.QUALITY, position]):
        counts[Row.QUALITY, position] = Quality.UNSCALED
