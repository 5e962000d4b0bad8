"""Alarms, events, writes and notes in one order of time."""

import heapq
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import reduce
from itertools import islice
from operator import or_
from typing import Any, TypeAlias

from django.db.models import Count, Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.errors import Refused
from devices.models import Command, Unit
from devices.translation import translate
from devices.zones import Loops, memberships
from historian.alarms.places import about
from historian.exports.sheets import Cell, Table
from historian.models import AlarmEvent, Note
from historian.models.alarm_kinds import Kind, Priority
from historian.models.alarm_states import State, Step

WRITE = "write"
NOTE = "note"
# Alarms and events of every kind.
ALARMS = "alarms"
DEEPEST = 10_000
MOST_EXPORTED = 200_000

Stored: TypeAlias = AlarmEvent | Command | Note


@dataclass(frozen=True)
class TimelineRow:
    """One alarm step, event or write.

    `step` and `priority` are empty for an event or a write.
    """

    time: datetime
    unit: Unit | None
    channel: int | None
    kind: str
    message: str
    user: str
    comment: str
    step: str = ""
    state: str = ""
    priority: Priority | None = None
    machine: str = ""
    duration: timedelta | None = None
    time_to_acknowledge: timedelta | None = None
    # For a summarised write: its job, and how many values that wrote.
    job: int | None = None
    count: int = 1
    # For a note: the one that an addition would go to.
    note: int | None = None

    @property
    def label(self) -> str:
        if self.step:
            hidden = self.step == Step.RAISE and self.state not in ("", State.UNACKNOWLEDGED)
            return f"{Step(self.step).label} ({State(self.state).label})" if hidden else str(Step(self.step).label)
        return {WRITE: _("Write"), NOTE: _("Note")}.get(self.kind) or _("Event")

    @property
    def still_on(self) -> bool:
        return self.step == Step.RAISE and bool(self.state) and self.duration is None


