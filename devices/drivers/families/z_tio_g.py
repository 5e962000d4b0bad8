"""The Z-TIO-G."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

from devices.catalog.families.z_tio_g import (
    AREA_SELECTOR,
    AREA_WINDOW_OFFSET,
    CATALOG,
)
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.points import Point
from devices.catalog.readings import Readings
from devices.drivers.access.base import Access
from devices.drivers.access.modbus import AreaWindow, ModbusAccess
from devices.drivers.access.rkc import RkcAccess
from devices.drivers.access.selector import Selector
from devices.drivers.base import Driver, Sampler
from devices.drivers.families.srz import SrzStatusDecoder, is_event_4_a_loop_break
from devices.drivers.families.z_tio_g_inferences import INFERENCES
from devices.drivers.families.z_tio_g_modbus import SINGLES, DataMap, DoubleWordAccess, ModbusLines, single_word
from devices.drivers.options import Option, yes_or_no
from devices.drivers.point_write import PointWrite
from devices.drivers.scan_context import measure_if_known
from devices.errors import BadTarget
from devices.frames import Column, Counts, Row, Shape
from devices.links.endpoint import DIRECT_SCHEMES
from devices.messages import Message

MAPPING = Option(
    "mapping", Message("yes lets Ondo write the module's data map, for a scan of one Modbus request."), yes_or_no
)
LOADER = Option("loader", Message("yes for the loader port, which speaks the RKC protocol at 38400 8N1."), yes_or_no)

_CHANNELS = (1, 2)


class ZTioGDriver(Driver):
    catalog = CATALOG
    schemes = frozenset(DIRECT_SCHEMES)
    highest_address = 15
    options = {option.name: option for option in (MAPPING, LOADER)}
    scaling = ("decimal_point",)
    # Sixteen modules may share a line, so each asks for little.
    watched = {
        **dict.fromkeys(("module_error", "autotune"), 15),
        **dict.fromkeys(("run", "area", "operation_mode", "manual", "sv"), 60),
        **dict.fromkeys(("decimal_point", "input_type", "word_order", "sv_high", "sv_low"), 60),
        **dict.fromkeys(("input_error_high", "input_error_low"), 180),
        **dict.fromkeys((f"ev{event}{part}" for event in range(1, 5) for part in ("_type", "")), 300),
        **dict.fromkeys(("p", "i", "d", "pid_time_decimals"), 300),
        **dict.fromkeys(("manual_output", "output_high", "output_low"), 180),
        **dict.fromkeys(("remote", "pv_transfer", "sv_tracking", "soak_time_unit", "ramp_unit_time"), 600),
    }
    doubted_by_silence = ("operation_mode",)
    inferences = INFERENCES

    @classmethod
    def options_that_never_write(cls, stated: Mapping[str, str]) -> Mapping[str, str]:
        return {name: text for name, text in stated.items() if name != MAPPING.name}

    @cached_property
    def data_map(self) -> DataMap | None:
        return (
            DataMap(self.access, self.clock) if isinstance(self.access, ModbusAccess) and self.stated(MAPPING) else None
        )

    def notes(self) -> list[str]:
        in_use = Message("Another host uses its data map, so Ondo leaves that alone and scans in two requests.")
        return [*super().notes(), *([in_use] if self.data_map and self.data_map.is_anothers else [])]

    @classmethod
    def check_scannable(cls, stated: Mapping[str, str]) -> None:
        if LOADER.parse(stated.get(LOADER.name, "no")):
            raise BadTarget(
                Message("The loader port is for set-up only, and RKC forbids logging through it. Use RS-485.")
            )

    def make_access(self) -> Access:
        if self.link.endpoint.scheme.speaks_rkc:
            return RkcAccess(self.link, CATALOG, 0 if self.stated(LOADER) else self.address, label_digits=2)
        if self.stated(LOADER):
            raise BadTarget(Message("The loader port speaks only the RKC protocol."))
        return DoubleWordAccess(
            self.link,
            self.wire_address(self.link.endpoint, self.address),
            spans_items=True,
            selector=Selector(self.clock, CATALOG.kinds["Z-TIO-G"].settle_seconds),
            window=AreaWindow(AREA_SELECTOR, AREA_WINDOW_OFFSET),
            always_serial=True,
        )

    async def discover(self) -> Layout:
        inputs = await self.access.read(CATALOG["input_type"], _CHANNELS)
        if stray := [code for code in inputs.values() if int(code) not in CATALOG["input_type"].labels]:
            raise self.wrong_model(Message("Its input type is {stray}, which a Z-TIO-G does not have.", stray=stray[0]))
        # Any Z-TIO can have a 0 to 1 V input, and only the G always gives it three decimals.
        points = await self.access.read(CATALOG["decimal_point"], _CHANNELS)
        if any(inputs[channel] == 19 and points[channel] != 3 for channel in _CHANNELS):
            raise self.wrong_model(Message("Its voltage input does not have three decimals."))
        return Layout((FittedModule("Z-TIO-G", self.address, _CHANNELS),))

    @classmethod
    def has_loop_break_alarm(cls, pv: Point) -> bool | None:
        return is_event_4_a_loop_break(pv)

    def column(self, pv: Point) -> Column:
        return Column(pv.channel or 0, pv.decimals, measure_if_known(pv))

    def sampler(self, pvs: list[Point], shape: Shape) -> Sampler:
        decoder = SrzStatusDecoder(pvs)
        access = self.access
        lines: Sampler
        if isinstance(access, DoubleWordAccess):
            lines = ModbusLines(access, shape, bool(pvs[0].setting("word_order")), self.data_map)
        else:
            rows = (Row.PV, Row.SV, Row.MV, Row.STATUS, Row.STATUS)
            items = tuple((CATALOG[key], row) for key, row in zip(("pv", *SINGLES), rows, strict=True))
            lines = partial(access.sample, items, shape)

        async def sample() -> Counts:
            counts = shape.blank()
            counts[Row.PV], counts[Row.SV], counts[Row.MV], events, modes = await lines()
            decoder(counts, events, modes)
            return counts

        return sample

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        for point, value in writes:
            if isinstance(self.access, DoubleWordAccess) and point.item.key == "sv" and point.bank:
                single_word(value)


DRIVERS = (ZTioGDriver,)
