"""Inputs whose scale may be in doubt, and the checks of a write that the SRV and the SRX share."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from devices.catalog.families.srv_srx.rules import CELSIUS, FAHRENHEIT, PENDING, UNREADABLE
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout, format_ranges
from devices.catalog.measures import DEGREES, measures_of
from devices.catalog.points import Held, Point
from devices.catalog.readings import Readings
from devices.drivers.access.base import Numbers
from devices.drivers.families.srv_srx.initial_settings import InitialSettingsDriver
from devices.drivers.families.srv_srx.options import INPUT
from devices.drivers.options import DECIMALS, Option
from devices.drivers.point_write import PointWrite
from devices.drivers.scan_context import measure_if_known
from devices.errors import Refused
from devices.frames import Column, Counts, Row, Shape, Status
from devices.messages import Message, sentences

WATCHED: Mapping[str, float] = {
    **dict.fromkeys(("autotune", "manual", "operation_mode", "run"), 10),
    **dict.fromkeys(("input_decimals", "input_kind", "sv", "module_count", "has_ct"), 30),
    **dict.fromkeys(("input_low", "input_high", "input_setting"), 60),
    **dict.fromkeys(("input_error_high", "input_error_low", "hba", "manual_output"), 60),
    **dict.fromkeys(("module_error", "unit_error"), 15),
    **dict.fromkeys(("ev1_type", "ev2_type", "ev1", "ev2", "p", "i", "d"), 180),
    **dict.fromkeys(("output_high", "output_low"), 600),
}

# The facts of an input, each with what stands for it where it cannot be read.
INPUT_FACTS = {
    **dict.fromkeys(("input_decimals", "input_kind", "input_setting"), UNREADABLE),
    "input_low": -0x8000,
    "input_high": 0x7FFF,
}
_WELDED = 2
# Adjustment data, the input's converter and temperature compensation. The other errors leave PV true.
_ERRORS_OF_MEASURING = 1 << 3 | 1 << 4 | 1 << 6


class SrvSrxDriver(InitialSettingsDriver):
    """A new range, scale or degrees come into force at the next power cycle, and nothing shows that one is due.

    So the inputs are remembered as they were first read, until there is evidence of a power cycle.
    """

    options: ClassVar[Mapping[str, Option[object]]] = {option.name: option for option in (DECIMALS, INPUT)}
    scaling: ClassVar[tuple[str, ...]] = ("input_decimals", "input_kind")
    # The bit of `tio_state` that says that a setting was out of range.
    setting_error: ClassVar[int]
    _modules_reported = 0
    _channels_with_current: frozenset[int | None] = frozenset()

    @abstractmethod
    async def find_modules(self, reported: int) -> Layout: ...

    @abstractmethod
    async def input_fact(self, key: str, channels: Numbers) -> Mapping[int | None, int]:
        """One of the facts of an input, as it is set, for channels that reveal their settings."""

    @abstractmethod
    async def silent_among(self, modules: Collection[FittedModule]) -> set[FittedModule]:
        """Those of these temperature modules that the unit has lost. It goes on showing values for them."""

    async def decimals_shown(self, channels: Numbers) -> Mapping[int | None, int]:
        """The decimals in force, for the channels where the protocol itself shows them."""
        return {}

    async def discover(self) -> Layout:
        self.remarks = []
        self._modules_reported = (await self.counts("module_count", [None]))[None]
        if not 1 <= self._modules_reported <= self.catalog.kinds[self.catalog["pv"].module].slots:
            raise self.wrong_model(
                Message("It reports {modules_reported} modules.", modules_reported=self._modules_reported)
            )
        copied = self.remembered.initial_settings.get("module_run_hold")
        if copied and len(copied) != self._modules_reported:
            self.remembered = replace(self.remembered, initial_settings={})
        return await self.find_modules(self._modules_reported)

    def still_valid(self, readings: Readings) -> bool:
        return all(
            count == self._modules_reported for count in (readings.of(self.catalog["module_count"]) or {}).values()
        )

    def note_power_cycle(self) -> None:
        self.remembered = self.remembered.after_a_power_cycle()

    def notes(self) -> list[str]:
        pending = self.remembered.pending_channels
        return [*super().notes(), *([_awaits_a_power_cycle(pending)] if pending else [])]

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        match item.key:
            case "input_decimals":
                return await self._decimals(numbers)
            case "input_kind":
                return await self._kinds(numbers)
            case "has_ct":
                return await self._has_ct(numbers)
            case key if key in INPUT_FACTS:
                return dict.fromkeys(numbers, INPUT_FACTS[key]) | dict(await self._as_set(key, numbers))
        return await super().fetch(item, numbers, bank)

    async def _as_set(self, key: str, channels: Numbers) -> Mapping[int | None, int]:
        revealing = await self.revealing(channels) if channels else []
        as_set = await self.input_fact(key, revealing) if revealing else {}
        self.remembered = self.remembered.with_read(key, as_set)
        return as_set

    async def _decimals(self, channels: Numbers) -> dict[int | None, int]:
        key = "input_decimals"
        shown = await self.decimals_shown(channels)
        if any(self.remembered.in_force.get(key, {}).get(channel, own) != own for channel, own in shown.items()):
            self.note_power_cycle()
        self.remembered = self.remembered.with_read(key, shown)
        known = {**await self._as_set(key, [channel for channel in channels if channel not in shown]), **shown}
        known |= dict.fromkeys(self.remembered.pending.get(key, {}).keys() - shown.keys(), PENDING)
        stated = self.stated(DECIMALS) or {}
        return {n: stated.get(n, known.get(n, stated.get(None, UNREADABLE))) for n in channels}

    async def _kinds(self, channels: Numbers) -> dict[int | None, int]:
        """A power cycle may go unseen, so once new degrees have been set, neither they nor the old ones are shown."""
        stated = self.stated(INPUT)
        kinds = dict.fromkeys(channels, UNREADABLE if stated is None else stated)
        for channel in await self._as_set("input_kind", channels):
            in_force = self.remembered.in_force["input_kind"][channel]
            other = self.remembered.pending.get("input_kind", {}).get(channel)
            kinds[channel] = PENDING if {in_force, other} == {CELSIUS, FAHRENHEIT} else in_force
        return kinds

    async def _has_ct(self, channels: Numbers) -> dict[int | None, int]:
        """No register says whether a CT is fitted, so a channel has one once it has shown a current."""
        if unknown := [channel for channel in channels if channel not in self._channels_with_current]:
            currents = await self.counts("current", unknown)
            self._channels_with_current |= {channel for channel, count in currents.items() if count}
        return {channel: int(channel in self._channels_with_current) for channel in channels}

    @classmethod
    def has_loop_break_alarm(cls, pv: Point) -> bool | None:
        return bool(pv.setting("lba_use"))

    def column(self, pv: Point) -> Column:
        has_ct = bool(pv.setting("hba") or pv.setting("has_ct"))
        return Column(pv.channel or 0, pv.decimals, measure_if_known(pv), has_ct=has_ct)

    async def find_welded_relays(self, counts: Counts, shape: Shape) -> None:
        """Tells welded relays from heater breaks.

        The scan has one bit for both heater faults, so the difference costs a read only while there is one.
        """
        if alarmed := np.flatnonzero(counts[Row.STATUS] & Status.HEATER_BREAK.value).tolist():
            states = await self.counts("hba_state", [shape.channels[position] for position in alarmed])
            welded = [position for position in alarmed if states[shape.channels[position]] == _WELDED]
            counts[Row.STATUS, welded] ^= (Status.HEATER_BREAK | Status.RELAY_WELDED).value

    async def input_faults(self, has_an_error: Counts, pvs: list[Point]) -> Counts:
        """Which of the channels whose module reports an error have their PV in doubt for it."""
        faults = has_an_error.copy()
        if positions := np.flatnonzero(has_an_error).tolist():
            modules = {position: pvs[position].beside("module_error").number for position in positions}
            codes = await self.initial_counts("module_error", list(dict.fromkeys(modules.values())))
            faults[
                [at for at, module in modules.items() if codes[module] and not codes[module] & _ERRORS_OF_MEASURING]
            ] = 0
        return faults

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        item = writes[0].point.item
        if item.needs_initial_mode or (item.key == "initial_mode" and any(value for _, value in writes)):
            await self.check_all_stopped()
        if await self._silent_behind(writes):
            raise Refused(Message("That module is not answering the unit, so a write could not be verified."))
        if item.key == "run":
            await self._check_no_input_is_pending([point for point, value in writes if value])
        elif item.rescales and item.needs_power_cycle:
            await self._read_inputs([point.channel for point, _ in writes])  # so that what is in force is known
        elif not item.needs_initial_mode and not measures_of(item).isdisjoint(DEGREES):
            kinds = readings.of(self.catalog["input_kind"]) or {}
            if in_doubt := sorted({point.channel or 0 for point, _ in writes if kinds.get(point.channel) == PENDING}):
                raise Refused(_awaits_a_power_cycle(in_doubt))

    async def _check_no_input_is_pending(self, starting: list[Point]) -> None:
        channels = [
            channel for point in starting if point.location.module for channel in point.location.module.channels
        ]
        await self._read_inputs(channels)
        if pending := [channel for channel in self.remembered.pending_channels if channel in channels]:
            raise Refused(sentences(Message("The module is not started."), _awaits_a_power_cycle(pending)))

    async def _read_inputs(self, channels: Numbers) -> None:
        for key in INPUT_FACTS if channels else ():
            await self.fetch(self.catalog[key], channels, None)

    async def read_back(self, writes: Sequence[PointWrite]) -> list[Held | None]:
        held = await super().read_back(writes)
        silent = await self._silent_behind(writes)
        return [None if point.location.module in silent else own for (point, _), own in zip(writes, held, strict=True)]

    async def why_ignored(self, point: Point) -> str:
        if not self.catalog.is_of_a_loop(point.item):
            return ""
        states = await self.initial_counts("tio_state", [point.channel])
        flagged = states[point.channel] & self.setting_error
        return Message("The unit reports a setting out of range on that channel.") if flagged else ""

    async def _silent_behind(self, writes: Sequence[PointWrite]) -> set[FittedModule]:
        modules = {module for point, _ in writes if (module := point.location.module) and module.channels}
        return await self.silent_among(modules) if modules else set()


def _awaits_a_power_cycle(channels: list[int]) -> Message:
    return Message(
        "The input of channel {channels} has been changed, and takes effect only after the unit is switched off and "
        "on. If that has been done, an engineer can say so on the unit's set-up page.",
        channels=format_ranges(channels),
    )