@dataclass(frozen=True)
class Timeline:
    """A filter over alarms, events and writes.

    A channel's timeline also has what happened to its whole unit.

    Without `every_step`, clearing and acknowledging show only on the line that raised the alarm. If it is
    `summarised`, all the values of one load or action make one row, and rows name zones and machines.
    """

    start: datetime | None = None
    end: datetime | None = None
    unit: Unit | None = None
    channel: int | None = None
    kind: str = ""
    priority: int | None = None
    user: str = ""
    every_step: bool = False
    loops: Loops | None = None
    summarised: bool = False
    # Also the alarms that were raised before the start, and had not cleared by then.
    with_standing: bool = False

    def lines(self, offset: int, limit: int) -> list[TimelineRow]:
        """Returns a page of rows, newest first."""
        if offset > DEEPEST:
            raise Refused(_("That is too far down the list. Narrow the time instead."))
        rows = _merged([iter(source[: offset + limit]) for source in self._sources()])
        page = list(islice(rows, offset, offset + limit))
        return self._in_summary(page) if self.summarised else list(map(_timeline_row, page))

    def count(self, most: int) -> int:
        """Counts the rows, up to `most`: counting a million would take longer than any page."""
        return min(most, sum(source.order_by()[:most].count() for source in self._sources()))

    def table(self) -> Table:
        if self.count(MOST_EXPORTED + 1) > MOST_EXPORTED:
            raise Refused(_("An export takes %d lines at most. Narrow the time or the filter.") % MOST_EXPORTED)
        header = [_("Time"), _("Unit"), _("Channel"), _("Kind"), _("Priority"), _("What happened"), _("Message")]
        header += [_("Duration (s)"), _("Time to acknowledge (s)"), _("User"), _("Comment")]
        return Table(header, self._cells(), timed=True)

    def _cells(self) -> Iterator[list[Cell]]:
        for row in map(_timeline_row, _merged([source.iterator() for source in self._sources()])):
            seconds = (
                None if span is None else round(span.total_seconds())
                for span in (row.duration, row.time_to_acknowledge)
            )
            named = (row.kind, row.priority.word if row.priority else "", row.label, row.message)
            yield [row.time, str(row.unit or ""), row.channel, *named, *seconds, row.user, row.comment]

    def _sources(self) -> list[QuerySet[Any]]:
        sources: list[QuerySet[Any]] = []
        if self.kind not in (WRITE, NOTE):
            events = AlarmEvent.objects.filter(
                self._shared_filter("time") | self._standing(),
                **_given(kind="" if self.kind == ALARMS else self.kind, priority=self.priority),
            )
            if self.loops is not None:
                events = events.filter(about(self.loops))
            if not self.every_step:
                events = events.exclude(step__in=[Step.CLEAR, Step.ACKNOWLEDGE])
            events = events.order_by("-time", "-pk")
            if self.channel:
                sources.append(events.filter(channel=self.channel))
                if self.unit:
                    sources.append(events.filter(channel=None))
            else:
                sources.append(events)
        if self.kind in ("", WRITE) and not self.priority:
            sent = self._writes()
            if self.summarised:
                sent = sent.exclude(Exists(sent.filter(write_job=OuterRef("write_job"), pk__lt=OuterRef("pk"))))
            sources.append(sent.order_by("-created_at", "-pk"))
        if self.kind in ("", NOTE) and not self.priority:
            sources.append(self._notes().order_by("-time", "-pk"))
        return [source.select_related("unit").defer("unit__last_readings") for source in sources]

    def _standing(self) -> Q:
        if not (self.with_standing and self.start):
            return Q()
        return (
            Q(step=Step.RAISE, time__lt=self.start) & ~Q(state="") & (Q(cleared_at=None) | Q(cleared_at__gt=self.start))
        )

    def _notes(self) -> QuerySet[Note]:
        notes = Note.objects.filter(**_given(time__gte=self.start, time__lt=self.end, username=self.user))
        if self.unit:
            numbers = [self.channel] if self.channel else self.unit.loops().values_list("number", flat=True)
            notes = notes.about({self.unit: list(numbers)})
        elif self.channel:
            notes = notes.filter(channel=self.channel)
        return notes if self.loops is None else notes.about(self.loops)

    def writes_in_words(self, limit: int, jobs: Collection[int] = ()) -> list[TimelineRow]:
        """A row for each value, oldest first, with the names of its zone and item."""
        writes = self._writes().filter(**_given(write_job__in=jobs)).select_related("unit").defer("unit__last_readings")
        commands = list(writes.order_by("created_at", "pk")[:limit])
        units = {command.unit for command in commands if command.unit}
        names = {(unit.pk, zone.number): zone.label for unit in units for zone in unit.loops()}
        return [
            replace(
                _timeline_row(each), message=translate(each.described(names.get((each.unit_id or 0, each.loop or 0))))
            )
            for each in commands
        ]

    def _writes(self) -> QuerySet[Command]:
        sent = Command.objects.filter(self._shared_filter("created_at"), state__in=Command.SENT)
        if self.channel:
            sent = sent.filter(self.unit.commands_concerning([self.channel]) if self.unit else Q(channel=self.channel))
        if self.loops is not None:
            concerning = (unit.commands_concerning(channels) for unit, channels in self.loops.items())
            sent = sent.filter(reduce(or_, concerning, Q(pk=None)))
        return sent

    def _in_summary(self, page: list[Stored]) -> list[TimelineRow]:
        jobs = {row.write_job_id for row in page if isinstance(row, Command)}
        of_the_jobs = self._writes().filter(write_job__in=jobs).order_by().values_list("write_job")
        counts = dict(of_the_jobs.annotate(Count("pk")))
        members = memberships({row.unit_id for row in page})
        rows = []
        for stored in page:
            row = _timeline_row(stored)
            membership = members.get((stored.unit_id or 0, row.channel or 0))
            if isinstance(stored, Command) and (count := counts.get(stored.write_job_id, 1)) > 1:
                row = replace(row, channel=None, message=_("%d values were written.") % count)
                row = replace(row, job=stored.write_job_id, count=count)
                membership = None
            elif isinstance(stored, Command):
                row = replace(row, message=translate(stored.in_words), job=stored.write_job_id)
            rows.append(
                row if isinstance(stored, Note) else replace(row, machine=membership.machine if membership else "")
            )
        return rows

    def _shared_filter(self, time: str) -> Q:
        return Q(**_given(**{f"{time}__gte": self.start, f"{time}__lt": self.end}, unit=self.unit, username=self.user))


def _given(**filters: object) -> dict[str, Any]:
    return {name: value for name, value in filters.items() if value}


def _merged(sources: list[Iterator[Stored]]) -> Iterator[Stored]:
    return heapq.merge(*sources, key=lambda row: row.created_at if isinstance(row, Command) else row.time, reverse=True)


def _timeline_row(row: Stored) -> TimelineRow:
    if isinstance(row, Note):
        is_late = row.adds_to_id or row.created_at - row.time > timedelta(minutes=1)
        written = _("Added on %s") % f"{timezone.localtime(row.created_at):%Y-%m-%d %H:%M}" if is_late else ""
        facts = (row.time, row.unit, row.channel, NOTE, row.text, row.username, written)
        return TimelineRow(*facts, machine=row.place, note=row.adds_to_id or row.pk)
    if isinstance(row, Command):
        change = f"{row.before or '?'} → {row.after or row.value}{' ?' if row.state == Command.State.UNKNOWN else ''}"
        return TimelineRow(
            row.created_at, row.unit, row.loop, WRITE, f"{row.where}: {change}", row.username, row.reason
        )
    ended_at = row.cleared_at
    if ended_at is None and row.step == Step.RAISE and row.state and row.unit and row.unit.removed_at:
        ended_at = max(row.time, row.unit.removed_at)  # nothing will ever clear it
    return TimelineRow(
        time=row.time,
        unit=row.unit,
        channel=row.channel,
        kind=Kind(row.kind),
        message=row.message,
        user=row.username,
        comment=row.comment,
        step=row.step,
        state=row.state,
        priority=Priority(row.priority) if row.priority else None,
        duration=None if ended_at is None else ended_at - row.time,
        time_to_acknowledge=None if row.acknowledged_at is None else row.acknowledged_at - row.time,
    )
