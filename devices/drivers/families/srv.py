"""The SRV. It serves a copy of its modules' data, renewed every 100 ms for each channel."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from devices.catalog.families.srv import CATALOG
from devices.catalog.families.srv.ranges import LINEAR_RANGES, TEMPERATURE_RANGES
from devices.catalog.families.srv_srx.rules import LINEAR
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Held, Point
from devices.catalog.readings import Readings
from devices.drivers.access.base import Access, Numbers
from devices.drivers.access.modbus import ModbusAccess
from devices.drivers.base import Sampler
from devices.drivers.families.srv_inferences import INFERENCES
from devices.drivers.families.srv_srx.driver import WATCHED, SrvSrxDriver
from devices.drivers.families.srv_srx.status import SrvSrxStatusDecoder
from devices.drivers.point_write import PointWrite
from devices.errors import Refused
from devices.frames import Column, Counts, Row, Shape, Status
from devices.links.endpoint import Endpoint, Scheme
from devices.messages import Message

_ALL_CHANNELS = range(1, 63)
_SECONDS_PER_CHANNEL = 0.1
_SAMPLING_SECONDS = 0.5
_RISEN = 1 << 11
_RUN = 1 << 12
_SILENT = 1 << 13
_FAULT = 1 << 15
_CONTACT_IS_RUN_STOP = 1
_FIRST_HEAT_COOL_ACTION = 2
_ROWS = {Row.PV: "pv", Row.SV: "sv_monitor", Row.MV: "mv", Row.MV_COOL: "mv_cool", Row.CURRENT: "current"}
_LINEAR_SOURCES = {"input_decimals": "decimal_point", "input_low": "scale_low", "input_high": "scale_high"}


class SrvDriver(SrvSrxDriver):
    catalog = CATALOG
    schemes = frozenset({Scheme.MODBUS_TCP})
    has_ethernet = True
    highest_address = 30
    # Appendix B gives 28.5 s for a unit of one module.
    startup_seconds = 35
    watched = {**WATCHED, "heat_cool": 60, "control_action": 60}
    signals = {"di_state": 2, "do_state": 2}
    setting_error = 1 << 14
    inferences = INFERENCES
    # The channels whose control action was heat/cool at discovery.
    _set_to_cool: frozenset[int | None] = frozenset()

    @classmethod
    def wire_address(cls, endpoint: Endpoint, switch: int) -> int:
        return 0

    def make_access(self) -> Access:
        return ModbusAccess(self.link, 0, spans_items=False, when_initialising=self.note_power_cycle)

    async def find_modules(self, reported: int) -> Layout:
        # An integral time is never 0 on a real channel. An empty address may read 0, or be marked as silent.
        times = await self.counts("i", _ALL_CHANNELS)
        states = await self.counts("tio_state", _ALL_CHANNELS)
        firsts = [channel for channel in _ALL_CHANNELS[::2] if times[channel]]
        if len(firsts) != reported:
            firsts = [channel for channel in firsts if not states[channel] & _SILENT]
        if not firsts:
            raise self.wrong_model(
                Message("It reports {reported} modules, and none shows in its data.", reported=reported)
            )
        if len(firsts) != reported:
            self.remarks.append(
                Message("The SRV reports {reported} modules, and {found} answer.", reported=reported, found=len(firsts))
            )
        actions = await self.initial_counts("control_action", firsts)
        self._set_to_cool = _heat_cool_among(actions)
        alone = {channel for channel in firsts if channel in self._set_to_cool or not times[channel + 1]}
        if len(firsts) == reported and not any(actions.values()):
            alone = await self._heat_cool_by_count(firsts, alone)
        return Layout(tuple(FittedModule("V-TIO", n // 2, (n,) if n in alone else (n, n + 1)) for n in firsts))

    async def _heat_cool_by_count(self, firsts: list[int], known: set[int]) -> set[int]:
        """With the control actions hidden, the count of channels tells how many modules have one, and not which."""
        how_many = 2 * len(firsts) - (await self.counts("channel_count", [None]))[None]
        if how_many <= len(known):
            return known
        bands = await self.counts("p_cool", firsts)
        if len(with_a_cool_side := {channel for channel in firsts if bands[channel]}) == how_many:
            return with_a_cool_side
        self.remarks.append(
            Message(
                "{count} of its modules are for heat/cool control, and Ondo cannot tell which until it has read the "
                "initial settings. Their second channels are not real loops.",
                count=how_many,
            )
        )
        return known

    def still_valid(self, readings: Readings) -> bool:
        actions = readings.of(CATALOG["control_action"])
        return super().still_valid(readings) and (not actions or _heat_cool_among(actions) == self._set_to_cool)

    def shortest_period(self, layout: Layout) -> float:
        return _cycle_seconds(layout)

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        if item.key == "run":
            # Its register holds only the request, which a contact can overrule.
            states = await self.counts("tio_state", [2 * (number or 0) - 1 for number in numbers])
            return {number: int(bool(state & _RUN)) for number, state in zip(numbers, states.values(), strict=True)}
        if item.key == "heat_cool":
            locations = (await self.known_layout()).locations(item)
            return {n: int(len(module.channels) == 1) for n in numbers if (module := locations[n].module)}
        return await super().fetch(item, numbers, bank)

    async def _revealing(self, channels: Numbers) -> list[int | None]:
        # A block of zeros would pass for range 0, and put PV ten times off. A real LBA time is never 0.
        return [channel for channel, time in (await self.initial_counts("lba_time", channels)).items() if time]

    @property
    def _mode_seconds(self) -> float:
        return _read_back_window(2 * _cycle_seconds(self.layout_for_a_write))[1]

    async def input_fact(self, key: str, channels: Numbers) -> Mapping[int | None, int]:
        ranges = await self.counts("input_type", channels)
        if key == "input_setting":
            return ranges
        units = await self.counts("temperature_unit", channels) if key != "input_decimals" else {}
        facts: dict[int | None, int] = {}
        for channel, number in ranges.items():
            if known := TEMPERATURE_RANGES.get(number):
                low, high = known.counts(fahrenheit=bool(units.get(channel)))
                by_key = {"input_decimals": known.decimals, "input_low": low, "input_high": high}
                facts[channel] = by_key.get(key, units.get(channel, 0))
        if linear := [channel for channel, number in ranges.items() if number in LINEAR_RANGES]:
            source = _LINEAR_SOURCES.get(key)
            facts |= await self.counts(source, linear) if source else dict.fromkeys(linear, LINEAR)
        return facts

    def column(self, pv: Point) -> Column:
        return replace(super().column(pv), cools=bool(pv.setting("heat_cool")))

    def sampler(self, pvs: list[Point], shape: Shape) -> Sampler:
        wanted = [row for row in _ROWS if any(column.has(row) for column in shape.columns)]
        items = (*((CATALOG[_ROWS[row]], row) for row in wanted), (CATALOG["tio_state"], Row.STATUS))
        decoder = SrvSrxStatusDecoder(pvs)

        async def sample() -> Counts:
            lines = await self.access.sample(items, shape)
            counts = shape.blank()
            counts[wanted] = lines[:-1]
            states = lines[-1]
            counts[Row.STATUS] = np.where(states & _RISEN, Status.RISE_COMPLETE, 0)
            modules = states[decoder.leaders]
            faults = await self.input_faults(modules & _FAULT, pvs)
            decoder(counts, states, running=modules & _RUN, silent=(states | modules) & _SILENT, input_fault=faults)
            await self.find_welded_relays(counts, shape)
            return counts

        return sample

    def skips_unchanged(self, item: Item) -> bool:
        """Whether a value that is already held is left unsent.

        What is read of RUN is not the request, and what is read of an initial setting may be a false 0.
        """
        return not (item.momentary or item.needs_initial_mode or item.key == "run")

    async def silent_among(self, modules: Collection[FittedModule]) -> set[FittedModule]:
        states = await self.counts("tio_state", sorted(module.channels[0] for module in modules))
        return {module for module in modules if states[module.channels[0]] & _SILENT}

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        await super().check_writes(writes, readings)
        for point, value in writes:
            if point.item.key == "di_assignment" and value != _CONTACT_IS_RUN_STOP:
                await self._check_no_run_is_waiting(point)

    async def _check_no_run_is_waiting(self, point: Point) -> None:
        """Refuses to take RUN/STOP from a contact that is all that holds the module in STOP."""
        requested = await self.counts("run", [point.number])
        running = await self.fetch(CATALOG["run"], [point.number], None)
        if requested[point.number] and not running[point.number]:
            raise Refused(
                Message(
                    "Only its contact holds module {number} in STOP, so changing di_assignment would start it. Write "
                    "STOP to the module first.",
                    number=point.number,
                )
            )

    async def why_ignored(self, point: Point) -> str:
        if point.item.key == "run":
            return Message(
                "A RUN/STOP contact may be open. The request stays armed for when it closes: write 0 to undo it."
            )
        return await super().why_ignored(point)

    def read_back_window(self, writes: Sequence[PointWrite]) -> tuple[float, float]:
        """When to read a write back.

        Within a cycle the copy may merely echo the write. Initial setting mode doubles the cycle.
        """
        cycle = _cycle_seconds(self.layout_for_a_write) * (2 if writes[0].point.item.needs_initial_mode else 1)
        return _read_back_window(cycle)

    @classmethod
    def write_seconds(cls, endpoint: Endpoint, layout: Layout) -> float:
        return 2 * _cycle_seconds(layout) + _SAMPLING_SECONDS


def _heat_cool_among(actions: Mapping[int | None, Held]) -> frozenset[int | None]:
    return frozenset(n for n, action in actions.items() if n and n % 2 and int(action) >= _FIRST_HEAT_COOL_ACTION)


def _read_back_window(cycle: float) -> tuple[float, float]:
    return cycle, 2 * cycle + _SAMPLING_SECONDS


def _cycle_seconds(layout: Layout) -> float:
    return max(_SAMPLING_SECONDS, round(_SECONDS_PER_CHANNEL * len(layout.locations(CATALOG["pv"])), 1))


DRIVERS = (SrvDriver,)
