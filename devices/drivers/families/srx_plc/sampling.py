"""A frame from the PLC's registers. It writes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from devices.catalog.families.srx import CATALOG
from devices.catalog.items import Catalog, Item
from devices.catalog.points import Held, Memory, Point, Unread
from devices.drivers.families.srv_srx.status import SrvSrxStatusDecoder
from devices.drivers.families.srx_plc.access import PlcAccess
from devices.drivers.families.srx_plc.registers import PlcReading
from devices.frames import Counts, Row, Shape, Status

_ROWS = {Row.PV: "pv", Row.SV: "sv_monitor", Row.MV: "mv", Row.CURRENT: "current"}
_SILENT = 1 << 8
_FAULT = 1 << 9
_TUNING = 1 << 3
_RESET = 0
_FIX = 2
_MAN = 3
# Until it has been read, a loop is taken to be controlling, since that hides no alarm.
_ASSUMED = {"operation_mode": 3, "manual": 0, "remote": 0, "input_error_low": 0, "input_error_high": 0}


@dataclass(frozen=True)
class _Assuming:
    known: Memory

    @property
    def catalog(self) -> Catalog:
        return self.known.catalog

    def held(self, item: Item, number: int | None, bank: int | None) -> Held:
        if item.key == "autotune":  # each scan has it
            return 0
        try:
            return self.known.held(item, number, bank)
        except Unread:
            if item.key not in _ASSUMED:
                raise
            return _ASSUMED[item.key]


class PlcSampler:
    def __init__(self, access: PlcAccess, pvs: list[Point], shape: Shape) -> None:
        self._access = access
        self._shape = shape
        self._modules = [pv.beside("run").number for pv in pvs]
        self._decoder = SrvSrxStatusDecoder([replace(pv, source=_Assuming(pv.source)) for pv in pvs])

    async def __call__(self) -> Counts:
        look = await self._access.registers.current()
        counts = self._shape.blank()
        for row, key in _ROWS.items():
            counts[row] = self._monitor(look, key)
        running, modes = self._modes(await self._access.registers.held_settings(), counts[Row.MV] > 0)
        counts[Row.STATUS] = np.where(modes == _RESET, Status.CONTROL_OFF, np.where(modes == _MAN, Status.MANUAL, 0))
        counts[Row.STATUS] |= np.where(self._monitor(look, "program_state") & _TUNING, Status.AUTOTUNE, 0)
        states = self._monitor(look, "tio_state")
        first = states[self._decoder.leaders]
        self._decoder(counts, states, running=running, silent=first & _SILENT, input_fault=first & _FAULT)
        return counts

    def _monitor(self, look: PlcReading, key: str) -> Counts:
        access = self._access
        channels = self._shape.channels
        if not access.is_streamed(CATALOG[key]):
            return np.zeros(len(channels), np.int32)
        return np.array(list(access.streamed(look, CATALOG[key], channels).values()), np.int32)

    def _modes(self, words: Sequence[int], heating: NDArray[np.bool_]) -> tuple[Counts, Counts]:
        """Works out each channel's modes.

        No monitor has RUN or the program mode. The PLC's settings may be old, so a live output overrules them.
        """
        channels = self._shape.channels
        if not any(words):
            return np.ones(len(channels), np.int32), np.full(len(channels), _FIX, np.int32)
        runs = self._access.settings_in(words, CATALOG["run"], self._modules)
        modes = np.array(list(self._access.settings_in(words, CATALOG["program_mode"], channels).values()), np.int32)
        running = np.array([runs[module] for module in self._modules], np.int32) | heating
        return running, np.where(heating & (modes == _RESET), _FIX, modes)
