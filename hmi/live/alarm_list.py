"""One browser's alarm list, and what the zones in it read now."""

from collections.abc import Iterator
from typing import Any

from django.utils import translation

from devices.frames import Report, Row
from historian.alarms.device_alarms import shown
from historian.models import Alarm
from historian.models.alarm_kinds import Kind
from hmi.live.alarm_summary import AlarmFilter, AlarmSummary
from hmi.live.hub import Hub

_MOST_VALUES = 500
_OF_THE_HEATER = (Kind.HEATER_BREAK, Kind.RELAY_WELDED)


class AlarmList:
    def __init__(self, wanted: AlarmFilter, language: str, alarms: AlarmSummary, hub: Hub) -> None:
        self._wanted, self._language, self._alarms, self._hub = wanted, language, alarms, hub
        self._version: int | None = None
        self._listed: list[Alarm] = []

    async def news(self) -> dict[str, Any]:
        """Its rows, if they may have changed; and a text by the key of each alarm whose zone has a true value."""
        news: dict[str, Any] = {}
        if self._version != self._alarms.version:
            with translation.override(self._language):
                found, set_aside = self._alarms.matching(self._wanted)
                self._version, self._listed = self._alarms.version, found[: self._wanted.most]
                news["alarmList"] = {
                    "alarms": self._alarms.rows(self._listed),
                    "count": len(found),
                    "setAside": set_aside,
                }
        of_zones = [alarm for alarm in self._listed[:_MOST_VALUES] if alarm.channel]
        reports = self._hub.current(await self._hub.states_of({alarm.unit_id or 0 for alarm in of_zones}))
        return news | {"alarmValues": dict(_values(of_zones, reports))}


def _values(alarms: list[Alarm], reports: dict[int, Report]) -> Iterator[tuple[str, str]]:
    for alarm in alarms:
        report = reports.get(alarm.unit_id or 0)
        if report and (frame := report.frame) and alarm.channel in frame.shape.positions:
            rows = (Row.PV, Row.CURRENT) if alarm.kind in _OF_THE_HEATER else (Row.PV,)
            yield alarm.key, ", ".join(filter(None, (shown(frame, row, alarm.channel) for row in rows)))
