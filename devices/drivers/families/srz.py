"""What all SRZ temperature modules have in common: how their states become status and quality."""

import numpy as np

from devices.catalog.points import Point, count_of
from devices.errors import Unscaled
from devices.frames import Counts, Quality, Row, Status

_EVENT_BITS = 0b111111  # events 1 to 4, heater break and rise complete, in the order of Status
_BURNOUT = 1 << 6
_STOP = 1 << 0
_RUN = 1 << 1
_MANUAL = 1 << 2
_REMOTE = 1 << 3
_MODE_BITS = _STOP | _RUN | _MANUAL | _REMOTE
_CONTROL_MODE = 3
_LOOP_BREAK_TYPE = 9
_NO_LIMIT = 2**31 - 1
# Adjustment data and A/D conversion. A module's other errors leave its PV true.
_ERRORS_OF_MEASURING = 1 << 0 | 1 << 2
_INTERNAL_COMMUNICATION_ERROR = 1 << 4
_HBA_TYPE_B = 1
_FULL_OUTPUT = 1000

# A Z-DIO contact can overrule the RUN/STOP and mode settings, so the state monitor is what counts.
_MODE_STATUS = np.array(
    [
        (Status.RUN if mode & _RUN and not mode & _STOP else 0)
        | (Status.MANUAL if mode & _MANUAL else 0)
        | (Status.REMOTE if mode & _REMOTE else 0)
        for mode in range(_MODE_BITS + 1)
    ],
    np.int32,
)


def is_event_4_a_loop_break(pv: Point) -> bool:
    return pv.setting("ev4_type") == _LOOP_BREAK_TYPE


class SrzStatusDecoder:
    """Turns states into status and quality. It reads the settings once, so a scan needs only array operations."""

    def __init__(self, pvs: list[Point]) -> None:
        modes = [pv.setting("operation_mode") for pv in pvs]
        self._quality_without_state = np.array([Quality.MODULE_SILENT if mode else Quality.UNUSED for mode in modes])
        self._input_faults = np.array([bool(int(pv.setting("module_error")) & _ERRORS_OF_MEASURING) for pv in pvs])
        self._out_of_touch = bool(pvs and _count(pvs[0], "unit_error") & _INTERNAL_COMMUNICATION_ERROR)
        self._low, self._high = np.array([_error_points(pv) for pv in pvs]).reshape(-1, 2).T
        self._event_4_is_loop_break = np.array(
            [Status.EVENT_4 if is_event_4_a_loop_break(pv) else 0 for pv in pvs], np.int32
        )
        self._break_current = np.array([_count(pv, "hba") for pv in pvs])
        self._follows_output = np.array([_count(pv, "hba_type") == _HBA_TYPE_B for pv in pvs])
        self._heater_faults = np.zeros(len(pvs), np.int32)
        # Most scans differ from the last in nothing that status and quality depend on.
        self._last_inputs: object = None
        self._status_from_settings = np.array(
            [
                (Status.AUTOTUNE if pv.setting("autotune") else 0)
                | (Status.CONTROL_OFF if mode != _CONTROL_MODE or pv.beside("mv").absence else 0)
                for pv, mode in zip(pvs, modes, strict=True)
            ],
            np.int32,
        )

    def __call__(self, counts: Counts, events: Counts, modes: Counts) -> None:
        """Fills in the status and quality of `counts`, whose PV is already there."""
        pv = counts[Row.PV]
        inputs = (events.tobytes(), modes.tobytes(), (pv > self._high).tobytes(), (pv < self._low).tobytes())
        if inputs != self._last_inputs:
            self._decode(counts, events, modes)
            self._last_inputs = inputs
            self._last_result = counts[Row.STATUS :].copy()
        counts[Row.STATUS :] = self._last_result

    def _decode(self, counts: Counts, events: Counts, modes: Counts) -> None:
        alarms = events & _EVENT_BITS
        # Where event 4 is set up as the loop break alarm, its bit is reported as that.
        loop_break = (alarms & self._event_4_is_loop_break) != 0
        alarms = np.where(loop_break, (alarms & ~Status.EVENT_4.value) | Status.LOOP_BREAK.value, alarms)
        counts[Row.STATUS] = alarms | _MODE_STATUS[modes & _MODE_BITS] | self._status_from_settings
        self._tell_heater_faults_apart(counts)

        pv = counts[Row.PV]
        quality = counts[Row.QUALITY]
        quality[pv > self._high] = Quality.OVER_RANGE
        quality[pv < self._low] = Quality.UNDER_RANGE
        quality[self._input_faults] = Quality.INPUT_FAULT
        # A broken sensor reads as an ordinary number at one end of the scale.
        quality[(events & _BURNOUT) != 0] = Quality.BURNOUT
        # A channel that is in neither STOP nor RUN is unused, or its module is silent.
        np.copyto(quality, self._quality_without_state, where=modes == 0, casting="unsafe")
        if self._out_of_touch and not (quality == Quality.MODULE_SILENT).any():
            # The unit does not say with which module, and none shows it. Any value may be an old one.
            quality[quality != Quality.UNUSED] = Quality.MODULE_FAULT

    def _tell_heater_faults_apart(self, counts: Counts) -> None:
        """Reports the module's one heater alarm bit as either a heater break or a welded relay.

        A welded relay draws current, but so does a mended heater before the bit drops. So a fault keeps the kind that
        it had when it began.
        """
        alarmed = (counts[Row.STATUS] & Status.HEATER_BREAK.value) != 0
        if not (alarmed.any() or self._heater_faults.any()):
            return
        # With type B the set value is the current at full output. With no output, any current is too much.
        output = counts[Row.MV].clip(0, _FULL_OUTPUT)
        most = self._break_current * np.where(self._follows_output, output / _FULL_OUTPUT, output > 0)
        by_current = np.where(counts[Row.CURRENT] > most, Status.RELAY_WELDED, Status.HEATER_BREAK)
        faults = np.where(self._heater_faults != 0, self._heater_faults, by_current)
        self._heater_faults = np.where(alarmed, faults, 0)
        counts[Row.STATUS] = (counts[Row.STATUS] & ~Status.HEATER_BREAK.value) | self._heater_faults


def _count(pv: Point, key: str) -> int:
    """A setting that the Z-TIO-G lacks."""
    return count_of(pv.setting(key)) if key in pv.source.catalog else 0


def _error_points(pv: Point) -> tuple[int, int]:
    """The counts past which PV is out of range. The points themselves count as out."""
    try:
        step = 10**pv.decimals
        low, high = (int(pv.setting(f"input_error_{end}") * step) for end in ("low", "high"))
    except Unscaled:
        low = high = 0
    return (low + 1, high - 1) if low < high else (-_NO_LIMIT, _NO_LIMIT)
