"""Everything that a run's certificate shows. Signing stores it as it then is."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.db import models
from django.utils import timezone, translation
from django.utils.translation import gettext_lazy as _
from pydantic import BaseModel

from historian.alarms.timeline import ALARMS, NOTE, WRITE, Timeline, TimelineRow
from historian.models import Run
from historian.runs.outcome import Outcome
from historian.runs.recording import span_of, specification_of
from historian.runs.specification import Specification
from historian.samples.times import to_ms
from hmi.models import Site
from hmi.records import calibrations

MOST_LINES = 1000


class Meaning(models.TextChoices):
    REVIEWED = "reviewed", _("Reviewed")
    RELEASED = "released", _("Approved for release")
    CONCESSION = "concession", _("Released under concession")
    REJECTED = "rejected", _("Rejected")


class Signature(BaseModel):
    username: str
    full_name: str
    time: int
    meaning: Meaning
    comment: str


class Line(BaseModel):
    """An alarm, a write or a note."""

    time: int
    user: str
    # In milliseconds, for an alarm that has cleared.
    length: int | None
    # By language: what kind of thing it is, what it says, and its comment.
    texts: dict[str, tuple[str, str, str]]

    @property
    def in_words(self) -> tuple[str, str, str]:
        return self.texts.get(translation.get_language() or "") or next(iter(self.texts.values()))


class Lines(BaseModel):
    listed: list[Line]
    unlisted: int


class ZoneCalibration(BaseModel):
    zone: int
    date: datetime.date
    reference: str
    as_found: Decimal
    as_left: Decimal
    measure: str
    done_by: str
    due: datetime.date
    is_overdue: bool


class RunFacts(BaseModel):
    """As they are in the run's own row."""

    id: int
    lot: str
    note: str
    started: int
    started_by: str
    ended: int
    ended_by: str
    recipes: list[dict[str, Any]]
    recipes_at_end: list[dict[str, Any]]
    specification: Specification
    # By their ids.
    machines: list[int]
    units: list[int]

    @classmethod
    def of(cls, run: Run) -> "RunFacts":
        same = ("id", "lot", "note", "started_by", "ended_by", "recipes", "recipes_at_end")
        started, ended = map(to_ms, span_of(run))
        own = {name: getattr(run, name) for name in same}
        own |= {name: sorted(each.pk for each in getattr(run, name).all()) for name in ("machines", "units")}
        return cls(started=started, ended=ended, specification=specification_of(run), **own)


class RunRecord(BaseModel):
    version: int = 1
    site: str
    time_zone: str
    places: list[str]
    run: RunFacts
    outcome: Outcome
    calibrations: list[ZoneCalibration]
    alarms: Lines
    writes: Lines
    notes: Lines
    signature: Signature | None = None
    # The digest of each part of the sealed samples, and of the audit trail's chain as it then ended.
    samples: list[str] = []
    chain: str = ""


def record_of(run: Run, outcome: Outcome, languages: Sequence[str]) -> RunRecord:
    timeline = Timeline(*span_of(run), loops=run.loops())
    alarms = replace(timeline, kind=ALARMS, with_standing=True)
    return RunRecord(
        site=Site.load().name,
        time_zone=timezone.get_current_timezone_name(),
        places=list(map(str, run.places)),
        run=RunFacts.of(run),
        outcome=outcome,
        calibrations=list(_calibrations(run, outcome)),
        alarms=_lines(alarms, lambda: alarms.lines(0, MOST_LINES)[::-1], languages),
        writes=_lines(replace(timeline, kind=WRITE), lambda: timeline.writes_in_words(MOST_LINES), languages),
        notes=notes_of(run, languages),
    )


def notes_of(run: Run, languages: Sequence[str]) -> Lines:
    notes = Timeline(*span_of(run), loops=run.loops(), kind=NOTE)
    return _lines(notes, lambda: notes.lines(0, MOST_LINES)[::-1], languages)


def _lines(timeline: Timeline, fetch: Callable[[], list[TimelineRow]], languages: Sequence[str]) -> Lines:
    lines: list[Line] = []
    for language in languages:
        with translation.override(language):
            rows = fetch()
            lines = lines or [_line(row) for row in rows]
            for line, row in zip(lines, rows, strict=False):
                kind = row.machine if row.kind == NOTE else str(row.priority.label) if row.priority else row.label
                line.texts[language] = (kind, row.message, row.comment)
    return Lines(listed=lines, unlisted=timeline.count(10**6) - len(lines) if len(lines) == MOST_LINES else 0)


def _line(row: TimelineRow) -> Line:
    length = None if row.duration is None else round(row.duration.total_seconds() * 1000)
    return Line(time=to_ms(row.time), user=row.user, length=length, texts={})


def _calibrations(run: Run, outcome: Outcome) -> Iterable[ZoneCalibration]:
    """Those that held on the day that the run started. One is overdue if it was by the day that it ended."""
    first, last = map(timezone.localdate, span_of(run))
    keys = [(zone.unit_id, zone.channel) for zone in outcome.zones]
    found = calibrations.latest(keys, first)
    for index, key in enumerate(keys):
        if own := found.get(key):
            same = ("date", "reference", "as_found", "as_left", "measure", "done_by", "due")
            yield ZoneCalibration(zone=index, is_overdue=last > own.due, **{name: getattr(own, name) for name in same})
