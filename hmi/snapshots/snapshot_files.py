"""A snapshot as a JSON file."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from sys import intern
from typing import Annotated, Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StrictInt, ValidationError

from devices.catalog import catalog_for
from devices.catalog.banks import bank_of, indexes_of
from devices.catalog.measures import parse_measure
from devices.commands.submit import MOST_POINTS
from devices.errors import DeviceError, Refused
from devices.messages import Message
from devices.parsing.names import parse_item
from devices.parsing.numbers import parse_number
from devices.writes.values import PointRef, WantedValue, to_json
from hmi.models import Snapshot
from hmi.snapshots.snapshots import values_of

FORMAT = "ondo-snapshot"
VERSION = 1
LARGEST_FILE = 20_000_000

# Names may have some.
_SPARE_BRACKETS = 300

_Schema = TypeVar("_Schema", bound=BaseModel)
_Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]


class _Head(BaseModel):
    format: Literal["ondo-snapshot"]
    version: StrictInt = Field(ge=1)


class _SavedValue(BaseModel):
    model_config = ConfigDict(extra="forbid")

    item: _Name
    channel: StrictInt | None = Field(None, ge=1, le=999)
    area: StrictInt | None = None
    pattern: StrictInt | None = None
    segment: StrictInt | None = None
    value: str | StrictInt | Decimal
    unit: str = Field("", max_length=20, pattern=r"^[^\x00]*$")


class _File(_Head):
    name: _Name
    unit: _Name
    model: _Name
    taken: AwareDatetime = Field(gt=datetime(1971, 1, 1, tzinfo=UTC), lt=datetime(3000, 1, 1, tzinfo=UTC))


def write(snapshot: Snapshot) -> Iterator[bytes]:
    """Yields a snapshot as JSON.

    One value to a line, so that two files compare well as text. Values are text, to keep their digits.
    """
    catalog = catalog_for(snapshot.model)
    values = values_of(snapshot)
    head = {"format": FORMAT, "version": VERSION, "name": snapshot.name, "unit": snapshot.unit_name}
    head |= {"model": snapshot.model, "taken": snapshot.taken_at.isoformat()}
    lines = []
    for (key, number, bank), value, measure, *_ in values:
        point = {"item": key, "channel": number, **indexes_of(catalog[key], bank)}
        lines.append(json.dumps({**point, "value": f"{value:f}", "unit": measure}, ensure_ascii=False))
    opening = json.dumps(head, ensure_ascii=False).removesuffix("}")
    return iter([(opening + ', "values": [\n' + ",\n".join(lines) + "\n]}\n").encode()])


def read(data: bytes, username: str) -> Snapshot:
    """Makes an unsaved snapshot from a file, or raises Refused."""
    if len(data) > LARGEST_FILE:
        raise Refused(Message("A snapshot file is {largest_file} bytes at most.", largest_file=f"{LARGEST_FILE:,}"))
    document = _parse(data)
    entries = document.pop("values", None) if isinstance(document, dict) else None
    if (version := _validated(_Head, document).version) > VERSION:
        raise Refused(
            Message(
                "This file is of version {version}, from a newer Ondo. This one reads up to {ours}.",
                version=version,
                ours=VERSION,
            )
        )
    file = _validated(_File, document)
    if not isinstance(entries, list) or not entries:
        raise _not_a_snapshot(Message("It has no list of values"))
    facts = {"name": file.name, "unit_name": file.unit, "model": file.model, "taken_at": file.taken}
    return Snapshot(**facts, username=username, rows=list(_rows(entries, file.model)), count=len(entries))


def _parse(data: bytes) -> object:
    """Equal texts share one string, and a value is a tuple, so that a large file takes little more than its size."""
    if data.count(b"{") + data.count(b"[") > MOST_POINTS + _SPARE_BRACKETS:
        raise Refused(Message("A snapshot holds at most {most} values.", most=f"{MOST_POINTS:,}"))

    def compact(members: dict[str, object]) -> object:
        if "item" not in members or "format" in members:
            return members
        return tuple(intern(part) if isinstance(part, str) else part for pair in members.items() for part in pair)

    try:
        return json.loads(data.decode(json.detect_encoding(data)), object_hook=compact, parse_float=Decimal)
    except UnicodeError:
        raise Refused(Message("This is not an Ondo snapshot: it is not text in UTF-8 or UTF-16.")) from None
    except (ValueError, RecursionError, InvalidOperation) as mistake:
        raise _not_a_snapshot(f"Invalid JSON: {mistake}") from None


def _validated(schema: type[_Schema], given: object, *within: object) -> _Schema:
    try:
        return schema.model_validate(given)
    except ValidationError as mistakes:
        first = mistakes.errors()[0]
        where = ".".join(map(str, (*within, *first["loc"])))
        raise _not_a_snapshot(f"{where}: {first['msg']}" if where else first["msg"]) from None


def _not_a_snapshot(cause: str) -> Refused:
    return Refused(Message("This is not an Ondo snapshot. {cause}.", cause=cause))


def _rows(entries: list[object], model: str) -> Iterator[list[object]]:
    seen: set[tuple[object, ...]] = set()
    for position, given in enumerate(entries, 1):
        members = dict(zip(given[::2], given[1::2], strict=True)) if isinstance(given, tuple) else given
        entry, entries[position - 1] = _validated(_SavedValue, members, "values", position - 1), None
        try:
            catalog = catalog_for(model)
            item = parse_item(entry.item, catalog) if entry.item not in catalog else catalog.find(entry.item)
            bank = bank_of(catalog, item, area=entry.area, pattern=entry.pattern, segment=entry.segment)
            if (ref := (item.key, entry.channel, bank)) in seen:
                raise Refused(Message("It is given twice."))
            seen.add(ref)
            wanted = WantedValue(PointRef(*ref), parse_number(str(entry.value)), parse_measure(entry.unit, item))
        except DeviceError as refusal:
            raise Refused(
                Message("Value {position} ({key}): {cause}", position=position, key=entry.item, cause=refusal)
            ) from None
        yield from to_json([wanted])
