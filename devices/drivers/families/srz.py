"""What all SRZ temperature modules have in common: how their states become status and quality."""

import numpy as np

from devices.catalog.points import Point, count_of
from devices.errors import Unscaled
from devices.frames import Counts, Quality, Row, Status

_EVENT_BITS = 0b111111  # events 1 to 4, heater break and rise complete, in the order of Status
_BURNOUT = 1 << 6
_STOP, _RUN, _MANUAL, _REMOTE = 1, 2, 4, 8
_CONTROL_MODE = 3
_LOOP_BREAK_TYPE = 9
_NO_LIMIT = 2**31 - 1

# A Z-DIO contact can overrule the RUN/STOP and mode settings, so the state monitor is what counts.
_MODE_STATUS = np.array(
    [
        (Status.RUN if mode & _RUN and not mode & _STOP else 0)
        | (Status.MANUAL if mode & _MANUAL else 0)
        | (Status.REMOTE if mode & _REMOTE else 0)
        for mode in range(16)
    ],
    np.int32,
)


class SrzStatusDecoder:
    """Looks at the channels' settings once, and then judges each scan with array operations alone."""

    def __init__(self, pvs: list[Point]) -> None:
        modes = [pv.setting("operation_mode") for pv in pvs]
        self._when_stateless = np.array([Quality.MODULE_SILENT if mode else Quality.UNUSED for mode in modes])
        self._faults = np.array([Quality.MODULE_FAULT if pv.setting("module_error") else 0 for pv in pvs])
        self._low, self._high = np.array([_error_points(pv) for pv in pvs]).reshape(-1, 2).T
        self._event_4_is_loop_break = np.array(
            [Status.EVENT_4 if pv.setting("ev4_type") == _LOOP_BREAK_TYPE else 0 for pv in pvs], np.int32
        )
        self._break_current = np.array([_break_current(pv) for pv in pvs])
        self._heater_faults = np.zeros(len(pvs), np.int32)
        # Most scans differ from the last in nothing that status and quality depend on.
        self._facts: object = None
        self._standing = np.array(
            [
                (Status.AUTOTUNE if pv.setting("autotune") else 0)
                | (Status.CONTROL_OFF if mode != _CONTROL_MODE else 0)
                for pv, mode in zip(pvs, modes, strict=True)
            ],
            np.int32,
        )

    def __call__(self, counts: Counts, events: Counts, modes: Counts) -> None:
        """Fills in the status and quality of `counts`, whose PV is already there."""
        pv = counts[Row.PV]
        facts = (events.tobytes(), modes.tobytes(), (pv > self._high).tobytes(), (pv < self._low).tobytes())
        if facts != self._facts:
            self._decoder(counts, events, modes)
            self._facts, self._status = facts, counts[Row.STATUS :].copy()
        counts[Row.STATUS :] = self._status

    def _decoder(self, counts: Counts, events: Counts, modes: Counts) -> None:
        loop_break = events & self._event_4_is_loop_break
        counts[Row.STATUS] = (
            (events & _EVENT_BITS ^ loop_break)
            | loop_break * (Status.LOOP_BREAK // Status.EVENT_4)
            | _MODE_STATUS[modes & 15]
            | self._standing
        )
        self._tell_heater_faults_apart(counts)
        pv, quality = counts[Row.PV], counts[Row.QUALITY]
        quality[pv > self._high] = Quality.OVER_RANGE
        quality[pv < self._low] = Quality.UNDER_RANGE
        # A broken sensor reads as an ordinary number at one end of the scale.
        quality[events & _BURNOUT != 0] = Quality.BURNOUT
        np.copyto(quality, self._when_stateless, where=modes == 0, casting="unsafe")
        np.maximum(quality, self._faults, out=quality, casting="unsafe")

    def _tell_heater_faults_apart(self, counts: Counts) -> None:
        """One bit stands for both. A welded relay draws current, but so does a mended heater before the bit drops."""
        alarmed = counts[Row.STATUS] & Status.HEATER_BREAK.value
        if alarmed.any() or self._heater_faults.any():
            new = np.where(counts[Row.CURRENT] > self._break_current, Status.RELAY_WELDED, Status.HEATER_BREAK)
            self._heater_faults = np.where(self._heater_faults, self._heater_faults, new) * (alarmed != 0)
            counts[Row.STATUS] ^= alarmed ^ self._heater_faults


def _break_current(pv: Point) -> int:
    return count_of(pv.setting("hba")) if "hba" in pv.source.catalog else _NO_LIMIT


def _error_points(pv: Point) -> tuple[int, int]:
    """The counts past which PV is out of range. The points themselves count as out."""
    try:
        step = 10**pv.decimals
        low, high = (int(pv.setting(f"input_error_{end}") * step) for end in ("low", "high"))
    except Unscaled:
        low = high = 0
    return (low + 1, high - 1) if low < high else (-_NO_LIMIT, _NO_LIMIT)
