"""Telling people elsewhere of alarms: queued with the alarm, gathered into messages, and sent by a job."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Q
from django.db.models.functions import Least
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.clock import CLOCK_TOLERANCE
from devices.zones import loops_of, memberships
from historian.alarms import senders
from historian.alarms.places import is_about
from historian.models import AlarmEvent, Notification, NotificationRoute, PendingNotification
from historian.models.alarm_kinds import Priority
from historian.models.alarm_states import State
from historian.samples.retention import believed_now

# One fault raises its alarms over several seconds, and a flood goes on for minutes.
GATHERING = timedelta(seconds=5)
BETWEEN_MESSAGES = timedelta(minutes=1)
# A route hears of one alarm at most this often, however much it flaps.
HOLD_OFF = timedelta(minutes=30)
RETRY_SECONDS = (30, 60, 120, 300, 900, 1800, 3600)
LOG_KEPT = timedelta(days=90)

_MOST_LINES = 30


def queue(raised: Sequence[AlarmEvent]) -> None:
    """Queues raised alarms for each route that wants them.

    A route that is limited to some units or machines still hears of Ondo's own alarms.
    """
    if not raised:
        return
    now = timezone.now()
    for route in NotificationRoute.objects.filter(enabled=True, sends_alarms=True).prefetch_related(
        "units", "machines"
    ):
        units, machines = {unit.pk for unit in route.units.all()}, route.machines.all()
        loops = loops_of(machines)
        PendingNotification.objects.bulk_create(
            PendingNotification(route=route, entry=event, due_at=now + timedelta(seconds=route.delay))
            for event in raised
            if (event.priority or 0) <= route.least_priority
            if not (units or machines) or event.unit_id in {None, *units} or is_about(event, loops)
        )


def send_test(route: NotificationRoute) -> Notification:
    return _create(route, _("Test"), _("This is a test of the route “%s”.") % route, timezone.now(), is_test=True)


def send_report(route: NotificationRoute, title: str, body: str) -> None:
    _create(route, title, body, timezone.now())


def deliver(now: datetime | None = None) -> None:
    """Gathers the queued alarms that are due into notifications, and sends those that are waiting."""
    now = now or timezone.now()
    _bring_back_from_the_future(now)
    waiting = PendingNotification.objects.filter(message=None, due_at__lte=now - GATHERING)
    for route_id in set(waiting.values_list("route", flat=True)):
        _gather(route_id, now)
    for message in Notification.objects.filter(state=Notification.State.WAITING, next_try__lte=now).order_by("pk"):
        _try_to_send(message, now)


def _bring_back_from_the_future(now: datetime) -> None:
    """Makes due again what was queued before the clock was set back.

    It would otherwise wait until that time comes again.
    """
    latest = now + CLOCK_TOLERANCE
    ungathered = PendingNotification.objects.filter(message=None)
    for route_id, delay in ungathered.values_list("route", "route__delay").distinct():
        wait = timedelta(seconds=delay)
        early = ungathered.filter(route=route_id, due_at__gt=latest + wait)
        if early.exists():
            early.update(due_at=now + wait)
    too_late = Q(created_at__gt=latest) | Q(next_try__gt=latest + timedelta(seconds=max(RETRY_SECONDS)))
    if (early_messages := Notification.objects.filter(too_late, state=Notification.State.WAITING)).exists():
        early_messages.update(created_at=Least("created_at", now), next_try=now)


def clear_log() -> None:
    old = Notification.objects.filter(created_at__lt=believed_now() - LOG_KEPT)
    old.exclude(state=Notification.State.WAITING).delete()


@transaction.atomic
def _gather(route_id: int, now: datetime) -> None:
    """Makes one notification of a route's due alarms, unless it has just had one."""
    route = NotificationRoute.objects.filter(pk=route_id).select_for_update().first()
    recent = Notification.objects.filter(route=route_id, is_test=False, created_at__lte=now)
    if route is None or recent.filter(created_at__gt=now - BETWEEN_MESSAGES).exists():
        return
    already_sent = PendingNotification.objects.filter(
        message__in=recent.filter(created_at__gt=now - HOLD_OFF).exclude(state=Notification.State.FAILED)
    )
    held_off = set(already_sent.values_list("entry__alarm", flat=True))
    fresh = {}
    due = list(
        route.notices.filter(message=None, due_at__lte=now).select_related("entry__unit", "entry__alarm").order_by("pk")
    )
    for pending in due:
        event = pending.entry
        if route.enabled and event.alarm_id not in held_off and not (route.delay and _is_dealt_with(event)):
            fresh[event.alarm_id] = pending
    if fresh:
        message = _create(route, *_title_and_body([pending.entry for pending in fresh.values()]), now)
        PendingNotification.objects.filter(pk__in=[pending.pk for pending in fresh.values()]).update(message=message)
    PendingNotification.objects.filter(pk__in=[pending.pk for pending in due], message=None).delete()


def _is_dealt_with(event: AlarmEvent) -> bool:
    set_aside = event.alarm is not None and event.alarm.state in (State.SHELVED, State.OUT_OF_SERVICE)
    return bool(event.acknowledged_at or set_aside or (event.unit and event.unit.removed_at))


def _title_and_body(events: list[AlarmEvent]) -> tuple[str, str]:
    events.sort(key=lambda event: (event.priority, event.time))
    cleared = _("Cleared")
    lines = [
        f"{timezone.localtime(event.time):%Y-%m-%d %H:%M:%S} [{Priority(event.priority or 0).label}] {_headline(event)}"
        + (f" ({cleared})" if event.cleared_at else "")
        for event in events[:_MOST_LINES]
    ]
    if len(events) > _MOST_LINES:
        lines.append(_("And %d more.") % (len(events) - _MOST_LINES))
    title = _headline(events[0]) if len(events) == 1 else _("%d alarms") % len(events)
    return title, "\n".join(lines)


def _headline(event: AlarmEvent) -> str:
    membership = memberships([event.unit_id]).get((event.unit_id or 0, event.channel or 0))
    place = membership.machine if membership else event.unit
    return " ".join((f"{place}: {event.message}" if place else event.message).split())


def _create(route: NotificationRoute, title: str, body: str, now: datetime, *, is_test: bool = False) -> Notification:
    title = f"Ondo{' (simulated)' if settings.SIMULATED else ''}: {title}"
    return route.messages.create(
        route_name=route.name, created_at=now, next_try=now, title=title, body=body, is_test=is_test
    )


def _try_to_send(message: Notification, now: datetime) -> None:
    """Makes one attempt to send a notification.

    The next try is booked first, so that two workers cannot both send, and one that dies is made up for.
    """
    rows = Notification.objects.filter(pk=message.pk)
    tries = message.tries
    wait = timedelta(seconds=RETRY_SECONDS[min(tries, len(RETRY_SECONDS) - 1)])
    if not rows.filter(tries=tries).update(tries=tries + 1, next_try=max(now, timezone.now()) + wait):
        return
    route = message.route
    problem = senders.send(route.url, message.title, message.body) if route else _("Its route has been deleted.")
    is_last_try = message.is_test or route is None or tries >= len(RETRY_SECONDS)
    if not problem:
        state = Notification.State.SENT
    elif is_last_try:
        state = Notification.State.FAILED
    else:
        state = Notification.State.WAITING
    rows.update(state=state, problem=problem)
