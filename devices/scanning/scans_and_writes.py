"""What a unit's scans and its writes tell each other."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress

from devices.catalog.items import Item
from devices.catalog.readings import Readings
from devices.drivers.scan import UnitScan
from devices.writes.in_flight import SentRequest
from devices.writes.job import UnitScans

_CATCH_UP_SECONDS = 3
_DISCOVERY_SECONDS = 60


class ScansOfAUnit(UnitScans):
    """`scan_now` is set to start a scan. `next_scan_stored` waits for one that begins later, and for its settings."""

    def __init__(
        self, scan: UnitScan, scan_now: asyncio.Event, next_scan_stored: Callable[[], Awaitable[None]]
    ) -> None:
        self.scan = scan
        self._scan_now = scan_now
        self._next_scan_stored = next_scan_stored
        # The requests that have been read back since the last whole scan began.
        self._unseen: list[SentRequest] = []
        self._seen_by_this_scan = 0

    def scan_begins(self) -> None:
        self._seen_by_this_scan = len(self._unseen)

    def scan_succeeded(self, in_flight: Iterable[SentRequest]) -> frozenset[tuple[str, int | None]]:
        """Returns the settings, by key and number, that Ondo's own writes may have changed since the last scan."""
        written = {setting for request in (*self._unseen, *in_flight) for setting in self._settings_changed(request)}
        del self._unseen[: self._seen_by_this_scan]
        self.failing_since, self.unit_is_silent = None, False
        return frozenset(written)

    def scanned_settings(self) -> Readings | None:
        context = self.scan.scan_context
        writes = [write for request in self._unseen for write in request.writes]
        if context is None or self.failing_since is not None or any(point.item.has_side_effects for point, _ in writes):
            return None
        settings = Readings(context.readings.catalog, context.readings.running())
        for point, value in writes:
            if point.bank is None and settings.of(point.item):
                settings.merge(point.item, {point.number: value})
        return settings

    async def start_afresh(self) -> None:
        self.scan.start_afresh()
        self._scan_now.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(_DISCOVERY_SECONDS):
                await self._next_scan_stored()

    async def after_writes(self, requests: Sequence[SentRequest]) -> None:
        """Scans at once after a write, so that it shows on the screens.

        A write that can move limits or locks is not over until they are stored.
        """
        self._unseen += requests
        items = {point.item for request in requests for point, _ in request.writes}
        for item in items:
            self.scan.written(item)
        self._scan_now.set()
        if any(item.danger for item in items):
            await self.catch_up()

    async def catch_up(self) -> None:
        self._scan_now.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(_CATCH_UP_SECONDS):
                await self._next_scan_stored()

    def _settings_changed(self, request: SentRequest) -> Iterable[tuple[str, int | None]]:
        if (context := self.scan.scan_context) is None:
            return
        for (point, _), live in zip(request.writes, request.live.values(), strict=True):
            if live:
                yield point.item.key, point.number
                yield from ((item.key, point.number) for item in _levelled(context.readings, point.item))
        for module in {point.location for point, _ in request.writes if point.item.has_side_effects}:
            for item in context.readings.running():
                locations = context.layout.locations(item).items()
                yield from ((item.key, number) for number, each in locations if module.shares_a_module_with(each))


def _levelled(readings: Readings, written: Item) -> list[Item]:
    """The items that show the level in use, if this one can change that level or what it holds."""
    moves_them = written.operator or written.indexes.keys() == {"segment"}
    return [item for item in readings.running() if item.level_key] if moves_them else []
