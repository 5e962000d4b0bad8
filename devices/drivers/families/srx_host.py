"""The SRX, through the host ports of its X-TIO-R."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

import numpy as np

from devices.catalog.families.srv_srx.rules import LINEAR, UNREADABLE
from devices.catalog.families.srx import CATALOG
from devices.catalog.families.srx.plc import PLACEMENT
from devices.catalog.items import Item
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Held, Point, decimals_of
from devices.catalog.readings import Readings
from devices.drivers.access.base import Access, Numbers
from devices.drivers.access.selector import Selector
from devices.drivers.base import Sampler
from devices.drivers.families.srv_srx.driver import WATCHED, SrvSrxDriver
from devices.drivers.families.srv_srx.options import TIME_UNIT
from devices.drivers.families.srv_srx.status import SrvSrxStatusDecoder
from devices.drivers.families.srx_access import Levels, SrxModbusAccess, SrxRkcAccess
from devices.drivers.families.srx_inferences import INFERENCES
from devices.drivers.point_write import Banked, PointWrite
from devices.errors import Refused, Rejected
from devices.frames import Counts, Row, Shape, Status
from devices.links.endpoint import DIRECT_SCHEMES, Endpoint
from devices.links.link import Guard
from devices.messages import Message

_KIND_CODES = {"X-DI": 3, "X-DO": 4}
_LABELLED_BY = {"X-TIO": "run", "X-DI": "di_error", "X-DO": "do_error"}
_SOURCES = {"input_decimals": "decimal_point", "input_low": "scale_low", "input_high": "scale_high"}
_FIRST_LINEAR_INPUT = 14
_SILENT = 1 << 8
_FAULT = 1 << 9
_LEVEL_SHIFT = 4
_LEVEL_MASK = 0b111
_RESET = 0
_RUN = 1
_MAN = 3
_POSITION_SIGNALS = {"segment": 1, "segment_time_left": 1, "pattern_runs": 3, "wait_state": 2, "end_state": 2}
_OUTPUT_SIGNALS = dict.fromkeys(("time_signals", "time_signals_upper", "pattern_end_state"), 2)
_POSITION = ("pattern", "segment", "pattern_runs", "end_state")
# An out-of-range write is acknowledged, and undone up to 500 ms later.
UNDO_SECONDS = 0.6


class SrxDriver(SrvSrxDriver):
    catalog = CATALOG
    schemes = frozenset(DIRECT_SCHEMES)
    highest_address = 15
    factory_baud = 9600
    options = {**SrvSrxDriver.options, TIME_UNIT.name: TIME_UNIT}
    hidden_with_them = ("module_kinds",)
    setting_error = 1 << 7
    inferences = INFERENCES
    watched = {
        **WATCHED,
        **dict.fromkeys(("program_mode", "pattern", "hold", "remote"), 10),
        "end_state": 15,
        "di_error": 30,
        "do_error": 30,
        "time_unit": 180,
        "lba_use": 600,
        "pid_time_decimals": 180,
        # So that one unit's block in a PLC can be checked against those of the others.
        **dict.fromkeys(PLACEMENT, 600),
    }
    signals = {f"{side}_state{part}": 2 for side in ("di", "do") for part in ("", "_13", "_21")}

    def make_access(self) -> Access:
        if self.link.endpoint.scheme.speaks_rkc:
            return SrxRkcAccess(self.link, self.address, self._levels_in_use)
        slave, selector = self.wire_address(self.link.endpoint, self.address), Selector(self.clock, UNDO_SECONDS)
        return SrxModbusAccess(self.link, slave, spans_items=False, selector=selector, always_serial=True)

    async def find_modules(self, reported: int) -> Layout:
        """Lists the fitted modules.

        Channels are packed over the TIO modules. Modbus hides addresses, so there a module goes by its rank.
        """
        if (channels := (await self.counts("channel_count", [None]))[None]) != 2 * reported:
            raise self.wrong_model(
                Message("It reports {channels} channels on {reported} modules.", channels=channels, reported=reported)
            )
        if isinstance(self.access, SrxRkcAccess):
            addresses = {kind: await self._addresses(self.access, key) for kind, key in _LABELLED_BY.items()}
            addresses["X-TIO"] = addresses["X-TIO"][:reported]
        else:
            codes = list((await self.initial_counts("module_kinds", range(1, 31))).values())
            addresses = {"X-TIO": list(range(reported))}
            addresses |= {kind: list(range(codes.count(code))) for kind, code in _KIND_CODES.items()}
        return Layout(
            tuple(
                FittedModule(kind, address, (2 * rank + 1, 2 * rank + 2) if kind == "X-TIO" else ())
                for kind, found in addresses.items()
                for rank, address in enumerate(found)
            )
        )

    async def _addresses(self, access: SrxRkcAccess, key: str) -> list[int]:
        try:
            return sorted(label - 1 for label in await access.poll(CATALOG[key]) if label)
        except Rejected:
            return []

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        if item.key == "level":
            return dict.fromkeys(numbers, 1) | dict(await self._levels_in_use(numbers))
        if item.key != "time_unit":
            return await super().fetch(item, numbers, bank)
        if await self.revealing([1]):
            return await self.counts("segment_time_unit", numbers)
        stated = self.stated(TIME_UNIT)
        return dict.fromkeys(numbers, UNREADABLE if stated is None else stated)

    async def _levels_in_use(self, channels: Numbers) -> Levels:
        if self._may_hide_states:
            return {}
        states = await self.initial_counts("program_state", channels)
        return {channel: (state >> _LEVEL_SHIFT & _LEVEL_MASK) + 1 for channel, state in states.items()}

    @property
    def _may_hide_states(self) -> bool:
        """TIO states 1 and 2 are listed among the initial settings."""
        return self._hidden or bool(self.remembered.initial_settings)

    async def fetch_many(self, wanted: Mapping[Banked, Numbers]) -> Mapping[Banked, Mapping[int | None, Held]]:
        (item, _), (channel, *_) = next(iter(wanted.items()))
        if not (item.indexes and channel and isinstance(self.access, SrxModbusAccess)):
            return await super().fetch_many(wanted)
        return {key: {channel: count} for key, count in (await self.access.read_stored(channel, wanted)).items()}

    def in_requests(self, writes: Sequence[PointWrite]) -> list[list[PointWrite]]:
        return self.access.in_requests(writes) if writes[0].point.item.indexes else super().in_requests(writes)

    async def send(self, request: Sequence[PointWrite], guard: Guard) -> None:
        first = request[0].point
        if not (first.item.indexes and first.channel and isinstance(self.access, SrxModbusAccess)):
            return await super().send(request, guard)
        patience = self.settle_seconds(request)
        values = {(point.item, point.bank): value for point, value in request}
        return await self.access.write_stored(first.channel, values, patience=patience, guard=guard)

    def signals_for(self, readings: Readings) -> Mapping[str, float]:
        """The signals to read now. A program's position and outputs are read only while one is running."""
        if _RUN not in (readings.of(CATALOG["program_mode"]) or {}).values():
            return self.signals
        return {
            **self.signals,
            **_POSITION_SIGNALS,
            **_OUTPUT_SIGNALS,
            **({} if self._may_hide_states else {"level": 3}),
        }

    async def decimals_shown(self, channels: Numbers) -> Mapping[int | None, int]:
        """On the RKC protocol a reply carries its own point. A bare 0 may just be an unused channel."""
        if not isinstance(self.access, SrxRkcAccess):
            return {}
        shown = {n: Decimal(value) for n, value in (await self.access.poll(CATALOG["sv"])).items() if n in channels}
        return {channel: decimals_of(value) for channel, value in shown.items() if value or decimals_of(value)}

    async def input_fact(self, key: str, channels: Numbers) -> Mapping[int | None, int]:
        if key in _SOURCES:
            return await self.counts(_SOURCES[key], channels)
        inputs = await self.counts("input_type", channels)
        if key == "input_setting":
            points = await self.counts("decimal_point", channels)
            return {channel: 10 * inputs[channel] + points[channel] for channel in channels}
        units = await self.counts("temperature_unit", channels)
        return {channel: LINEAR if inputs[channel] >= _FIRST_LINEAR_INPUT else units[channel] for channel in channels}

    async def _revealing(self, channels: Numbers) -> list[int | None]:
        """No real scale has both its ends at 0."""
        highs = await self.initial_counts("scale_high", channels)
        lows = highs if all(highs.values()) else await self.initial_counts("scale_low", channels)
        return [channel for channel in channels if highs[channel] or lows[channel]]

    @property
    def _mode_seconds(self) -> float:
        return _longest_lag(self.layout_for_a_write)

    def sampler(self, pvs: list[Point], shape: Shape) -> Sampler:
        rows = {Row.PV: "pv", Row.SV: "sv_monitor", Row.MV: "mv", Row.CURRENT: "current"}
        wanted = [row for row in rows if any(column.has(row) for column in shape.columns)]
        items = (
            *((CATALOG[rows[row]], row) for row in wanted),
            *((CATALOG[key], Row.STATUS) for key in ("program_mode", "event_state")),
        )
        modules = [pv.beside("run").number for pv in pvs]
        decoder = SrvSrxStatusDecoder(pvs)
        gives_tio_state = True

        async def tio_state() -> list[int]:
            """It also tells of silent modules, but is among the initial settings, which the unit may refuse."""
            nonlocal gives_tio_state
            try:
                return list((await self.counts("tio_state", shape.channels)).values()) if gives_tio_state else [0]
            except Rejected:
                gives_tio_state = False
                return [0]

        async def sample() -> Counts:
            lines = await self.access.sample(items, shape)
            counts = shape.blank()
            counts[wanted], modes = lines[:-2], lines[-2]
            states = lines[-1] | np.array(await tio_state(), np.int32)
            running = await self.counts("run", list(dict.fromkeys(modules)))
            counts[Row.STATUS] = np.where(
                modes == _RESET, Status.CONTROL_OFF, np.where(modes == _MAN, Status.MANUAL, 0)
            )
            first = states[decoder.leaders]
            decoder(
                counts,
                states,
                running=np.array([running[n] for n in modules]),
                silent=first & _SILENT,
                input_fault=await self.input_faults(first & _FAULT, pvs),
            )
            await self.find_welded_relays(counts, shape)
            return counts

        return sample

    async def silent_among(self, modules: Collection[FittedModule]) -> set[FittedModule]:
        states = await self.initial_counts("tio_state", sorted(module.channels[0] for module in modules))
        silent = {module for module in modules if states[module.channels[0]] & _SILENT}
        if isinstance(self.access, SrxRkcAccess):
            # A module that a reply leaves out would read as 0, which is STOP.
            labels = await self.access.poll(CATALOG["run"])
            silent.update(module for module in modules if module.address + 1 not in labels)
        return silent

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        await super().check_writes(writes, readings)
        item = writes[0].point.item
        for key in _POSITION if item.key == "step" else ():
            await self.reread(readings, CATALOG[key])
        if item.level_key and isinstance(self.access, SrxRkcAccess):
            await self._check_has_no_levels(self.access, item)

    async def _check_has_no_levels(self, access: SrxRkcAccess, item: Item) -> None:
        if item not in access.has_levels:
            await access.poll(item)
        if access.has_levels[item]:
            raise Refused(
                Message(
                    "This unit gives {key} with level numbers on the RKC protocol. The manual's text does not show "
                    "how to write it so, and Ondo does not guess. Use Modbus.",
                    key=item.key,
                )
            )

    async def read_back(self, writes: Sequence[PointWrite]) -> list[Held | None]:
        if writes[0].point.item.key != "step" or not any(value for _, value in writes):
            return await super().read_back(writes)
        # A step clears itself, so what shows that it was taken is that the program is somewhere else.
        now = {key: await self.counts(key, [point.number for point, _ in writes]) for key in _POSITION}
        return [int(any(now[key][point.number] != point.setting(key) for key in now)) for point, _ in writes]

    def read_back_window(self, writes: Sequence[PointWrite]) -> tuple[float, float]:
        return UNDO_SECONDS, _longest_lag(self.layout_for_a_write)

    @classmethod
    def write_seconds(cls, endpoint: Endpoint, layout: Layout) -> float:
        return super().write_seconds(endpoint, layout) + _longest_lag(layout)


def _longest_lag(layout: Layout) -> float:
    """How often the X-TIO-R renews its copy is not stated, so two of the SRV's cycles are allowed."""
    return max(1.5, 0.2 * len(layout.locations(CATALOG["pv"])))
