import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any, Generic, TypeVar

from django.db.models import Model, QuerySet
from django.utils import timezone
from ninja import Field, Schema
from ninja.errors import HttpError
from pydantic import AwareDatetime, BeforeValidator

from devices.models import Unit
from historian.samples.times import from_ms

T = TypeVar("T")
M = TypeVar("M", bound=Model)


class Problem(Schema):
    detail: str


class Page(Schema, Generic[T]):
    items: list[T]
    count: int


class Paging(Schema):
    limit: int = Field(100, ge=1, le=1000)
    offset: int = Field(0, ge=0, lt=2**31)

    def of(self, rows: QuerySet[M], describe: Callable[[M], object] = lambda row: row) -> dict[str, Any]:
        return {"items": [describe(row) for row in rows[self.offset : self.offset + self.limit]], "count": rows.count()}


def _restore_plus(text: object) -> object:
    """A plus sign that was not escaped in a query arrives as a space."""
    return re.sub(r"(?<=:\d\d)(\.\d+)? (\d\d:?\d\d)$", r"\1+\2", text) if isinstance(text, str) else text


Moment = Annotated[
    AwareDatetime,
    BeforeValidator(_restore_plus),
    Field(ge=datetime(1970, 1, 1, tzinfo=UTC), lt=datetime(3000, 1, 1, tzinfo=UTC)),
]


def find_unit(name: str) -> Unit:
    unit = Unit.objects.in_service().filter(name=name).first() if "\0" not in name else None
    if unit is None:
        raise HttpError(404, f"There is no unit named {name!r}.")
    return unit


def iso(moment: datetime | int) -> str:
    """In the plant's zone, with its offset. An int is milliseconds since 1970."""
    return (from_ms(moment) if isinstance(moment, int) else timezone.localtime(moment)).isoformat(
        timespec="milliseconds"
    )


def number(value: Decimal | None) -> float | None:
    """A device's few digits survive a float, which JSON prints in its shortest form."""
    return None if value is None else float(value)
