"""A loop's last autotuning, from its alarm events and its samples."""

from datetime import timedelta

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from devices.clock import CLOCK_TOLERANCE
from devices.models import Unit
from historian.alarms.events import TUNING_ENDED, TUNING_STARTED
from historian.models import AlarmEvent
from historian.models.alarm_kinds import Kind
from historian.samples.series import SeriesRef, read_series
from historian.samples.times import now_ms, to_ms
from hmi.pages.common.lookup import loop_or_404

_SHOWN_FOR = timedelta(hours=24)


@require_safe
def autotuning(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    unit, _channel = loop_or_404(unit_id, number)
    now = timezone.now()
    lately = (now - _SHOWN_FOR, now + CLOCK_TOLERANCE)
    events = AlarmEvent.objects.filter(unit=unit, channel=number, kind=Kind.MODE, time__range=lately).order_by("-time")
    started = events.filter(code=TUNING_STARTED).first()
    ended = started and events.filter(code=TUNING_ENDED, time__gte=started.time).first()
    context: dict[str, object] = {"started": started, "ended": ended, "url": request.path}
    if started:
        context |= {
            "lasted": (ended.time if ended else now) - started.time,
            "swings": 0 if ended else _swings(unit, number, started),
        }
    return render(request, "plant/_autotuning.html", context)


def _swings(unit: Unit, channel: int, started: AlarmEvent) -> int:
    """Counts the swings of the output since autotuning started.

    No device tells how far it is, but it works by switching the output between its limits a few times.
    """
    start = to_ms(started.time)
    (series,) = read_series([SeriesRef(unit, channel, "mv")], start, max(now_ms(), start + 1), 2000)
    output = series.trace.values[series.trace.true]
    if not len(output):
        return 0
    is_high = output > (output.min() + output.max()) / 2
    return int(np.count_nonzero(np.diff(is_high)))
