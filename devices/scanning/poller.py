"""One unit's scans and commands, for as long as its link is ours."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from devices import write_first
from devices.commands.runner import JobDatabases, JobRunner
from devices.db.thread import DatabaseThread
from devices.drivers.base import Driver
from devices.drivers.indirect import IndirectDriver
from devices.drivers.remembered import Remembered
from devices.drivers.scan import UnitScan
from devices.errors import BadReply, DeviceError, StartingUp
from devices.frames import Frame, Report
from devices.messages import Message
from devices.scanning.bus_scheduler import BusScheduler
from devices.scanning.link_config import UnitConfig
from devices.scanning.remarks import Overload, remarks_on
from devices.scanning.scans_and_writes import ScansOfAUnit
from devices.scanning.schedule import last_due
from devices.scanning.unit_state import UnitState, UnitStateWriter

log = logging.getLogger(__name__)

_RETRY_SECONDS = (0.2, 0.5, 1, 2)
_RESTART_SECONDS = 1
_BACKGROUND_POLL_SECONDS = 1
_BACKGROUND_POLL_RETRY_SECONDS = 10
# A timer can fire this much early.
_TIMER_SLACK = 0.02
_SHARE_LEFT_TO_A_WRITE = 0.1


@dataclass(frozen=True)
class PollerServices:
    """What all of a scanner's pollers share. `publish` must not block."""

    owner: str
    publish: Callable[[Report], None]
    jobs: JobDatabases
    settings: DatabaseThread


@dataclass
class ScanCounts:
    made: int = 0
    failed: int = 0
    # Periods lost because scans ran late.
    missed: int = 0


