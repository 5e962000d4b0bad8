"""When a site's shifts begin and end."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from django.utils import timezone
from django.utils.translation import gettext as _

from devices.errors import Refused
from devices.messages import Message
from hmi.models import Shift

_A_MONDAY = date(2024, 1, 1)
_DAYS_AROUND = 8


class WorkedShift(NamedTuple):
    """One shift on one day. Its times are in UTC, so that they compare and subtract rightly across a clock change."""

    name: str
    start: datetime
    end: datetime


def defined() -> list[Shift]:
    """Until a site names its own, it has three of eight hours."""
    usual = ((_("Early"), 6, 14), (_("Late"), 14, 22), (_("Night"), 22, 6))
    return list(Shift.objects.all()) or [Shift(name=name, starts=time(a), ends=time(b)) for name, a, b in usual]


def around(moment: datetime) -> list[WorkedShift]:
    return _between(defined(), timezone.localdate(moment) - timedelta(_DAYS_AROUND * 2), _DAYS_AROUND * 3)


def this_and_last(now: datetime) -> tuple[WorkedShift | None, WorkedShift | None]:
    """Between two shifts there is only a last one."""
    shifts = around(now)
    this = next((shift for shift in shifts if shift.start <= now < shift.end), None)
    return this, next((shift for shift in reversed(shifts) if shift.end <= now), None)


def check_overlaps(shifts: Sequence[Shift]) -> None:
    for first, second in pairwise(_between(shifts, _A_MONDAY, _DAYS_AROUND)):
        if second.start < first.end:
            raise Refused(Message("{first} and {second} overlap.", first=first.name, second=second.name))


def _between(shifts: Sequence[Shift], first: date, days: int) -> list[WorkedShift]:
    worked = (each for day in range(days) for each in _on(shifts, first + timedelta(day)))
    return sorted((each for each in worked if each.start < each.end), key=lambda each: each.start)


def _on(shifts: Sequence[Shift], day: date) -> Iterator[WorkedShift]:
    for shift in shifts:
        if str(day.weekday()) in shift.weekdays:
            last_day = day + timedelta(shift.ends <= shift.starts)
            yield WorkedShift(shift.name, _moment(day, shift.starts), _moment(last_day, shift.ends))


def _moment(day: date, wall_time: time) -> datetime:
    """A time that comes twice is the first. One that is skipped is as late as the clocks went forward."""
    return datetime.combine(day, wall_time, timezone.get_current_timezone()).astimezone(UTC)
