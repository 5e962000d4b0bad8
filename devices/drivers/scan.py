"""The poll of one unit: a fast scan each time, and its settings a few at a time."""

from collections.abc import Iterable

import numpy as np

from devices.catalog.items import Item
from devices.catalog.readings import Readings
from devices.catalog.settings import Signals
from devices.catalog.traits import ItemRole
from devices.drivers.access.base import DecimalPointMoved
from devices.drivers.base import Driver
from devices.drivers.scan_context import ScanContext, mark_unscaled
from devices.drivers.signals import SignalScan
from devices.drivers.watched import WatchedSettings
from devices.errors import BadReply, NoReply, NotSent, Rejected, SelfDiagnosis, StartingUp, WrongModel
from devices.frames import Counts, Frame, Quality, Row, Shape, Status, is_usable
from devices.links.stations import SHORTEST_RESTART_SECONDS
from devices.messages import Message

# In counts. Other degrees move a PV above -20 °C by more than this and a quarter of itself.
_LEAST_JUMP = 10
_MOST_RETAKES = 4
# A setting may read as it was for this long after it has taken effect.
_SETTING_LAG_SECONDS = 1
_TUNED = ("p", "i", "d")
_ERROR_ROLES = (ItemRole.UNIT_ERROR, ItemRole.MODULE_ERROR)


class _OtherModules(StartingUp):
    """The unit is no longer as it was discovered."""


