"""What is shown of a unit behind a PLC, and when the SRX is asked for the rest."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

from devices.catalog.families.srv_srx.rules import LINEAR, NOT_ASKED, UNREADABLE
from devices.catalog.families.srx import CATALOG
from devices.catalog.families.srx.plc import ALL_MONITORS, SETTINGS, VITAL_MONITORS, PlcHeader, is_updated
from devices.catalog.forms import Number
from devices.catalog.items import Item, Scope
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Held, Point
from devices.catalog.readings import Readings
from devices.drivers.access.base import Access, Numbers
from devices.drivers.base import Sampler
from devices.drivers.families.srv_srx.driver import INPUT_FACTS
from devices.drivers.families.srv_srx.options import INPUT
from devices.drivers.families.srx_host import UNDO_SECONDS, SrxDriver
from devices.drivers.families.srx_plc import options as stating
from devices.drivers.families.srx_plc.access import PlcAccess
from devices.drivers.families.srx_plc.handshake import Handshake, check_allowed
from devices.drivers.families.srx_plc.inferences import INFERENCES
from devices.drivers.families.srx_plc.options import Writes, value_of
from devices.drivers.families.srx_plc.registers import Registers
from devices.drivers.families.srx_plc.sampling import PlcSampler
from devices.drivers.indirect import IndirectDriver
from devices.drivers.options import DECIMALS
from devices.drivers.point_write import Banked, PointWrite
from devices.errors import BadTarget, DeviceError, Refused, Unavailable
from devices.frames import Column, Shape
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import Guard
from devices.links.turns import Turns
from devices.messages import Message, alternatives

# Shorter than the factory's start delay of 5 s, so that a restart is an outage.
_FROZEN_SECONDS = 4
# The manual's longest transfer takes 7 s at 38400 bps, and the slowest line has 9600.
_TRANSFER_SECONDS = 30
_REFRESH_SECONDS = 60
# After this many, the settings are no longer shown.
_REFRESHES_MISSED = 3
# The monitors pause during a transfer, so they get at least this long between two that nobody is waiting for.
_PAUSE_SECONDS = 2
# No frame can be made without these.
_SCALE = ("input_kind", "input_decimals")
# The decimal point is read again for a write, in case a restart went unseen, but not twice for the same one.
_POINT_SECONDS = 15
# In the order in which they are first fetched.
_SPECIFIED = (
    *("plc_monitors", "operation_mode", "manual", "input_low", "input_high", "time_unit", "pid_time_decimals"),
    *("ev1_type", "ev2_type", "input_error_high", "input_error_low", "input_setting", "remote"),
)
_POSITION_SIGNALS = {"segment": 1, "segment_time_left": 1, "wait_state": 2, "end_state": 2}
_OUTPUT_SIGNALS = dict.fromkeys(("time_signals", "time_signals_upper", "pattern_end_state"), 2)
# The only items of the whole unit that need not outlast its power.
_UNSAVED = ("initial_mode", "program_window")
_PLC_LINK_ERROR = 1 << 7
_TUNING = 1 << 3
_PROGRAM_RUNS = 1


class SrxPlcDriver(SrxDriver, IndirectDriver):
    """The SRX through a PLC.

    A scan only reads the PLC. Its settings are those last fetched, in the background or for a person.
    """

    schemes = frozenset({Scheme.MELSEC})
    highest_address = 255
    options = {option.name: option for option in stating.ALL}
    watched = dict.fromkeys(("module_count", "unit_error", *_SCALE, *SETTINGS, *_SPECIFIED), 5)
    signals = {}
    scaling = ()
    inferences = INFERENCES

    def make_access(self) -> Access:
        stated = self._stated
        self._registers = Registers(
            self.link,
            stating.block_of(stated),
            self.clock,
            frozen=value_of(stating.FROZEN, stated, _FROZEN_SECONDS),
            transfer=value_of(stating.TRANSFER, stated, _TRANSFER_SECONDS),
        )
        self._handshake = Handshake(self._registers, stating.writes_of(stated))
        self._plc = PlcAccess(self.link, self._registers, self._handshake)
        self._plc.monitors = value_of(stating.MONITORS, stated, ALL_MONITORS)
        self._refresh_seconds = value_of(stating.REFRESH, stated, _REFRESH_SECONDS)
        self._forget_settings()
        return self._plc

    @classmethod
    def check_permitted(cls, stated: Mapping[str, str], item: Item) -> None:
        check_allowed(stating.writes_of(stated), Writes.YES)
        if item.scope is Scope.UNIT and item.key not in _UNSAVED:
            raise Refused(
                Message("The SRX does not save {key} when it comes through the PLC. Use its host link.", key=item.key)
            )

    @classmethod
    def command_line_options(cls, stated: Mapping[str, str], *, writing: bool) -> Mapping[str, str]:
        return {stating.WRITES.name: "yes" if writing else "requests", **stated}

    @classmethod
    def check_no_overlap(cls, stated: Mapping[str, str], others: Mapping[str, str], other_name: str) -> None:
        block = stating.block_of(stated)
        theirs = stating.block_of(others)
        if block.shared(theirs.device, theirs.registers):
            raise BadTarget(
                Message(
                    "{block} overlaps {theirs}, which {other} has in this PLC.",
                    block=block,
                    theirs=theirs,
                    other=other_name,
                )
            )

    def forget(self) -> None:
        super().forget()
        self._forget_settings()

    async def has_the_same_modules(self) -> bool:
        self._forget_settings()  # they cannot be checked without being fetched
        return await super().has_the_same_modules()

    @property
    def doubted_after_an_outage(self) -> tuple[str, ...]:
        return _SCALE

    @property
    def registers(self) -> Registers:
        return self._registers

    @classmethod
    def options_that_never_write(cls, stated: Mapping[str, str]) -> Mapping[str, str]:
        return {**stated, stating.WRITES.name: "no"}

    def _forget_settings(self) -> None:
        self._plc.copy = None
        self._known = Readings(CATALOG)
        self._fetched_at: dict[str, float] = {}
        self._in_force: dict[str, dict[int | None, int]] = {}
        self._background_read_at = self.clock.monotonic()

    async def discover(self) -> Layout:
        await self._registers.find()
        layout = await super().discover()
        if self._lacking_monitors and self._may_ask:
            await self.fetch(CATALOG["plc_monitors"], [None], None)
        self._check_monitors()
        try:
            self._handshake.check(Writes.YES)
        except Refused as refusal:
            self.remarks.append(str(refusal))
        stated = self._registers.stated.channels
        found = self._registers.block.channels
        if stated != found and self._handshake.allowed is not Writes.YES:
            self.remarks.append(
                Message(
                    "The SRX's block has room for {found} channels, and {stated} were stated.",
                    found=found,
                    stated=stated,
                )
            )
        if not self._may_ask:
            self.remarks.append(
                Message(
                    "Its settings are not shown. RUN and the modes go by the PLC's last copy of them, and where there "
                    "is none, every loop counts as running."
                )
            )
        return layout

    async def find_modules(self, reported: int) -> Layout:
        """Lists the fitted modules. The header tells only of TIO modules, and not of their addresses."""
        room = self._registers.block.channels
        if 2 * reported > room:
            self.remarks.append(
                Message(
                    "It has {count} channels, and the PLC's block has room for only {room}.",
                    count=2 * reported,
                    room=room,
                )
            )
        channels = range(1, min(2 * reported, room) + 1)
        pairs = [tuple(channels[first : first + 2]) for first in range(0, len(channels), 2)]
        return Layout(tuple(FittedModule("X-TIO", rank, pair) for rank, pair in enumerate(pairs)))

    def column(self, pv: Point) -> Column:
        plc = self._plc
        channel = pv.channel or 0
        current = CATALOG["current"]
        has_ct = plc.is_streamed(current) and bool(
            (self._registers.last and plc.streamed(self._registers.last, current, [channel])[channel])
            or (any(held := self._registers.held) and plc.settings_in(held, CATALOG["hba"], [channel])[channel])
        )
        return Column(channel, pv.decimals, pv.measure, heats=plc.is_streamed(CATALOG["mv"]), has_ct=has_ct)

    def sampler(self, pvs: list[Point], shape: Shape) -> Sampler:
        self._check_monitors()
        return PlcSampler(self._plc, pvs, shape)

    def signals_for(self, readings: Readings) -> Mapping[str, float]:
        running = _PROGRAM_RUNS in (readings.of(CATALOG["program_mode"]) or {}).values()
        if not (running and readings.of(CATALOG["time_unit"])):
            return {}
        signals = {**_POSITION_SIGNALS, **_OUTPUT_SIGNALS}
        streamed = {key: seconds for key, seconds in signals.items() if self._plc.is_streamed(CATALOG[key])}
        return streamed | ({"level": 3} if self._plc.is_streamed(CATALOG["program_state"]) else {})

    async def read_watched(self, readings: Readings, item: Item, bank: int | None = None) -> bool:
        numbers = list((await self.known_layout()).locations(item))
        look = self._registers.last
        copy = self._plc.copy
        held: Mapping[int | None, Held] | None = self._known.of(item)
        if look and item.key == "unit_error":
            held = {None: _PLC_LINK_ERROR if look[PlcHeader.ERROR] else 0}
        elif look and self._plc.is_streamed(item):
            held = self._plc.streamed(look, item, numbers)
        elif item.key in SETTINGS:
            if copy and self.clock.monotonic() - copy.time > _REFRESHES_MISSED * self._refresh_seconds:
                held = {}
            elif copy and not (item.key == "p" and self._band_is_in_doubt(numbers)):
                held = self._plc.settings_in(copy.words, item, numbers)
        elif held is None and (item.key in _SCALE or self._is_stated(item.key, numbers)):
            held = await self.fetch(item, numbers, None)
        return held is not None and readings.store(item, held)

    async def wait_for_values(self) -> None:
        if self._layout:
            with suppress(DeviceError):  # the scan meets it too
                await self._registers.current()

    async def background_poll(self) -> None:
        """Makes one transfer: the settings when they are due, else what is missing, else what is oldest."""
        now = self.clock.monotonic()
        layout = self._layout
        copy = self._plc.copy
        resting = not self._handshake.turn.busy and now - self._handshake.ended_at >= _PAUSE_SECONDS
        if not (layout and resting and self._may_ask):
            return
        if not copy or self._plc.copy_age >= self._refresh_seconds or self._tuning_has_ended(layout, copy.words):
            await self._plc.renew_copy()
            return
        others = [
            item
            for item in (CATALOG[key] for key in self.watched if key not in (*SETTINGS, "unit_error"))
            if (locations := list(layout.locations(item)))
            if not self._plc.is_streamed(item) and not self._is_stated(item.key, locations)
        ]
        oldest = min(others, key=lambda item: self._fetched_at.get(item.key, -math.inf))
        if oldest.key not in self._fetched_at or now - self._background_read_at >= self._refresh_seconds / 2:
            self._background_read_at = now
            await self.fetch(oldest, list(layout.locations(oldest)), None)

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        known = self._known
        if self._is_stated(item.key, numbers):
            return {number: self._stated_input(item.key, number) for number in numbers}
        if item.key in SETTINGS and isinstance(item.form, Number) and not isinstance(item.form.measure, str):
            # Needed anyway. Fetched first, they leave the copy of the settings as fresh as can be.
            for key in _SCALE:
                await self.fetch(CATALOG[key], list((await self.known_layout()).locations(item)), None)
        if item.key == "input_decimals":
            if self.clock.monotonic() - self._fetched_at.get(item.key, -math.inf) < _POINT_SECONDS:
                return {number: known.held(item, number) for number in numbers}
            self._in_force.pop("decimal_point", None)
            if "plc_monitors" not in self._fetched_at:
                await self.fetch(CATALOG["plc_monitors"], [None], None)
        held = await super().fetch(item, numbers, bank)
        if item.key == "plc_monitors" and stating.MONITORS.name not in self._stated:
            self._plc.monitors = int(held[None]) or ALL_MONITORS
        if bank is None and item.key not in SETTINGS and known is self._known:
            if len(numbers) == len((await self.known_layout()).locations(item)):
                self._fetched_at[item.key] = self.clock.monotonic()
            if item.key in self._fetched_at:
                known.merge(item, held)
        return held

    async def counts(self, key: str, numbers: Numbers) -> dict[int | None, int]:
        """Reads an item as counts.

        What only a restart can change is asked for once between two outages, since asking takes seconds.
        """
        if not CATALOG[key].needs_power_cycle:
            return await super().counts(key, numbers)
        kept = self._in_force.setdefault(key, {})
        if missing := [number for number in numbers if number not in kept]:
            kept.update(await super().counts(key, missing))
        return {number: kept[number] for number in numbers}

    async def check_item(self, item: Item) -> None:
        layout = await self.known_layout()
        await super().check_item(item)
        if item.key in ("p", "level_p") and self._band_is_in_doubt(list(layout.locations(item))):
            raise Refused(
                Message(
                    "With no decimals, {key} depends on the kind of input. State input=C, F or linear.", key=item.key
                )
            )

    @property
    def turns(self) -> Turns:
        return self._handshake.turn

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        self.check_permitted(self._stated, writes[0].point.item)
        self._handshake.check(Writes.YES)
        await super().check_writes(writes, readings)

    async def fetch_fresh(self, wanted: Mapping[Banked, Numbers]) -> Mapping[Banked, Mapping[int | None, Held]]:
        if any(item.key in SETTINGS for item, _ in wanted):
            self._plc.expire_copy()
        return await super().fetch_fresh(wanted)

    async def send(self, request: Sequence[PointWrite], guard: Guard) -> None:
        key = request[0].point.item.key
        self._in_force.pop(key, None)
        if key == "segment_time_unit":
            self._fetched_at.pop("time_unit", None)
        await super().send(request, guard)

    async def why_ignored(self, point: Point) -> str:
        reason = await super().why_ignored(point) if self._plc.is_streamed(CATALOG["tio_state"]) else ""
        return reason or Message("Through a PLC, that is also how a value out of range ends.")

    @property
    def _mode_seconds(self) -> float:
        return 0

    @property
    def _may_hide_states(self) -> bool:
        return False  # they are among the PLC's monitors

    def read_back_window(self, writes: Sequence[PointWrite]) -> tuple[float, float]:
        """When to read a write back. A transfer that has ended has been taken, so one reading settles it."""
        return UNDO_SECONDS, 0

    @classmethod
    def write_seconds(cls, endpoint: Endpoint, layout: Layout) -> float:
        return _TRANSFER_SECONDS

    @property
    def _may_ask(self) -> bool:
        return self._handshake.allowed >= Writes.REQUESTS and self._registers.block == self._registers.stated

    def _is_stated(self, key: str, channels: Numbers) -> bool:
        """True for a fact of the inputs that is not fetched, because it need not or must not be."""
        stated = self.stated(DECIMALS) or {}
        return key in INPUT_FACTS and (not self._may_ask or None in stated or all(n in stated for n in channels))

    def _stated_input(self, key: str, channel: int | None) -> int:
        stated = self.stated(DECIMALS) or {}
        decimals = stated.get(channel, stated.get(None, NOT_ASKED))
        # Thermocouples and RTDs have at most one decimal.
        kind = LINEAR if decimals > 1 else value_of(INPUT, self._stated, UNREADABLE)
        return {**INPUT_FACTS, "input_decimals": decimals, "input_kind": kind}[key]

    def _band_is_in_doubt(self, channels: Numbers) -> bool:
        """Whether the proportional band's decimals are unknown. On a linear input it always has one."""
        return self._is_stated("input_kind", channels) and any(
            (self._stated_input("input_decimals", n), self._stated_input("input_kind", n)) == (0, UNREADABLE)
            for n in channels
        )

    def _tuning_has_ended(self, layout: Layout, copied: Sequence[int]) -> bool:
        state = CATALOG["program_state"]
        look = self._registers.last
        channels = list(layout.locations(CATALOG["pv"]))
        if not (look and self._plc.is_streamed(state)):
            return False
        live = self._plc.streamed(look, state, channels)
        tuning = self._plc.settings_in(copied, CATALOG["autotune"], channels)
        return any(tuning[n] and not int(live[n]) & _TUNING for n in channels)

    @property
    def _lacking_monitors(self) -> list[str]:
        return [CATALOG[key].name for key in VITAL_MONITORS if not is_updated(key, self._plc.monitors)]

    def _check_monitors(self) -> None:
        if lacking := self._lacking_monitors:
            raise Unavailable(
                Message(
                    "The SRX is set not to update {lacking} in the PLC. Change plc_monitors.",
                    lacking=alternatives(map(Message, lacking)),
                )
            )
