"""The COM-ME-1 with Z-TIO-A/B, Z-DIO and Z-CT modules."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from devices.catalog.families.com_me import AREA_SELECTOR, AREA_WINDOW_OFFSET, CATALOG
from devices.catalog.families.com_me.common import OWN_LOOP, VALVE_ACTION
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Held, Point, Unread
from devices.catalog.readings import Readings
from devices.drivers.access.base import Access, Numbers
from devices.drivers.access.modbus import AreaWindow, ModbusAccess
from devices.drivers.access.rkc import RkcAccess
from devices.drivers.access.selector import Selector
from devices.drivers.base import Driver, Sampler
from devices.drivers.families.com_me_inferences import INFERENCES
from devices.drivers.families.com_me_modules import ModuleFinder
from devices.drivers.families.srz import SrzStatusDecoder, is_event_4_a_loop_break
from devices.drivers.point_write import Banked, PointWrite, values_by_item
from devices.drivers.scan_context import measure_if_known
from devices.errors import StartingUp
from devices.frames import Column, Counts, Row, Shape
from devices.links.endpoint import DIRECT_SCHEMES, Endpoint
from devices.links.link import Guard
from devices.messages import Message

_MOST_MODULES = 31
_HIGHEST_RKC_ADDRESS = 99
_STARTING_UP = Message(
    "The COM-ME is starting up: it collects its modules' data for about 10 s after power-on. If this "
    "lasts, check that the model really is com-me."
)


class ComMeDriver(Driver):
    catalog = CATALOG
    schemes = frozenset(DIRECT_SCHEMES)
    has_ethernet = True
    highest_address = 255
    slave_offset = 0
    scaling = ("decimal_point", "temperature_unit")
    rescale_seconds = CATALOG["decimal_point"].busy_seconds
    watched = {
        **dict.fromkeys(("system_state", "unit_error", "module_error", "autotune"), 5),
        **dict.fromkeys(("module_count", "run", "module_run", "area", "operation_mode", "manual"), 15),
        **dict.fromkeys(("input_type", "temperature_unit", "decimal_point", "sv", "sv_high", "sv_low"), 30),
        **dict.fromkeys(("input_error_high", "input_error_low", "control_action", "ct_assignment"), 60),
        **dict.fromkeys(("ev1_type", "ev2_type", "ev3_type", "ev4_type"), 60),
        **dict.fromkeys(("manual_output", "output_high", "output_low", "output_high_cool"), 60),
        **dict.fromkeys(("ev1", "ev2", "ev3", "ev4", "hba", "p", "i", "d", "pid_time_decimals"), 120),
        **dict.fromkeys(("hba_type", "remote", "pv_transfer", "sv_tracking", "soak_time_unit", "ramp_unit_time"), 300),
    }
    doubted_by_silence = ("system_state", "unit_error", "operation_mode")
    inferences = INFERENCES
    signals = {"di_state": 2, "do_state": 2, **dict.fromkeys(("ct_current", "ct_hba_state", "ct_overcurrent_state"), 4)}
    _modules_reported = 0
    _interruptions_seen = 0
    # The channels that gave no state in the last scan, and those of them whose module has dropped out.
    _stateless: list[int] = []
    _dropped_out: frozenset[int | None] = frozenset()

    @classmethod
    def wire_address(cls, endpoint: Endpoint, switch: int) -> int:
        """Unlike the modules' own addresses, the COM-ME's is its switch as it stands (section 5.1).

        Its own Ethernet port ignores the address, and to a gateway 0 would mean a broadcast.
        """
        return min(switch, _HIGHEST_RKC_ADDRESS) if endpoint.scheme.speaks_rkc else max(switch, 1)

    def make_access(self) -> Access:
        address = self.wire_address(self.link.endpoint, self.address)
        if self.link.endpoint.scheme.speaks_rkc:
            return RkcAccess(self.link, CATALOG, address, label_digits=3)
        return ModbusAccess(
            self.link,
            address,
            spans_items=True,
            selector=Selector(self.clock, CATALOG.kinds["Z-TIO"].settle_seconds),
            window=AreaWindow(AREA_SELECTOR, AREA_WINDOW_OFFSET),
        )

    @cached_property
    def finder(self) -> ModuleFinder:
        return ModuleFinder(self)

    async def discover(self) -> Layout:
        state = await self._unit_item("system_state")
        reported = await self._unit_item("module_count")
        if state not in (0, 1) or not 0 <= reported <= _MOST_MODULES:
            raise self.wrong_model(
                Message(
                    "It gives {state} as its state and {reported} as its number of modules.",
                    state=state,
                    reported=reported,
                )
            )
        if not state:
            raise StartingUp(_STARTING_UP)
        modules = await self.finder.find(reported)
        if not modules:
            raise self.wrong_model(
                Message("It reports {reported} modules, and none shows in its data.", reported=reported)
            )
        self._modules_reported = reported
        self._interruptions_seen = self.access.retries.interruptions
        self.remarks = []
        if len(modules) != reported:
            self.remarks.append(
                Message(
                    "The COM-ME reports {reported} modules and {modules} were found. Check the modules' address "
                    "switches, and on the RKC protocol the items tio_slots, dio_slots and ct_slots.",
                    reported=reported,
                    modules=len(modules),
                )
            )
        return Layout(tuple(modules))

    def still_valid(self, readings: Readings) -> bool:
        expected = {"system_state": 1, "module_count": self._modules_reported}
        return all(readings.of(CATALOG[key]) in ({}, {None: value}) for key, value in expected.items())

    def also_needed(self, readings: Readings) -> Iterable[str]:
        """What a valve's manual output means depends on whether its feedback is broken."""
        return ["burnout"] if VALVE_ACTION in (readings.of(CATALOG["control_action"]) or {}).values() else []

    @classmethod
    def has_loop_break_alarm(cls, pv: Point) -> bool | None:
        return is_event_4_a_loop_break(pv)

    def column(self, pv: Point) -> Column:
        return Column(
            pv.channel or 0,
            pv.decimals,
            measure_if_known(pv),
            heats=not pv.beside("mv").absence,
            cools=not pv.beside("mv_cool").absence,
            has_ct=bool(pv.setting("ct_assignment")),
        )

    def sampler(self, pvs: list[Point], shape: Shape) -> Sampler:
        rows = {Row.PV: "pv", Row.SV: "sv_monitor", Row.MV: "mv", Row.MV_COOL: "mv_cool", Row.CURRENT: "current"}
        wanted = [row for row in rows if any(column.has(row) for column in shape.columns)]
        items = (
            *((CATALOG[rows[row]], row) for row in wanted),
            (CATALOG["event_state"], Row.STATUS),
            (CATALOG["mode_state"], Row.STATUS),
        )
        decoder, wanted_rows = SrzStatusDecoder(pvs), np.array(wanted)

        async def sample() -> Counts:
            lines = await self.access.sample(items, shape)
            if not np.count_nonzero(lines[0]) and lines[-1].any():
                # A unit that is starting gives zeros, and may have finished only after PV was read.
                lines = await self.access.sample(items, shape)
            if self._stateless or np.count_nonzero(lines[-1]) < len(pvs):
                await self._note_stateless([shape.channels[at] for at in np.flatnonzero(lines[-1] == 0)])
            counts = shape.blank()
            counts[wanted_rows] = lines[:-2]
            decoder(counts, events=lines[-2], modes=lines[-1])
            return counts

        return sample

    async def _note_stateless(self, channels: list[int]) -> None:
        if channels != self._stateless:
            areas = await self.access.read(CATALOG["area"], channels) if channels else {}
            self._stateless, self._dropped_out = channels, frozenset(n for n, area in areas.items() if not area)

    async def read_watched(self, readings: Readings, item: Item, bank: int | None = None) -> bool:
        """A module that has dropped out reads 0 throughout, which would pass for Unused. Its last settings are kept."""
        known = readings.of(item) if self._dropped_out and CATALOG.is_of_a_loop(item) else None
        if not known:
            return await super().read_watched(readings, item, bank)
        held = await self.fetch(item, list(known), bank)
        return readings.store(item, {n: known[n] if n in self._dropped_out else own for n, own in held.items()})

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        held = await super().fetch(item, numbers, bank)
        await self._check_not_restarted(held.values())
        return held

    async def fetch_many(self, wanted: Mapping[Banked, Numbers]) -> Mapping[Banked, Mapping[int | None, Held]]:
        if not isinstance(self.access, ModbusAccess):
            return await super().fetch_many(wanted)
        (bank,) = {bank for _, bank in wanted}
        held = await self.access.read_items({item: numbers for (item, _), numbers in wanted.items()}, bank)
        await self._check_not_restarted(own for values in held.values() for own in values.values())
        return {(item, bank): values for item, values in held.items()}

    async def _check_not_restarted(self, held: Iterable[Held]) -> None:
        """A read that was asked again may have been answered by a unit that has restarted since, and gives zeros."""
        if self._interruptions_seen != self.access.retries.interruptions and not any(held):
            await self.probe()

    async def probe(self) -> None:
        if not await self._unit_item("system_state"):
            raise StartingUp(_STARTING_UP)
        self._interruptions_seen = self.access.retries.interruptions

    async def settings_to_trust(self, scanned: Readings, item: Item, numbers: Numbers) -> Readings | None:
        """On the RKC protocol, the scan's copy of the settings that need STOP. One poll takes up to seven replies.

        A reply shows its own decimals, and the device itself refuses a value beyond its limits. Another area shows in
        its other SV, and new degrees reset SV to 0. Where that would not show, the degrees are read again in STOP.
        """
        if not isinstance(self.access, RkcAccess):
            return None
        trusted = {each: values for each, values in scanned.running().items() if each.needs_stop or each.key == "area"}
        reset_would_show = item.key == "sv" and all(scanned.held(item, number) for number in numbers)
        if not reset_would_show and not await self._unit_item("run"):
            del trusted[CATALOG["temperature_unit"]]
        return Readings(CATALOG, trusted)

    def in_requests(self, writes: Sequence[PointWrite]) -> list[list[PointWrite]]:
        if not isinstance(self.access, ModbusAccess):
            return super().in_requests(writes)
        return self.access.in_requests(writes, self._void_registers(self.access, writes))

    async def send(self, request: Sequence[PointWrite], guard: Guard) -> None:
        if not isinstance(access := self.access, ModbusAccess):
            return await super().send(request, guard)
        patience = self.settle_seconds(request)
        values = {item: own for (item, _), own in values_by_item(request).items()}
        void = self._void_registers(access, request)
        return await access.write_items(values, request[0].point.bank, patience=patience, guard=guard, void=void)

    async def read_back(self, writes: Sequence[PointWrite]) -> list[Held | None]:
        """Reads writes back. A 0, which is also STOP, is what a silent module and a COM-ME that is starting give."""
        held = await super().read_back(writes)
        answering = {point.location.module for (point, _), value in zip(writes, held, strict=True) if value}
        in_doubt = {index: write for index, write in enumerate(writes) if write.point.location.module not in answering}
        if not in_doubt:
            return held
        await self.probe()
        behind = {index: self._modules_behind(write.point) for index, write in in_doubt.items()}
        silent = await self.finder.silent_among({module for modules in behind.values() for module in modules})
        # Read again, since the unit may have finished starting only after the first read.
        for index, value in zip(in_doubt, await super().read_back(list(in_doubt.values())), strict=True):
            held[index] = value if silent.isdisjoint(behind[index]) else None
        return held

    def _modules_behind(self, point: Point) -> list[FittedModule]:
        if point.location.module:
            return [point.location.module]
        return self.layout_for_a_write.of_kind("Z-TIO") if point.item.key == "run" else []

    def _void_registers(self, access: ModbusAccess, writes: Sequence[PointWrite]) -> set[int]:
        """The second channel of a heat/cool pair has no PID items, and ignores writes to them (section 8.5)."""
        one_of_each_item = {point.item: point for point, _ in writes if point.item.in_area}.values()
        return {
            access.register(point.item, number)
            for point in one_of_each_item
            for number in _second_channels_without(point, self.layout_for_a_write)
        }

    async def _unit_item(self, key: str) -> int:
        return int((await self.access.read(CATALOG[key], [None]))[None])


def _second_channels_without(like: Point, layout: Layout) -> Iterator[int]:
    for number, location in layout.locations(like.item).items():
        point = Point(like.source, like.item, location, like.bank)
        with suppress(Unread):
            if number and number % 2 == 0 and not OWN_LOOP[0].condition(point) and point.absence:
                yield number


DRIVERS = (ComMeDriver,)