class UnitScan:
    """Makes the frames of one unit, and keeps its settings and signals up to date.

    A failure drops nothing of what is known, unless it shows that the unit has restarted or changed.
    """

    def __init__(self, driver: Driver) -> None:
        # Replaced whenever a setting or the layout changes, so that its identity says whether one has.
        self.scan_context: ScanContext | None = None
        self._signals = SignalScan(driver)
        self._watched = WatchedSettings(driver)
        self._driver = driver
        self._clock = driver.clock
        self._previous: Counts | None = None
        self._stopped = False
        self._jumped_at: float | None = None
        # The last that a frame was made in, for as long as the unit has not restarted.
        self._shape: Shape | None = None
        self._rescaling: dict[int, float] = {}
        self._scanned_at = self._clock.monotonic()
        self._connects = 0
        self._afresh = False
        self._out_of_reach_since: float | None = None

    @property
    def signals(self) -> Signals:
        return self._signals.signals

    def also_watch(self, keys: Iterable[str]) -> None:
        self._watched.also_watch(keys)

    def written(self, item: Item) -> None:
        """Has the next scan read again whatever a write to `item` may have changed."""
        watched = self._driver.watched
        catalog = self._driver.catalog
        self._watched.ask_for(watched if item.has_side_effects else [item.key])
        if item.key != "sv":  # one mode can change another
            self._watched.ask_for(key for key in watched if catalog[key].operator or catalog[key].command)
            if item.operator:  # an operator who sees the old segment after a step would step again
                self._signals.read_those_of_loops_next()

    def start_afresh(self) -> None:
        """Has the next scan discover the unit again."""
        self._afresh = True

    def _forget(self) -> None:
        self._afresh = False
        self.scan_context = self._previous = self._shape = None
        self._driver.forget()

    async def frame(self) -> Frame:
        began = self._clock.monotonic()
        if self._afresh:
            self._forget()
        try:
            try:
                return await self._frame()
            except _OtherModules:
                self._forget()
                return await self._frame()
        except (StartingUp, WrongModel):
            self._forget()
            raise
        except Rejected as refusal:
            # It has been answering these very requests.
            self._forget()
            await self._driver.check_self_diagnosis(refusal)
            raise
        except (NoReply, NotSent, SelfDiagnosis):
            if self._out_of_reach_since is None:
                self._out_of_reach_since = began
            raise

    async def _frame(self) -> Frame:
        scan_context = self.scan_context or await self._start()
        time = self._clock.epoch_ms()
        began = self._clock.monotonic()
        try:
            counts = await scan_context.sample()
            if self._may_have_restarted(began, counts):
                await self._check_after_an_outage()
                time = self._clock.epoch_ms()
                counts = await scan_context.sample()
            # Settings are read after the values, so a change of scale is seen before those values are used.
            await self._follow_up(scan_context.readings, counts)
        except DecimalPointMoved:
            self._watched.changed.add("decimal_point")
        retakes = 0
        while changed := set(self._watched.changed):
            if (retakes := retakes + 1) > _MOST_RETAKES:
                raise StartingUp(Message("Its decimals or degrees keep changing."))
            previous = scan_context
            scan_context = await self._retake(previous, changed)
            if scan_context.shape == previous.shape and changed <= {"sv", "area"}:
                break
            time = self._clock.epoch_ms()
            counts = await self._sample_again(scan_context)
            self._stopped = _any_stopped(counts)
            if self._stopped or scan_context.shape != previous.shape:
                # These values need settings that were read after them too.
                self._watched.ask_for(self._driver.scaling)
                await self._watched.read_those_asked_for(scan_context.readings)
        await self._signals.advance()
        self._previous = counts
        self._note_in_reach()
        if self._rescaling:
            self._hide_rescaling(scan_context.shape, counts)
        return Frame(time, scan_context.shape, counts)

    async def _start(self) -> ScanContext:
        self.scan_context = None
        await self._driver.layout()
        readings = await self._watched.read_all()
        self._signals = SignalScan(self._driver)
        self._note_in_reach()
        return await self._take(readings)

    async def _take(self, readings: Readings) -> ScanContext:
        if not self._driver.still_valid(readings):
            raise _OtherModules(Message("The unit has restarted, or its modules have changed."))
        context = self.scan_context = await ScanContext.take(self._driver, readings, self._watched.unreadable)
        self._watched.changed.clear()
        self._watched.also_watch(self._driver.also_needed(readings))
        self._signals.follow(context.settings)
        self._note_rescaling(context.shape)
        return context

    async def _retake(self, scan_context: ScanContext, changed: set[str]) -> ScanContext:
        rescaled = changed & {"decimal_point", *self._driver.scaling}
        return await (self._start() if rescaled else self._take(scan_context.readings))

    def _note_in_reach(self) -> None:
        self._scanned_at, self._out_of_reach_since = self._clock.monotonic(), None
        self._connects = self._driver.link.counters.connects

    def _may_have_restarted(self, now: float, counts: Counts) -> bool:
        """Whether it has been out of reach for long enough, or has hung up and shows another sign of a restart."""
        link = self._driver.link
        if link.counters.connects != self._connects and not link.endpoint.scheme.on_serial_line:
            was_away = self._out_of_reach_since is not None or now - self._scanned_at >= SHORTEST_RESTART_SECONDS
            return was_away or self._has_a_newly_silent_module(counts)
        return self._out_of_reach_since is not None and now - self._out_of_reach_since >= SHORTEST_RESTART_SECONDS

    def _has_a_newly_silent_module(self, counts: Counts) -> bool:
        if self._previous is None:
            return False
        was_silent, is_silent = (each[Row.QUALITY] == Quality.MODULE_SILENT.value for each in (self._previous, counts))
        return bool((is_silent & ~was_silent).any())

    async def _check_after_an_outage(self) -> None:
        if not await self._driver.has_the_same_modules():
            raise _OtherModules(Message("The unit has restarted, or its modules have changed."))
        self._watched.make_all_due()
        self._watched.ask_for(self._driver.doubted_after_an_outage)
        self._note_in_reach()

    async def _follow_up(self, readings: Readings, counts: Counts) -> None:
        """Reads the settings that are due or that `counts` put in doubt."""
        watched = self._watched
        watched.ask_for_those_due()
        watched.ask_for(self._doubted_by(counts))
        read = await watched.read_those_asked_for(readings)
        if "sv" in watched.changed:
            # That is also how a change of scale shows, if STOP and RUN both fell between two scans.
            watched.ask_for({*self._driver.scaling, "area"} - read)
            await watched.read_those_asked_for(readings)
        if watched.changed:
            watched.ask_for(self._implied_by(watched.changed) - watched.changed)
            await watched.read_those_asked_for(readings)

    def _doubted_by(self, counts: Counts) -> list[str]:
        previous, keys = self._previous, list[str]()
        was_stopped = self._stopped and previous is not None
        if previous is None or previous[Row.STATUS :].tobytes() != counts[Row.STATUS :].tobytes():
            self._stopped = _any_stopped(counts)
            if self._has_a_newly_silent_module(counts):
                keys += self._driver.doubted_by_silence
        now = self._clock.monotonic()
        if previous is not None and _any_jumped(previous[Row.PV], counts[Row.PV]):
            self._jumped_at = now
        if self._stopped or was_stopped or self._jumped_at is not None:
            keys += self._driver.scaling
        if self._jumped_at is not None and now - self._jumped_at >= _SETTING_LAG_SECONDS:
            self._jumped_at = None
        if previous is not None and previous[Row.SV].tobytes() != counts[Row.SV].tobytes():
            keys.append("sv")
        return keys

    def _implied_by(self, changed: set[str]) -> set[str]:
        """The watched items that are likely to have changed together with these."""
        catalog = self._driver.catalog
        watched = self._driver.watched
        implied: set[str] = set()
        if "area" in changed:
            implied.update(key for key in watched if catalog[key].in_area)
        if any(catalog[key].role in _ERROR_ROLES for key in changed):
            # A unit's error code repeats those of its modules.
            implied.update(key for key in watched if catalog[key].role in _ERROR_ROLES)
        if "autotune" in changed:
            implied.update(_TUNED)
        return implied

    async def _sample_again(self, scan_context: ScanContext) -> Counts:
        try:
            return await scan_context.sample()
        except DecimalPointMoved as evidence:
            raise BadReply(
                Message("The unit's decimals disagree with its own settings. {evidence}", evidence=evidence)
            ) from None

    def _note_rescaling(self, new: Shape) -> None:
        old, self._shape = self._shape, new
        if old is None or old == new:
            return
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
    return bool(np.count_nonzero(change > _LEAST_JUMP) and (change > _LEAST_JUMP + np.abs(before) // 4).any())


def _any_stopped(counts: Counts) -> bool:
    running = (counts[Row.STATUS] & Status.RUN.value).astype(np.bool_)
    return bool((is_usable(Row.STATUS, counts[Row.QUALITY]) & ~running).any())
