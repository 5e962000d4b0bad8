"""What the SRV's and the SRX's drivers share: initial setting mode, scaling that may be in doubt, and states."""

import asyncio
from abc import abstractmethod
from collections.abc import AsyncIterator, Awaitable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from decimal import Decimal
from functools import cached_property
from typing import ClassVar

import numpy as np

from devices.catalog.families.srv_srx.rules import CELSIUS, FAHRENHEIT, PENDING, UNREADABLE
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Held, Point, count_of
from devices.catalog.readings import Readings
from devices.drivers.access.base import Numbers
from devices.drivers.base import Driver
from devices.drivers.options import DECIMALS, Option
from devices.drivers.point_write import PointWrite
from devices.errors import DeviceError, NoReply, NotSent, Refused, Rejected, Unscaled
from devices.frames import Column, Counts, Quality, Row, Shape, Status
from devices.links.link import Guard, unguarded
from devices.links.turns import Turns
from devices.messages import Message
from devices.protocols.modbus import Fault

WATCHED: Mapping[str, float] = {
    **dict.fromkeys(("autotune", "manual", "operation_mode", "run"), 10),
    **dict.fromkeys(("input_decimals", "input_kind", "sv", "module_count"), 30),
    **dict.fromkeys(("input_low", "input_high", "input_error_high", "input_error_low", "hba", "manual_output"), 60),
    **dict.fromkeys(("module_error", "unit_error"), 15),
    **dict.fromkeys(("ev1_type", "ev2_type", "ev1", "ev2", "p", "i", "d"), 180),
}

WIDEST = {"input_low": -0x8000, "input_high": 0x7FFF, "input_kind": UNREADABLE, "input_decimals": UNREADABLE}
# Where they are hidden, an event goes by its number.
_EVENT_TYPES = ("ev1_type", "ev2_type")
_WELDED = 2
_MODE_PAUSE = 0.2
_TRIES_TO_LEAVE = 5
_CONTROL_MODE = 3
_ALARM_BITS = {2: Status.EVENT_1, 4: Status.EVENT_2, 8: Status.HEATER_BREAK, 16: Status.LOOP_BREAK}
_ALARM_STATUS = np.array([sum(flag for bit, flag in _ALARM_BITS.items() if state & bit) for state in range(32)])


