"""The poll of one unit: a fast scan each time, and its settings a few at a time."""

import math
from collections.abc import Iterable

import numpy as np

from devices.catalog.items import Item
from devices.catalog.layout import Layout
from devices.catalog.points import Point
from devices.catalog.readings import Readings
from devices.catalog.settings import Settings, Signals
from devices.catalog.traits import ItemRole
from devices.drivers.access.base import DecimalPointMoved
from devices.drivers.base import Driver, Sampler
from devices.drivers.signals import SignalScan
from devices.errors import BadReply, DeviceError, StartingUp, Unscaled
from devices.frames import Column, Counts, Frame, Quality, Row, Shape, Status
from devices.messages import Message

_SLOW_READS_PER_SECOND = 2
# Short of a minute, since items that fall due together are read a few at a time.
_ALSO_WATCHED_SECONDS = 45
# In counts. Other degrees move a PV above -20 °C by more than this and a quarter of itself.
_LEAST_JUMP = 10
_MOST_RETAKES = 4
_TUNED = ("p", "i", "d")
_ERROR_ROLES = (ItemRole.UNIT_ERROR, ItemRole.MODULE_ERROR)


class ScanContext:
    """All that is known about a unit between two outages."""

    def __init__(self, driver: Driver, layout: Layout, readings: Readings) -> None:
        pv = driver.catalog["pv"]
        points = [Point(readings, pv, location) for location in layout.locations(pv).values()]
        self.layout = layout
        self.readings = readings
        self.settings = Settings(layout, readings)
        # Why a channel's scale is in doubt.
        self.scale_errors: dict[int, str] = {}
        self.shape = Shape(tuple(self._column(driver, point) for point in points))
        self._sampler: Sampler = driver.sampler(points, self.shape)

    @classmethod
    async def take(cls, driver: Driver, readings: Readings) -> "ScanContext":
        layout = await driver.layout()
        return await driver.resolve(readings, lambda: cls(driver, layout, readings))

    async def sample(self) -> Counts:
        counts = await self._sampler() if self.shape.columns else self.shape.blank()
        for channel in self.scale_errors:
            mark_unscaled(counts, self.shape.positions[channel])
        return counts

    def _column(self, driver: Driver, pv: Point) -> Column:
        try:
            return driver.column(pv)
        except Unscaled as reason:
            self.scale_errors[pv.channel or 0] = str(reason)
            return Column(pv.channel or 0, decimals=0, measure="")


def mark_unscaled(counts: Counts, position: int) -> None:
    counts[Row.QUALITY, position] = max(counts[Row.QUALITY, position], Quality.UNSCALED)


