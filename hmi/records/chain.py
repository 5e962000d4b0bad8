"""The hash chain over the audit trail. Each link's digest covers its row and the link before."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db import IntegrityError, transaction
from django.db.models import Exists, Max, OuterRef, QuerySet

from devices.messages import serialize
from devices.models import Command
from historian.models import Calibration, Note, Seal
from hmi.models import AuditEntry, ChainLink

_AT_ONCE = 2000
# A row can be finished, or committed, after rows with higher ids.
_ROWS_LOOKED_BACK = 2000


class _Source(NamedTuple):
    model: Any
    # Stored digests depend on these, so they never change.
    fields: str


_SOURCES = {
    "command": _Source(
        Command,
        "created_at username user_id via client_address unit_id unit_name item channel area pattern segment value "
        "measure place expected reason state refused_by before after message ended_at",
    ),
    "change": _Source(AuditEntry, "created_at username client_address subject before after"),
    "note": _Source(Note, "created_at username time machine_id unit_id channel place adds_to_id text"),
    "calibration": _Source(
        Calibration, "created_at username unit_id channel date reference as_found as_left measure done_by due"
    ),
    "seal": _Source(Seal, "run_id username digest"),
}


class Alteration(NamedTuple):
    link: ChainLink
    # The row as it is now, if it is still there.
    row: dict[str, Any] | None
    is_a_missing_link: bool = False


def extend(*, thoroughly: bool = False) -> None:
    """Chains the rows that are not yet. Of two processes that do so at once, one gives way."""
    for kind in _SOURCES:
        with suppress(IntegrityError):
            while _extend_with(kind, thoroughly=thoroughly) == _AT_ONCE:
                pass


def extend_thoroughly() -> None:
    extend(thoroughly=True)


def head() -> ChainLink | None:
    return ChainLink.objects.last()


def count_unchained() -> int:
    return sum(_unchained(kind, 0).count() for kind in _SOURCES)


def first_alteration() -> Alteration | None:
    before = ChainLink(position=0)
    while links := list(ChainLink.objects.filter(position__gt=before.position)[:_AT_ONCE]):
        rows = {kind: _rows(kind, [link.row for link in links if link.kind == kind]) for kind in _SOURCES}
        for link in links:
            row = rows.get(link.kind, {}).get(link.row)
            if link.position != before.position + 1:
                return Alteration(link, row, is_a_missing_link=True)
            if row is None or _digest(before.digest, link.kind, row) != link.digest:
                return Alteration(link, row)
            before = link
    return None


def _extend_with(kind: str, *, thoroughly: bool) -> int:
    last = 0 if thoroughly else ChainLink.objects.filter(kind=kind).aggregate(last=Max("row"))["last"] or 0
    ids = list(_unchained(kind, last - _ROWS_LOOKED_BACK).order_by("pk").values_list("pk", flat=True)[:_AT_ONCE])
    if ids:
        links = list(_links(head() or ChainLink(position=0), kind, _rows(kind, ids).values()))
        with transaction.atomic():
            ChainLink.objects.bulk_create(links)
    return len(ids)


def _unchained(kind: str, after: int) -> QuerySet[Any]:
    rows: QuerySet[Any] = _SOURCES[kind].model.objects.filter(pk__gt=after)
    if kind == "command":
        rows = rows.exclude(state__in=Command.UNDER_WAY)
    return rows.exclude(Exists(ChainLink.objects.filter(kind=kind, row=OuterRef("pk"))))


def _rows(kind: str, ids: list[int]) -> dict[int, dict[str, Any]]:
    model, fields = _SOURCES[kind]
    return {row["id"]: row for row in model.objects.filter(pk__in=ids).order_by("pk").values("id", *fields.split())}


def _links(before: ChainLink, kind: str, rows: Iterable[dict[str, Any]]) -> Iterator[ChainLink]:
    for row in rows:
        digest = _digest(before.digest, kind, row)
        yield (before := ChainLink(position=before.position + 1, kind=kind, row=row["id"], digest=digest))


def _digest(before: str, kind: str, row: dict[str, Any]) -> str:
    fields = {name: serialize(value) if isinstance(value, str) else value for name, value in row.items()}
    return hashlib.sha256(json.dumps([before, kind, fields], default=_as_text, sort_keys=True).encode()).hexdigest()


def _as_text(value: object) -> str:
    """The same from SQLite and from PostgreSQL."""
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="microseconds")
    return f"{value.normalize():f}" if isinstance(value, Decimal) else str(value)
