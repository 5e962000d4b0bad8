"""A machine's zones as the newest scans have them."""

from collections.abc import Mapping
from typing import NamedTuple

from devices.frames import VALUE_ROWS, Quality, Report, Row, Status
from hmi.machines.facts import PROGRAM_MANUAL, PROGRAM_RESET, PROGRAM_RUN, MachineFacts, ZoneFacts

# The newest report of each unit whose values are current, by the unit's id.
Reports = Mapping[int, Report]


class ZoneReading(NamedTuple):
    """`quality` is None for a zone that its unit no longer has. `sv` is the one in use."""

    zone: ZoneFacts
    report: Report
    quality: Quality | None = None
    status: int = 0
    pv: float | None = None
    sv: float | None = None
    measure: str = ""

    @property
    def is_stopped(self) -> bool:
        return not self.status & Status.RUN.value or self.zone.program_mode == PROGRAM_RESET

    @property
    def is_monitor_only(self) -> bool:
        return bool(self.status & Status.CONTROL_OFF.value)

    @property
    def is_manual(self) -> bool:
        return bool(self.status & Status.MANUAL.value) or self.zone.program_mode == PROGRAM_MANUAL

    @property
    def is_automatic(self) -> bool:
        return not (self.is_stopped or self.is_monitor_only or self.is_manual)

    @property
    def is_in_program(self) -> bool:
        return self.zone.program_mode == PROGRAM_RUN and not self.is_stopped

    @property
    def target(self) -> float | None:
        """Where it is heading. That is above the SV in use while a ramp leads up to the setting."""
        zone = self.zone
        follows_something_else = self.is_in_program or zone.next_area or self.status & Status.REMOTE.value
        if self.sv is None or zone.sv is None or follows_something_else:
            return self.sv
        return max(self.sv, float(zone.sv))

    def is_below(self, band: float) -> bool:
        target = self.target
        return self.is_automatic and self.pv is not None and target is not None and self.pv < target - band

    def is_above(self, band: float) -> bool:
        target = self.target
        return self.is_automatic and self.pv is not None and target is not None and self.pv > target + band

    def signal(self, key: str) -> int | None:
        return self.report.signals.get(key, {}).get(self.zone.number)


def read_zones(facts: MachineFacts, reports: Reports) -> list[ZoneReading]:
    """Leaves out the zones whose values are stale, and those that are set to Unused."""
    counts = {
        unit.pk: report.frame.counts.T.tolist()
        for unit in facts.loops
        if (report := reports.get(unit.pk)) and report.frame
    }
    readings = (
        _reading(zone, reports[zone.unit_id], counts[zone.unit_id]) for zone in facts.zones if zone.unit_id in counts
    )
    return [reading for reading in readings if reading.quality is not Quality.UNUSED]


def _reading(zone: ZoneFacts, report: Report, counts: list[list[int]]) -> ZoneReading:
    assert report.frame
    shape = report.frame.shape
    if (position := shape.positions.get(zone.number)) is None:
        return ZoneReading(zone, report)
    own, column = counts[position], shape.columns[position]
    quality = Quality(own[Row.QUALITY])
    pv, sv = (own[row] / 10**column.decimals if quality in VALUE_ROWS[row] else None for row in (Row.PV, Row.SV))
    status = own[Row.STATUS] if quality in VALUE_ROWS[Row.STATUS] else 0
    return ZoneReading(zone, report, quality, status, pv, sv, column.measure)
