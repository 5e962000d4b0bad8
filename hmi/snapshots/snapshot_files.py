"""A snapshot as a JSON file."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StrictInt, ValidationError

from devices.catalog import catalog_for
from devices.catalog.banks import bank_of, indexes_of
from devices.catalog.measures import parse_measure
from devices.catalog.points import parse_number
from devices.commands.submit import MOST_POINTS
from devices.errors import DeviceError, Refused
from devices.messages import Message
from devices.writes.values import PointRef, WantedValue, to_json
from hmi.models import Snapshot
from hmi.snapshots.snapshots import values_of

FORMAT = "ondo-snapshot"
VERSION = 1
LARGEST_FILE = 20_000_000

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
    values: list[_SavedValue] = Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)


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
    try:
        text = data.decode(json.detect_encoding(data))
        if (version := _Head.model_validate_json(text).version) > VERSION:
            raise Refused(
                Message(
                    "This file is of version {version}, from a newer Ondo. This one reads up to {ours}.",
                    version=version,
                    ours=VERSION,
                )
            )
        file = _File.model_validate_json(text)
    except UnicodeError:
        raise Refused(Message("This is not an Ondo snapshot: it is not text in UTF-8 or UTF-16.")) from None
    except ValidationError as mistakes:
        first = mistakes.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise Refused(
            Message(
                "This is not an Ondo snapshot. {cause}.", cause=f"{where}: {first['msg']}" if where else first["msg"]
            )
        ) from None
    wanted_values = _wanted_values(file)
    facts = {"name": file.name, "unit_name": file.unit, "model": file.model, "taken_at": file.taken}
    return Snapshot(**facts, username=username, rows=to_json(wanted_values), count=len(wanted_values))


def _wanted_values(file: _File) -> list[WantedValue]:
    wanted_values: dict[PointRef, WantedValue] = {}
    for position, entry in enumerate(file.values, 1):
        try:
            catalog = catalog_for(file.model)
            item = catalog.find(entry.item)
            bank = bank_of(catalog, item, area=entry.area, pattern=entry.pattern, segment=entry.segment)
            wanted_value = WantedValue(
                PointRef(item.key, entry.channel, bank), parse_number(str(entry.value)), parse_measure(entry.unit, item)
            )
            if wanted_values.setdefault(wanted_value.ref, wanted_value) is not wanted_value:
                raise Refused(Message("It is given twice."))
        except DeviceError as refusal:
            raise Refused(
                Message("Value {position} ({key}): {cause}", position=position, key=entry.item, cause=refusal)
            ) from None
    return list(wanted_values.values())