class SrvSrxDriver(Driver):
    options: ClassVar[Mapping[str, Option[object]]] = {DECIMALS.name: DECIMALS}
    scaling: ClassVar[tuple[str, ...]] = ("input_decimals", "input_kind")
    _modules_reported = 0
    # As they were at discovery, and so since the unit last started.
    _first_decimals: dict[int | None, int]
    _first_kinds: dict[int | None, int]

    @abstractmethod
    async def find_modules(self, reported: int) -> Layout: ...

    @abstractmethod
    async def input_fact(self, key: str, channels: Numbers) -> Mapping[int | None, int]:
        """One of the derived input items, for those channels whose settings can be trusted."""

    @abstractmethod
    async def silent_among(self, modules: Collection[FittedModule]) -> set[FittedModule]:
        """Those of these temperature modules that the unit has lost. It goes on showing values for them."""

    async def discover(self) -> Layout:
        self.remarks = []
        self._first_decimals = {}
        self._first_kinds = {}
        self._modules_reported = (await self.counts("module_count", [None]))[None]
        if not 1 <= self._modules_reported <= self.catalog.kinds[self.catalog["pv"].module].slots:
            raise self.wrong_model(
                Message("It reports {modules_reported} modules.", modules_reported=self._modules_reported)
            )
        return await self.find_modules(self._modules_reported)

    def forget(self) -> None:
        super().forget()
        # A write does not wait for the next discovery, and must not go by what was in force before the outage.
        self._first_decimals = {}
        self._first_kinds = {}

    def still_valid(self, readings: Readings) -> bool:
        return readings.held(self.catalog["module_count"], None) == self._modules_reported

    async def counts(self, key: str, numbers: Numbers) -> dict[int | None, int]:
        held = await self.access.read(self.catalog[key], numbers)
        return {n: count_of(value) if isinstance(value, Decimal) else int(value) for n, value in held.items()}

    async def initial_counts(self, key: str, numbers: Numbers) -> dict[int | None, int]:
        """Reads an initial setting. Outside their mode those may read 0 or be refused, and both give 0 here."""
        try:
            return await self.counts(key, numbers)
        except Rejected as refusal:
            if refusal.code == Fault.DEVICE:
                raise
            return dict.fromkeys(numbers, 0)

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        if item.key in _EVENT_TYPES:
            return await self.initial_counts(item.key, numbers)
        if item.key not in WIDEST:
            return await super().fetch(item, numbers, bank)
        known = await self.input_fact(item.key, numbers)
        if item.key == "input_decimals":
            return {channel: self._decimals(channel, known.get(channel)) for channel in numbers}
        if item.key == "input_kind" and self.catalog["temperature_unit"].needs_power_cycle:
            known = {channel: self._kind_in_force(channel, kind) for channel, kind in known.items()}
        return {channel: known.get(channel, WIDEST[item.key]) for channel in numbers}

    def _decimals(self, channel: int | None, read: int | None) -> int:
        stated = self.stated(DECIMALS) or {}
        if channel in stated or read is None:
            return stated.get(channel, stated.get(None, UNREADABLE))
        # A restart is an outage, after which this starts afresh. So a change seen without one is not in force yet.
        return read if self._first_decimals.setdefault(channel, read) == read else PENDING

    def _kind_in_force(self, channel: int | None, read: int) -> int:
        """A restart may go unseen, so once new degrees have been set, neither they nor the old ones are shown."""
        first = self._first_kinds.setdefault(channel, read)
        return PENDING if {first, read} == {CELSIUS, FAHRENHEIT} else first

    async def find_welded_relays(self, counts: Counts, shape: Shape) -> None:
        """Tells welded relays from heater breaks.

        The scan has one bit for both heater faults, so the difference costs a read only while there is one.
        """
        if alarmed := np.flatnonzero(counts[Row.STATUS] & Status.HEATER_BREAK.value).tolist():
            states = await self.counts("hba_state", [shape.channels[position] for position in alarmed])
            welded = [position for position in alarmed if states[shape.channels[position]] == _WELDED]
            counts[Row.STATUS, welded] ^= (Status.HEATER_BREAK | Status.RELAY_WELDED).value

    def column(self, pv: Point) -> Column:
        return Column(pv.channel or 0, pv.decimals, pv.measure, has_ct=bool(pv.setting("hba")))

    async def check_item(self, item: Item) -> None:
        await super().check_item(item)
        channels = list((await self.known_layout()).locations(self.catalog["pv"]))
        if item.needs_initial_mode and not await self.input_fact("input_kind", channels):
            raise Refused(
                Message(
                    "The unit does not reveal {key} or its other initial settings outside initial setting mode, so "
                    "Ondo can neither show nor check it.",
                    key=item.key,
                )
            )

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        item = writes[0].point.item
        if item.needs_initial_mode or (item.key == "initial_mode" and any(value for _, value in writes)):
            await self._check_all_stopped(item)
        if await self._silent_behind(writes):
            raise Refused(Message("That module is not answering the unit, so a write could not be verified."))

    async def read_back(self, writes: Sequence[PointWrite]) -> list[Held | None]:
        held = await super().read_back(writes)
        silent = await self._silent_behind(writes)
        return [None if point.location.module in silent else own for (point, _), own in zip(writes, held, strict=True)]

    async def _silent_behind(self, writes: Sequence[PointWrite]) -> set[FittedModule]:
        modules = {module for point, _ in writes if (module := point.location.module) and module.channels}
        return await self.silent_among(modules) if modules else set()

    async def _check_all_stopped(self, item: Item) -> None:
        run = self.catalog["run"]
        states = await self.fetch(run, list(self.layout_for_a_write.locations(run)), None)
        if running := [str(number) for number, state in states.items() if state]:
            raise Refused(
                Message(
                    "{key} needs initial setting mode, and that needs every module in STOP. Still in RUN: module "
                    "{running}. Ondo does not stop control for you.",
                    key=item.key,
                    running=", ".join(running),
                )
            )

    def exclusive(self, item: Item) -> AbstractAsyncContextManager[None]:
        """The unit has one initial setting mode, and no control can start while that is on."""
        return self._mode_turns if item.needs_initial_mode or item.key in ("initial_mode", "run") else nullcontext()

    @cached_property
    def _mode_turns(self) -> Turns:
        return Turns()

    @asynccontextmanager
    async def unlocked(self, writes: Sequence[PointWrite], guard: Guard) -> AsyncIterator[None]:
        if not writes[0].point.item.needs_initial_mode:
            yield
            return
        _, patience = self.read_back_window(writes)
        entering = True
        try:
            try:
                entered = await self._set_mode(1, patience, guard)
            except NotSent:
                entering = False
                raise
            if not entered:
                raise Refused(Message("The unit did not enter initial setting mode, so nothing was written."))
            yield
        finally:
            if entering:
                await _to_its_end(self._leave_initial_mode(patience))

    async def _leave_initial_mode(self, patience: float) -> None:
        for _ in range(_TRIES_TO_LEAVE):
            with suppress(DeviceError):
                await self.counts("initial_mode", [None])  # a write cannot be the first thing on a new connection
                if await self._set_mode(0, patience, unguarded):
                    return
            await self.clock.sleep(1)
        raise NoReply(
            Message("The unit may still be in initial setting mode, where control cannot start. Set initial_mode to 0.")
        )

    async def _set_mode(self, mode: int, patience: float, guard: Guard) -> bool:
        await self.access.write(self.catalog["initial_mode"], {None: Decimal(mode)}, None, patience=0, guard=guard)
        deadline = self.clock.monotonic() + patience
        try:
            while (await self.counts("initial_mode", [None]))[None] != mode:
                if self.clock.monotonic() >= deadline:
                    return False
                await self.clock.sleep(_MODE_PAUSE)
        except NotSent as failure:  # of the read; the write has gone
            raise NoReply(str(failure)) from failure
        return True


