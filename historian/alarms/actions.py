"""What people do to alarms. Callers check the role."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.clock import CLOCK_TOLERANCE
from devices.errors import Refused
from historian.alarms.transitions import Transitions
from historian.models import Alarm, AlarmEvent
from historian.models.alarm_states import State, Step

LONGEST_SHELF = timedelta(days=7)


@transaction.atomic
def acknowledge(ids: Collection[int], username: str, comment: str = "", now: datetime | None = None) -> list[Alarm]:
    """Acknowledges alarms, and returns those that needed it.

    It covers each time that they were raised since they were last acknowledged.
    """
    now = now or timezone.now()
    done = take_step(_locked(ids), Step.ACKNOWLEDGE, now, username, comment)
    unacknowledged = AlarmEvent.objects.filter(
        alarm__in=done, step=Step.RAISE, acknowledged_at=None, state=State.UNACKNOWLEDGED
    )
    unacknowledged.update(acknowledged_at=now, username=username, comment=comment)
    return done


@transaction.atomic
def shelve(ids: Collection[int], username: str, reason: str, length: timedelta) -> list[Alarm]:
    if not reason.strip():
        raise Refused(_("Shelving needs a reason."))
    if not timedelta() < length <= LONGEST_SHELF:
        raise Refused(_("An alarm can be shelved for a week at most. For longer, take it out of service."))
    alarms = [alarm for alarm in _locked(ids) if alarm.state != State.OUT_OF_SERVICE]
    now = timezone.now()
    for alarm in alarms:
        alarm.shelved_at = now
        alarm.shelved_until = now + length
    return take_step(
        alarms, Step.SHELVE, now, username, f"{reason} (→ {timezone.localtime(now + length):%Y-%m-%d %H:%M})"
    )


@transaction.atomic
def put_back(ids: Collection[int], username: str) -> list[Alarm]:
    """Unshelves alarms, or puts them back in service. One whose condition is on is raised again."""
    alarms = _locked(ids)
    now = timezone.now()
    return [alarm for step in (Step.UNSHELVE, Step.RESTORE) for alarm in take_step(alarms, step, now, username)]


@transaction.atomic
def take_out_of_service(ids: Collection[int], username: str, reason: str) -> list[Alarm]:
    if not reason.strip():
        raise Refused(_("Taking an alarm out of service needs a reason."))
    return take_step(_locked(ids), Step.REMOVE, timezone.now(), username, reason)


def end_shelves(now: datetime | None = None) -> None:
    """Ends the shelves that have run out, and those that began in the future, by a clock that has been set back."""
    now = now or timezone.now()
    latest_start = now + CLOCK_TOLERANCE
    from_the_future = Q(shelved_at__gt=latest_start) | Q(shelved_until__gt=latest_start + LONGEST_SHELF)
    due = Alarm.objects.abnormal().filter(Q(shelved_until__lte=now) | from_the_future, state=State.SHELVED)
    if due.exists():
        with transaction.atomic():
            take_step(due.select_for_update(of=["self"]).order_by("pk"), Step.UNSHELVE, now)


def take_step(alarms: Iterable[Alarm], step: Step, now: datetime, username: str = "", comment: str = "") -> list[Alarm]:
    """Takes locked alarms through a step, and returns those whose state allowed it."""
    transitions = Transitions()
    done = [alarm for alarm in alarms if transitions.act(alarm, step, now, username, comment)]
    transitions.save()
    return done


def _locked(ids: Collection[int]) -> list[Alarm]:
    return list(Alarm.objects.filter(pk__in=ids).select_for_update().order_by("pk"))
