"""How the states of an SRV or an SRX become status and quality."""

from contextlib import suppress

import numpy as np

from devices.catalog.points import Point
from devices.errors import Unscaled
from devices.frames import Counts, Quality, Row, Status

_CONTROL_MODE = 3
_ALARM_BITS = {2: Status.EVENT_1, 4: Status.EVENT_2, 8: Status.HEATER_BREAK, 16: Status.LOOP_BREAK}
_ALARM_STATUS = np.array([sum(flag for bit, flag in _ALARM_BITS.items() if state & bit) for state in range(32)])
_MODE_SETTINGS = {"autotune": Status.AUTOTUNE, "manual": Status.MANUAL, "remote": Status.REMOTE}


class SrvSrxStatusDecoder:
    """Turns states into status and quality. It reads the settings once, so a scan needs only array operations."""

    def __init__(self, pvs: list[Point]) -> None:
        modes = np.array([int(pv.setting("operation_mode")) for pv in pvs])
        channels = [pv.channel for pv in pvs]
        # Some bits are valid only on a module's first channel.
        self.leaders = [channels.index(pv.location.module.channels[0]) for pv in pvs if pv.location.module]
        self._unused = modes == 0
        self._low, self._high = np.array([_error_points(pv) for pv in pvs]).T
        self._status_from_settings = np.where(modes != _CONTROL_MODE, Status.CONTROL_OFF, 0) | [
            sum(bit for key, bit in _MODE_SETTINGS.items() if key in pv.source.catalog and pv.setting(key))
            for pv in pvs
        ]

    def __call__(self, counts: Counts, states: Counts, *, running: Counts, silent: Counts, input_fault: Counts) -> None:
        """Fills in status and quality. The last three are nonzero where they hold."""
        counts[Row.STATUS] |= _ALARM_STATUS[states & 31] | self._status_from_settings | np.where(running, Status.RUN, 0)
        pv = counts[Row.PV]
        quality = counts[Row.QUALITY]
        quality[pv >= self._high] = Quality.OVER_RANGE
        quality[pv <= self._low] = Quality.UNDER_RANGE
        quality[input_fault != 0] = Quality.INPUT_FAULT
        quality[states & 1 != 0] = Quality.BURNOUT
        quality[self._unused] = Quality.UNUSED
        quality[silent != 0] = Quality.MODULE_SILENT


def _error_points(pv: Point) -> tuple[int, int]:
    """The counts at and past which PV is out of range."""
    with suppress(Unscaled):
        low, high = (int(pv.setting(f"input_error_{end}").scaleb(pv.decimals)) for end in ("low", "high"))
        if low < high:
            return low, high
    return -0x8000, 0x7FFF
