"""A column's value as bytes, spelt the same whichever database it came from. Stored backups depend on this."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.db.models import Field

_MICROSECOND = timedelta(microseconds=1)


def to_bytes(value: object) -> bytes | None:
    """Spells a value as bytes. It goes by the value alone, so that a newer release's tables can be copied too."""
    match value:
        case None | bytes():
            return value
        case int():
            return b"%d" % value
        case datetime():
            # SQLite holds UTC, and does not say so.
            text = (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)).isoformat()
        case timedelta():
            text = str(value // _MICROSECOND)
        case UUID():
            text = value.hex
        case _:
            text = str(value)
    return text.encode()


def _whole_number(data: bytes) -> int:
    if not -(2**63) <= (number := int(data)) < 2**63:
        raise ValueError
    return number


def _flag(data: bytes) -> bool:
    return bool((b"0", b"1").index(data))


def _decimal(data: bytes) -> Decimal:
    if not (number := Decimal(data.decode())).is_finite():
        raise ValueError
    return number


def _moment(data: bytes) -> datetime:
    if (moment := datetime.fromisoformat(data.decode())).tzinfo is not UTC:
        raise ValueError
    return moment


_PARSERS: dict[str, Callable[[bytes], object]] = {
    "BinaryField": bytes,
    "BooleanField": _flag,
    "DateField": lambda data: date.fromisoformat(data.decode()),
    "DateTimeField": _moment,
    "DecimalField": _decimal,
    "DurationField": lambda data: _whole_number(data) * _MICROSECOND,
    "FloatField": float,
    "TimeField": lambda data: time.fromisoformat(data.decode()),
    "UUIDField": lambda data: UUID(data.decode()),
}


def parser_for(field: "Field[Any, Any]") -> Callable[[bytes], object]:
    """Returns the function that undoes `to_bytes` for a field.

    That raises ValueError or ArithmeticError. JSON stays text, which the database checks.
    """
    while field.is_relation:
        field = field.target_field  # type: ignore[attr-defined]
    kind = field.get_internal_type()
    return _whole_number if kind.endswith(("IntegerField", "AutoField")) else _PARSERS.get(kind, bytes.decode)