class Poller:
    """Scans one unit each period, and runs the tasks that write to it. It starts as it is made."""

    def __init__(self, config: UnitConfig, driver: Driver, scheduler: BusScheduler, services: PollerServices) -> None:
        self.config = config
        self.counts = ScanCounts()
        self._driver = driver
        self._clock = driver.clock
        self._scheduler = scheduler
        self._services = services
        self._scan_now = asyncio.Event()
        self._scans = ScansOfAUnit(UnitScan(driver), self._scan_now, self._next_scan_stored)
        self.jobs = JobRunner(driver, self._scans, services.jobs, services.owner)
        self._problem: str = Message("The unit has not been scanned yet.")
        self._failures = 0
        self._started_at = self._clock.monotonic()
        # On the monotonic clock.
        self._last_frame_at: float | None = None
        self._state_writer = UnitStateWriter(config, services.settings, self._clock)
        self._scan_done = asyncio.Event()
        self._overload = Overload()
        self._scans_begun = self._scans_done = 0
        self._tasks = [
            asyncio.create_task(self._keep_running(work), name=work.__qualname__)
            for work in (self._poll, self._state_writer.run)
        ]
        if isinstance(driver, IndirectDriver):
            self._tasks.append(asyncio.create_task(self._background_poll(driver)))

    @property
    def remembered(self) -> Remembered:
        return self._driver.remembered

    def follow(self, config: UnitConfig) -> None:
        """Takes over the settings that can change without a restart of the poller."""
        self.config = config

    async def stop(self) -> None:
        """Ends its tasks. A write that is on its way may finish first, if it does so soon."""
        await self.jobs.stop()
        for task in self._tasks:
            task.cancel()
        await asyncio.wait(self._tasks)
        self._scheduler.leave(self.config.id)

    async def _keep_running(self, work: Callable[[], Awaitable[None]]) -> None:
        """Starts a task again after a fault in Ondo itself, which must not end a unit's scans or writes unnoticed."""
        while True:
            try:
                await work()
            except Exception:
                log.exception("%s: its poller failed, and goes on.", self.config.name)
            await asyncio.sleep(_RESTART_SECONDS)

    @property
    def _scan(self) -> UnitScan:
        return self._scans.scan

    @property
    def _period(self) -> float:
        scan_context = self._scan.scan_context
        return max(self.config.period, self._driver.shortest_period(scan_context.layout) if scan_context else 0)

    async def _poll(self) -> None:
        due, loop = self._clock.monotonic(), asyncio.get_running_loop()
        while True:
            self._scan_now.clear()
            answering = not self._problem  # discovery is slow by nature, and misses nothing
            await self._attempt()
            now, period = self._clock.monotonic(), self._period
            latest = last_due(self.config.id, period, now)
            if self._failures:
                due = now + _RETRY_SECONDS[min(self._failures, len(_RETRY_SECONDS)) - 1]
            elif not answering:
                due = latest + period
            elif due <= now + _TIMER_SLACK:  # or it was an extra scan, after a write
                self.counts.missed += max(0, round((latest - due) / period) - 1)
                due = max(due + period, latest)
            timer = loop.call_later(due - now, self._scan_now.set)
            await self._scan_now.wait()
            timer.cancel()
            if seconds := write_first.seconds_to_wait():
                await asyncio.sleep(min(seconds, period * _SHARE_LEFT_TO_A_WRITE))

    async def _background_poll(self, driver: IndirectDriver) -> None:
        """Makes the driver's slow reads while no job waits. The scan reports an outage."""
        logged = ""
        while True:
            await asyncio.sleep(_BACKGROUND_POLL_SECONDS)
            if self._problem or self.jobs.busy:
                continue
            try:
                await driver.background_poll()
            except Exception as failure:
                if str(failure) != logged:
                    unforeseen = not isinstance(failure, DeviceError)
                    log.warning("%s: settings were not renewed. %s", driver.link.endpoint, failure, exc_info=unforeseen)
                logged = str(failure)
                await asyncio.sleep(_BACKGROUND_POLL_RETRY_SECONDS)

    async def _attempt(self) -> None:
        self._scans_begun += 1
        self._scans.scan_begins()
        is_news = True
        try:
            if isinstance(self._driver, IndirectDriver):
                await self._driver.wait_for_values()
            async with self._turn():
                frame = await self._frame()
        except DeviceError as failure:
            self._scans.unit_is_silent = not isinstance(failure, BadReply)
            self._failed(str(failure))
            is_news = not self._is_a_first_start(failure)
        except Exception as error:
            log.exception("%s: the scan failed.", self.config.name)
            self._start_afresh()
            self._failed(Message("Ondo failed to scan it ({name}); see the log.", name=type(error).__name__))
        else:
            self._scanned(frame)
        if is_news:
            self._state_writer.note(self._state())
        self._scans_done = self._scans_begun
        self._scan_done.set()

    async def _frame(self) -> Frame:
        if self.config.also_watched:
            self._scan.also_watch(self.config.also_watched)
        frame = await self._scan.frame()
        self._scans.connects = self._driver.link.counters.connects
        return frame

    def _is_a_first_start(self, failure: DeviceError) -> bool:
        """Whoever is adding a unit that is starting up would rather wait than be told so."""
        waited = self._clock.monotonic() - self._started_at
        return isinstance(failure, StartingUp) and self._last_frame_at is None and waited < self._driver.startup_seconds

    def _start_afresh(self) -> None:
        self._driver.forget()
        self._scans.scan = UnitScan(self._driver)

    def _turn(self) -> AbstractAsyncContextManager[None]:
        if self._failures:
            return self._scheduler.retry()
        # A first scan includes discovery, which is too long to keep the line for.
        return self._scheduler.scan(self.config.id, self._period) if self._scan.scan_context else nullcontext()

    def _scanned(self, frame: Frame) -> None:
        self.counts.made += 1
        now = self._clock.monotonic()
        interval = max(self._period, self._scheduler.round_seconds)
        # A failed attempt leaves no gap if its period has had its sample all the same.
        after_gap = self._last_frame_at is None or (bool(self._problem) and now - self._last_frame_at >= 2 * interval)
        self._last_frame_at = now
        self._overload.note(self._scheduler)
        if self._failures:
            log.info("%s: answering again.", self.config.name)
        self._problem, self._failures = "", 0
        scan = self._scan
        written = self._scans.scan_succeeded(self.jobs.engine.in_flight.requests)
        settings = scan.scan_context.settings if scan.scan_context else None
        catalog = self._driver.catalog
        of_loops = tuple(key for key in scan.signals if catalog.is_of_a_loop(catalog[key]))
        self._publish(
            frame,
            interval,
            after_gap=after_gap,
            signals=scan.signals,
            loop_signal_keys=of_loops,
            settings=settings,
            written=written,
        )

    def _failed(self, problem: str) -> None:
        if not self._failures:
            log.warning("%s: %s", self.config.name, problem)
            self._scans.failing_since = self._clock.monotonic()
        self._problem = problem
        self._failures += 1
        self.counts.failed += 1
        self._scheduler.leave(self.config.id)
        self._publish(None, self._period, problem=problem)

    def _publish(self, frame: Frame | None, interval: float, **rest: Any) -> None:
        report = Report(
            self.config.id,
            frame,
            interval,
            settings_version=self._state_writer.settings_version,
            config_version=self.config.config_version,
            first=not self._scans_done,
            **rest,
        )
        self._services.publish(report)

    def _state(self) -> UnitState:
        if (scan_context := self._scan.scan_context) is None or self._problem:
            return UnitState(None, self._problem, self.remembered)
        overload = self._overload.round_seconds
        return UnitState(
            scan_context, remarks_on(self._driver, scan_context, self.config.period, overload), self.remembered
        )

    async def _next_scan_stored(self) -> None:
        begun = self._scans_begun
        while self._scans_done <= begun:
            self._scan_done.clear()
            await self._scan_done.wait()
        await self._state_writer.caught_up()
