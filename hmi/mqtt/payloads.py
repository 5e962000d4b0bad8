"""What the messages say. No retained one holds a measurement, since it would outlive an Ondo that was killed."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.conf import settings

from devices.frames import VALUE_ROWS, Column, Frame, Quality, Row, stale_after
from historian.models import Alarm
from historian.models.alarm_kinds import Priority
from historian.models.alarm_states import WAITING, Condition
from historian.samples.times import MINUTE, to_ms
from hmi.live.state import MISSING, STALE, LiveState, status_words
from hmi.machines.facts import MachineFacts
from hmi.machines.status import MachineStatus

FORMAT = 1
RETAINED_SECONDS = 30

_MOST_ALARMS = 500
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MEASURED = {row: row.name.lower() for row in (Row.PV, Row.SV, Row.MV, Row.MV_COOL, Row.CURRENT)}
_NOTHING = ",".join(f'"{name}":null' for name in (*_MEASURED.values(), "unit", "status"))

_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


class Listing(NamedTuple):
    """A unit's name, and the names of its loops by channel."""

    name: str
    loops: Mapping[int, str]


class AlarmList(NamedTuple):
    total: int = 0
    most_urgent: Sequence[dict[str, Any]] = ()

    @classmethod
    def of(cls, abnormal: Sequence[Alarm]) -> "AlarmList":
        return cls(len(abnormal), [_alarm(alarm) for alarm in abnormal[:_MOST_ALARMS]])


def current_values(unit: Listing, frame: Frame, interval: float) -> str:
    columns = zip(frame.shape.columns, frame.counts.T.tolist(), strict=True)
    fields = {column.channel: _measured(column, counts) for column, counts in columns}
    missing = dict.fromkeys(unit.loops, f'"quality":"{MISSING}",{_NOTHING}')
    return _values(unit, frame.time, frame.time + round(stale_after(interval) * 1000), "", missing | fields)


def stale_values(unit: Listing, last: LiveState | None, problem: str) -> str:
    frame = last.frame if last else None
    channels = [*unit.loops, *(frame.shape.channels if frame else ())]
    fields = dict.fromkeys(channels, f'"quality":"{STALE}",{_NOTHING}')
    return _values(unit, frame.time if frame else None, None, problem, fields)


def status(now: int, units: Iterable[tuple[str, str, str]]) -> str:
    """Returns the status message. `units` has each one's name, its topic, and its problem if it has one."""
    listed = [
        {"name": name, "topic": topic, "answering": not problem, "problem": problem} for name, topic, problem in units
    ]
    return _retained(now, online=True, simulated=settings.SIMULATED, units=listed)


def offline() -> str:
    return _retained(None, online=False, simulated=settings.SIMULATED, units=[])


def alarms(now: int, listed: AlarmList, *, current: bool) -> str:
    return _retained(now, current=current, count=listed.total, alarms=listed.most_urgent)


def alarms_unknown() -> str:
    return _retained(None, current=False, count=None, alarms=[])


def machine_fields(facts: MachineFacts, status: MachineStatus) -> dict[str, Any]:
    """What is said of a machine. Its zones' values are on the topics of their units."""
    return {
        "machine": facts.machine.name,
        "kind": facts.machine.kind,
        "place": facts.machine.place,
        "state": status.state,
        "progress": status.progress and round(status.progress, 2),
        "ends": _iso(status.ends_at and round(status.ends_at / MINUTE) * MINUTE),
        "zones": [{"unit": zone.unit.name, "channel": zone.number, "name": str(zone)} for zone in facts.channels],
    }


def machine(now: int, fields: Mapping[str, Any]) -> str:
    return _retained(now, **fields)


def machine_unknown(fields: Mapping[str, Any]) -> str:
    return _retained(None, **{**fields, "state": STALE, "progress": None, "ends": None})


def _retained(now: int | None, **fields: Any) -> str:
    until = None if now is None else now + RETAINED_SECONDS * 1000
    return _json({"format": FORMAT, "time": _iso(now), "valid_until": _iso(until), **fields})


def _values(unit: Listing, time: int | None, until: int | None, problem: str, fields: dict[int, str]) -> str:
    # Joined as text, because the json module writes a number only by way of a float, which loses 1.50's last digit.
    channels = ",".join(
        f'{{"channel":{number},"name":{_json(unit.loops.get(number, ""))},{fields[number]}}}'
        for number in sorted(fields)
    )
    head = {"format": FORMAT, "unit": unit.name, "time": _iso(time), "valid_until": _iso(until), "problem": problem}
    return f'{_json(head)[:-1]},"channels":[{channels}]}}'


def _measured(column: Column, counts: list[int]) -> str:
    quality = Quality(counts[Row.QUALITY])
    figures = ",".join(
        f'"{name}":{Decimal(counts[row]).scaleb(-column.decimals_of(row)):f}'
        if quality in VALUE_ROWS[row] and column.has(row)
        else f'"{name}":null'
        for row, name in _MEASURED.items()
    )
    flags = status_words(counts[Row.STATUS]) if quality in VALUE_ROWS[Row.STATUS] else None
    return f'"quality":"{quality.word}",{figures},"unit":{_json(column.measure)},"status":{_json(flags)}'


def _alarm(alarm: Alarm) -> dict[str, Any]:
    return {
        "id": alarm.pk,
        "unit": alarm.unit.name if alarm.unit else None,
        "channel": alarm.channel,
        "place": alarm.where,
        "kind": alarm.kind,
        "what": alarm.headline,
        "priority": Priority(alarm.priority).word,
        "state": alarm.state,
        "active": alarm.condition != Condition.OFF,
        "acknowledged": alarm.state not in WAITING,
        "raised": _iso(to_ms(alarm.raised_at) if alarm.raised_at else None),
    }


def _iso(ms: int | None) -> str | None:
    return None if ms is None else (_EPOCH + timedelta(milliseconds=ms)).isoformat(timespec="milliseconds")