class UnitScan:
    """Makes the frames of one unit, and keeps its settings and signals up to date."""

    def __init__(self, driver: Driver) -> None:
        # Replaced whenever a setting or the layout changes, so that its identity says whether one has.
        self.scan_context: ScanContext | None = None
        self._signals = SignalScan(driver)
        self._driver = driver
        self._clock = driver.clock
        self._due: dict[str, float] = {}
        self._asked: set[str] = set()
        self._previous: Counts | None = None
        self._previous_at = 0.0
        self._stopped = False
        self._rescaling: dict[int, float] = {}

    @property
    def signals(self) -> Signals:
        return self._signals.signals

    def also_watch(self, keys: Iterable[str]) -> None:
        """Has these items watched at least as closely as a running recipe needs."""
        driver = self._driver
        slower = (key for key in keys if driver.watched.get(key, math.inf) > _ALSO_WATCHED_SECONDS)
        if new := {key: _ALSO_WATCHED_SECONDS for key in slower if key in driver.catalog}:
            driver.watched = {**driver.watched, **new}
            self._asked |= new.keys()

    def written(self, item: Item) -> None:
        """Has the next scan read again whatever a write to `item` may have changed."""
        watched = self._driver.watched.keys()
        catalog = self._driver.catalog
        if item.has_side_effects:
            self._asked |= watched
            return
        self._asked |= watched & {item.key}
        if item.key != "sv":  # one mode can change another
            self._asked |= {key for key in watched if catalog[key].operator or catalog[key].command}

    async def frame(self) -> Frame:
        try:
            return await self._frame()
        except DeviceError:
            self.scan_context = self._previous = None
            self._driver.forget()
            raise

    async def _frame(self) -> Frame:
        scan_context = self.scan_context or await self._start()
        time = self._clock.epoch_ms()
        try:
            counts = await scan_context.sample()
            # Settings are read after the values, so a change of scale is seen before those values are used.
            changed = await self._follow_up(scan_context, counts)
        except DecimalPointMoved:
            changed = {"decimal_point"}
        retakes = 0
        while changed:
            if (retakes := retakes + 1) > _MOST_RETAKES:
                raise StartingUp(Message("Its decimals or degrees keep changing."))
            previous = scan_context
            scan_context = await self._retake(previous, changed)
            if scan_context.shape == previous.shape and changed <= {"sv", "area"}:
                break
            self._note_rescaling(previous.shape, scan_context.shape)
            time = self._clock.epoch_ms()
            counts = await self._sample_again(scan_context)
            self._stopped = _any_stopped(counts)
            # These values need settings that were read after them too.
            in_doubt = self._stopped or scan_context.shape != previous.shape
            changed = await self._changed_among(scan_context, list(self._driver.scaling) if in_doubt else [])
        await self._signals.advance()
        self._previous = counts
        if self._rescaling:
            self._hide_rescaling(scan_context.shape, counts)
        return Frame(time, scan_context.shape, counts)

    async def _start(self) -> ScanContext:
        await self._driver.layout()
        readings = Readings(self._driver.catalog)
        self._asked.clear()
        for key in self._driver.watched:
            await self._refresh(readings, key)
        self._previous_at = self._clock.monotonic()
        self._signals = SignalScan(self._driver)
        return await self._take(readings)

    async def _take(self, readings: Readings) -> ScanContext:
        if not self._driver.still_valid(readings):
            raise StartingUp(Message("The unit has restarted, or its modules have changed."))
        self.scan_context = await ScanContext.take(self._driver, readings)
        self._signals.follow(self.scan_context.settings)
        return self.scan_context

    async def _follow_up(self, scan_context: ScanContext, counts: Counts) -> set[str]:
        """Reads the settings that are due or that `counts` put in doubt, and returns the keys of those that changed."""
        driver = self._driver
        keys = self._keys_to_read(counts)
        changed = await self._changed_among(scan_context, [key for key in driver.watched if key in keys])
        if not changed:
            return changed
        if "sv" in changed:
            # That is also how a change of scale shows, if STOP and RUN both fell between two scans.
            suspects = [key for key in (*driver.scaling, "area") if key in driver.watched and key not in keys]
            changed |= await self._changed_among(scan_context, suspects)
        implied = [key for key in self._implied_by(changed) if key not in changed]
        return changed | await self._changed_among(scan_context, implied)

    def _keys_to_read(self, counts: Counts) -> set[str]:
        previous = self._previous
        keys = self._asked | self._overdue()
        self._asked = set()
        was_stopped = self._stopped and previous is not None
        if previous is None or previous[Row.STATUS :].tobytes() != counts[Row.STATUS :].tobytes():
            self._stopped = _any_stopped(counts)
        if self._stopped or was_stopped or (previous is not None and _any_jumped(previous[Row.PV], counts[Row.PV])):
            keys.update(self._driver.scaling)
        if previous is not None and previous[Row.SV].tobytes() != counts[Row.SV].tobytes():
            keys.add("sv")
        return keys

    def _implied_by(self, changed: set[str]) -> list[str]:
        """The watched items that are likely to have changed together with these."""
        catalog = self._driver.catalog
        watched = self._driver.watched
        implied = []
        if "area" in changed:
            implied += [key for key in watched if catalog[key].in_area]
        if any(catalog[key].role in _ERROR_ROLES for key in changed):
            # A unit's error code repeats those of its modules.
            implied += [key for key in watched if catalog[key].role in _ERROR_ROLES]
        if "autotune" in changed:
            implied += [key for key in _TUNED if key in watched]
        return implied

    async def _changed_among(self, scan_context: ScanContext, keys: list[str]) -> set[str]:
        return {key for key in keys if await self._refresh(scan_context.readings, key)}

    def _overdue(self) -> set[str]:
        now = self._clock.monotonic()
        elapsed = now - self._previous_at
        self._previous_at = now
        overdue = sorted([(due, key) for key, due in self._due.items() if due <= now])
        return {key for _, key in overdue[: math.ceil(elapsed * _SLOW_READS_PER_SECOND)]}

    async def _refresh(self, readings: Readings, key: str) -> bool:
        self._due[key] = self._clock.monotonic() + self._driver.watched[key]
        return await self._driver.read_watched(readings, self._driver.catalog[key])

    async def _retake(self, scan_context: ScanContext, changed: set[str]) -> ScanContext:
        rescaled = changed & {"decimal_point", *self._driver.scaling}
        return await (self._start() if rescaled else self._take(scan_context.readings))

    async def _sample_again(self, scan_context: ScanContext) -> Counts:
        try:
            return await scan_context.sample()
        except DecimalPointMoved as evidence:
            raise BadReply(
                Message("The unit's decimals disagree with its own settings. {evidence}", evidence=evidence)
            ) from None

    def _note_rescaling(self, old: Shape, new: Shape) -> None:
        until = self._clock.monotonic() + self._driver.rescale_seconds
        scales = {column.channel: (column.decimals, column.measure) for column in old.columns}
        for column in new.columns:
            if scales.get(column.channel) != (column.decimals, column.measure):
                self._rescaling[column.channel] = until

    def _hide_rescaling(self, shape: Shape, counts: Counts) -> None:
        now = self._clock.monotonic()
        self._rescaling = {channel: until for channel, until in self._rescaling.items() if until > now}
        for channel in self._rescaling.keys() & shape.positions:
            mark_unscaled(counts, shape.positions[channel])


def _any_jumped(before: Counts, now: Counts) -> bool:
    """Whether a PV has moved as it does under a new scale. STOP and RUN may both fall between two scans."""
    change = np.abs(now - before)
    return bool(change.max(initial=0) > _LEAST_JUMP and (change > _LEAST_JUMP + np.abs(before) // 4).any())


def _any_stopped(counts: Counts) -> bool:
    running = (counts[Row.STATUS] & Status.RUN.value).astype(np.bool_)
    in_use = counts[Row.QUALITY] < Quality.UNUSED.value
    return bool((in_use & ~running).any())
