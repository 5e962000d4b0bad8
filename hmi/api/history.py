from datetime import datetime, timedelta
from typing import Any

from django.http import HttpRequest
from django.utils import timezone
from ninja import Field, Query, Router, Schema

from devices.errors import Refused
from historian.series import ITEMS, read_series
from hmi.api.common import Moment, Problem, find_unit, iso, number

router = Router()


class HistoryIn(Schema):
    unit: str
    channel: int
    item: list[str] = Field(["pv"], max_length=len(ITEMS), description=f"Any of {', '.join(ITEMS)}. May be repeated.")
    start: Moment | None = Field(None, description="Default: an hour before the end.")
    end: Moment | None = Field(None, description="Default: now.")
    points: int | None = Field(None, ge=3, le=20_000, description="At most this many, keeping every peak and gap.")


class SeriesOut(Schema):
    unit: str
    channel: int
    item: str
    points: list[tuple[str, float | None]]


class HistoryOut(Schema):
    series: list[SeriesOut]


@router.get("", response={200: HistoryOut, 404: Problem})
def history(request: HttpRequest, asked: Query[HistoryIn]) -> dict[str, Any]:
    """A gap or a bad sample is a null value."""
    unit = find_unit(asked.unit)
    end = asked.end or timezone.now()
    start = asked.start or end - timedelta(hours=1)
    if start >= end:
        raise Refused("The start must be before the end.")
    if unknown := set(asked.item) - ITEMS.keys():
        raise Refused(f"{unknown.pop()!r} is not recorded. History holds {', '.join(ITEMS)}.")
    found = read_series(unit, asked.channel, asked.item, _ms(start), _ms(end), asked.points)
    return {
        "series": [
            {
                "unit": unit.name,
                "channel": series.channel,
                "item": series.item,
                "points": [(iso(time), number(value)) for time, value in series.points],
            }
            for series in found
        ]
    }


def _ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)