async def _to_its_end(work: Awaitable[None]) -> None:
    """Awaits `work` to its end, even if the caller is cancelled meanwhile."""
    task = asyncio.ensure_future(work)
    try:
        await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task])
        raise


class SrvSrxStatusDecoder:
    """Turns states into status and quality. It reads the settings once, so a scan needs only array operations."""

    def __init__(self, pvs: list[Point]) -> None:
        modes = np.array([int(pv.setting("operation_mode")) for pv in pvs])
        channels = [pv.channel for pv in pvs]
        # Some bits are valid only on a module's first channel.
        self.leaders = [channels.index(pv.location.module.channels[0]) for pv in pvs if pv.location.module]
        self._unused = np.where(modes == 0, Quality.UNUSED, Quality.GOOD)
        self._low, self._high = np.array([_error_points(pv) for pv in pvs]).T
        self._status_from_settings = np.where(modes != _CONTROL_MODE, Status.CONTROL_OFF, 0) | [
            (Status.AUTOTUNE if pv.setting("autotune") else 0) | (Status.MANUAL if pv.setting("manual") else 0)
            for pv in pvs
        ]

    def __call__(self, counts: Counts, states: Counts, *, running: Counts, silent: Counts, faulty: Counts) -> None:
        """Fills in status and quality. The last three are nonzero where they hold."""
        counts[Row.STATUS] |= _ALARM_STATUS[states & 31] | self._status_from_settings | np.where(running, Status.RUN, 0)
        pv = counts[Row.PV]
        quality = counts[Row.QUALITY]
        quality[pv > self._high] = Quality.OVER_RANGE
        quality[pv < self._low] = Quality.UNDER_RANGE
        quality[states & 1 != 0] = Quality.BURNOUT
        np.maximum(quality, self._unused, out=quality, casting="unsafe")
        quality[faulty != 0] = Quality.MODULE_FAULT
        quality[silent != 0] = Quality.MODULE_SILENT


def _error_points(pv: Point) -> tuple[int, int]:
    with suppress(Unscaled):
        low, high = (int(pv.setting(f"input_error_{end}").scaleb(pv.decimals)) for end in ("low", "high"))
        if low < high:
            return low, high
    return -0x8000, 0x7FFF
