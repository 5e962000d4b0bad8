"""API routes for recorded samples and their exports."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils import timezone
from ninja import Field, Query, Router, Schema
from pydantic_core import to_json

from devices.errors import Refused
from devices.messages import Message
from devices.models import Command
from historian.exports.samples import Export, Statistic
from historian.exports.sheets import Format
from historian.models import AlarmEvent, Note
from historian.models.alarm_kinds import Priority
from historian.models.alarm_states import Step
from historian.samples.series import ITEMS, MOST_SERIES, Series, SeriesRef, by_unit, check_span, read_series
from historian.samples.times import SECOND, from_ms, iso_texts, to_ms
from hmi.api import commands
from hmi.api.common import Moment, Page, Paging, Problem, iso
from hmi.api.notes import NoteOut, describe_note
from hmi.api.specification import A_FILE
from hmi.models import Download
from hmi.web.downloads import Progress, download
from hmi.web.series_refs import check_channels, key_of, parse_series_refs, recorded_unit, typed_series

router = Router()


class Selection(Schema):
    unit: str | None = None
    channel: list[int] = Field([], max_length=MOST_SERIES, description="May be repeated.")
    item: list[str] = Field(["pv"], max_length=len(ITEMS), description=f"Any of {', '.join(ITEMS)}. May be repeated.")
    series: list[str] = Field(
        [], max_length=MOST_SERIES, description="`UNIT/CHANNEL/ITEM`, repeated, for series of several units."
    )
    start: Moment | None = Field(None, description="Default: an hour before the end.")
    end: Moment | None = Field(None, description="Default: now.")

    def resolve(self) -> tuple[list[SeriesRef], int, int]:
        if (self.unit is None) != (not self.channel) or not (self.channel or self.series):
            raise Refused(Message("Give `unit` with `channel`, or `series`."))
        refs = parse_series_refs(self.series)
        if self.unit is not None:
            unit = recorded_unit(self.unit)
            refs += [typed_series(unit, channel, item) for channel in self.channel for item in self.item]
            check_channels(refs)
        end = self.end or timezone.now()
        span = to_ms(self.start or end - timedelta(hours=1)), to_ms(end)
        check_span(refs, *span)
        return refs, *span


class HistoryIn(Selection):
    points: int | None = Field(None, ge=3, le=20_000, description="At most this many, keeping every peak and gap.")


class ExportIn(Selection):
    format: Format = Format.CSV
    interval: int | None = Field(None, description="Seconds for each row. Default: a row for each scan.")
    statistic: Statistic = Statistic.MEAN
    progress: UUID | None = Field(None, description="A key of your own, by which to ask how far it is.")
    check: bool = Field(False, description="Send no file: only 204, or the refusal.")


class ScaleOut(Schema):
    since: str
    decimals: int
    measure: str


class StatisticsOut(Schema):
    count: int
    min: float
    max: float
    mean: float
    deviation: float
    measure: str


class SeriesOut(Schema):
    unit: str
    channel: int
    item: str
    key: str = Field(description="Names the series in `series`, also after its unit has been renamed.")
    points: list[tuple[str, float | None]]
    complete: bool = Field(description="False if the points are only the peaks.")
    scales: list[ScaleOut]
    statistics: list[StatisticsOut] = Field(description="Of every sample, one for each unit of measure.")
    damaged: list[tuple[str, str]] = Field(description="Spans in which some stored history could not be decoded.")


class HistoryOut(Schema):
    start: str
    end: str
    series: list[SeriesOut]


class AlarmMarkOut(Schema):
    time: str
    priority: str
    message: str


class ProgressOut(Schema):
    share: float


@router.get("", response={200: HistoryOut, 404: Problem})
def history(request: HttpRequest, asked: Query[HistoryIn]) -> HttpResponse:
    """A gap or a bad sample is a null value."""
    refs, start, end = asked.resolve()
    found = [_describe(series) for series in read_series(refs, start, end, asked.points)]
    # Validating each point against the schema would take longer than finding it.
    body = to_json({"start": iso(start), "end": iso(end), "series": found}, inf_nan_mode="null")
    return HttpResponse(body, content_type="application/json")


@router.get("/writes", response={200: Page[commands.CommandOut], 404: Problem})
def writes(request: HttpRequest, asked: Query[Selection], paging: Query[Paging]) -> dict[str, Any]:
    """What was sent to these loops, their modules and their units, newest first."""
    refs, start, end = asked.resolve()
    concerning = Q(pk=None)
    for unit, group in by_unit(refs):
        concerning |= unit.commands_concerning({ref.channel for ref in group})
    sent = Command.objects.filter(concerning, state__in=Command.SENT)
    return paging.of(sent.filter(created_at__gte=from_ms(start), created_at__lt=from_ms(end)), commands.describe)


@router.get("/alarms", response={200: Page[AlarmMarkOut], 404: Problem})
def alarms(request: HttpRequest, asked: Query[Selection], paging: Query[Paging]) -> dict[str, Any]:
    """The alarms that were raised on these loops, newest first."""
    refs, start, end = asked.resolve()
    concerning = Q(pk=None)
    for unit, group in by_unit(refs):
        concerning |= Q(unit=unit, channel__in={ref.channel for ref in group})
    raised = AlarmEvent.objects.filter(concerning, step=Step.RAISE, time__gte=from_ms(start), time__lt=from_ms(end))
    return paging.of(
        raised.order_by("-time"),
        lambda event: {
            "time": iso(event.time),
            "priority": Priority(event.priority or 0).word,
            "message": event.message,
        },
    )


@router.get("/notes", response={200: Page[NoteOut], 404: Problem})
def notes(request: HttpRequest, asked: Query[Selection], paging: Query[Paging]) -> dict[str, Any]:
    """The notes on these loops, on their machines and on the whole plant, newest first."""
    refs, start, end = asked.resolve()
    about = Note.objects.about({unit: {ref.channel for ref in group} for unit, group in by_unit(refs)})
    return paging.of(about.filter(time__gte=from_ms(start), time__lt=from_ms(end)).reverse(), describe_note)


@router.get("/export", response={200: None, 204: None, 404: Problem}, openapi_extra=A_FILE)
def export(request: HttpRequest, asked: Query[ExportIn]) -> HttpResponseBase:
    """A CSV or XLSX file, with a column for each series."""
    refs, start, end = asked.resolve()
    interval = None if asked.interval is None else asked.interval * SECOND
    plan = Export(refs, start, end, asked.format, interval, asked.statistic)
    if asked.check:
        return HttpResponse(status=204)
    return download(
        request, plan.table(Progress(asked.progress)), asked.format, f"history {from_ms(start):%Y-%m-%d %H%M}"
    )


@router.get("/export/{progress}", response=ProgressOut)
def export_progress(request: HttpRequest, progress: UUID) -> dict[str, float]:
    return {"share": Download.objects.filter(key=progress).values_list("share", flat=True).first() or 0}


def _describe(series: Series) -> dict[str, Any]:
    ref = series.ref
    trace = series.trace
    return {
        "unit": ref.unit.name,
        "channel": ref.channel,
        "item": ref.item,
        "key": key_of(ref),
        "points": list(zip(iso_texts(trace.times), trace.values.tolist(), strict=True)),
        "complete": series.complete,
        "scales": [{"since": iso(time), **scale._asdict()} for time, scale in series.scales],
        "statistics": [
            {
                "count": figures.count,
                "min": figures.low,
                "max": figures.high,
                "mean": round(figures.mean, 6),
                "deviation": round(figures.deviation, 6),
                "measure": figures.scale.measure,
            }
            for figures in series.statistics
        ],
        "damaged": [(iso(first), iso(last)) for first, last in series.damaged],
    }
