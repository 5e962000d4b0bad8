"""JSON recipes."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation

from devices.catalog.banks import bank_of
from devices.catalog.items import Catalog
from devices.catalog.measures import DEGREES, degrees_in, measure_named, measures_of, parse_measure
from devices.errors import Refused
from devices.messages import Message, alternatives
from devices.parsing.names import model_named
from devices.parsing.numbers import without_residue
from devices.parsing.text import plain, quoted
from devices.parsing.values import agreed, check_stated
from hmi.recipes.files.cells import index_of, value_of
from hmi.recipes.files.grid import Cell, StoredNumber, Unusable
from hmi.recipes.files.items import last_numbers
from hmi.recipes.files.limits import MOST_JSON_VALUES
from hmi.recipes.files.problems import BadFile, Problems
from hmi.recipes.files.sheet import NO_VALUES, Sheet, SheetEntry, check_one_kind_of_degrees, in_order
from hmi.recipes.files.tables.headings import item_in

CHANNEL, PATTERN, SEGMENT = "channel", "pattern", "segment"
FORMAT = "ondo-recipe"
VERSION = 2

_START = re.compile(r"\s*(\{|\[\s*[\[\]{])")
_VALUES = re.compile(r'"values"\s*:')
_REMARKS = {"name", "description", "note", "notes", "comment", "comments", "remark", "remarks"}
_DOCUMENT_KEYS = {"format", "version", "model", "degrees", "values", *_REMARKS}
_ENTRY_KEYS = {CHANNEL, PATTERN, SEGMENT, "item", "value", "measure", *_REMARKS}


def is_json(text: str) -> bool:
    return bool(_START.match(text) or _VALUES.search(text))


def read_document(text: str, catalog: Catalog) -> Sheet:
    document = _parse(text)
    if not isinstance(document, dict):
        raise BadFile(Message('A JSON recipe is an object with a list named "values".'))
    problems = Problems()
    reader = _DocumentReader(catalog)
    with problems.at(Message("The file")):
        _check_origin(document, catalog)
        _check_keys(document, _DOCUMENT_KEYS)
        degrees = _degrees(_cell(document.get("degrees")), catalog)
        if not isinstance(document.get("values"), list):
            raise Refused(Message('It needs a list named "values".'))
    problems.refuse_if_any()
    for number, record in enumerate(document["values"], 1):
        with problems.at(Message("Entry {number}", number=number)):
            reader.take(number, record)
        if problems.are_too_many:
            break
    problems.refuse_if_any()
    if not reader.entries:
        raise BadFile(NO_VALUES)
    entries = in_order(reader.entries, catalog)
    with problems.at(Message("The file")):
        check_one_kind_of_degrees(entries)
        for entry in entries:
            agreed(degrees_in(entry.measure), degrees, entry.item)
    problems.refuse_if_any()
    return Sheet(entries, degrees)


def _parse(text: str) -> object:
    if sum(map(text.count, "[{")) > MOST_JSON_VALUES + 2:
        raise BadFile(Message("A JSON recipe holds at most {most} values.", most=f"{MOST_JSON_VALUES:,}"))
    try:
        return json.loads(text, parse_float=Decimal, parse_int=Decimal, parse_constant=str, object_pairs_hook=_object)
    except json.JSONDecodeError as mistake:
        found = quoted(text[mistake.pos :].partition("\n")[0])
        where = Message("Line {line}, column {column}", line=mistake.lineno, column=mistake.colno)
        raise BadFile(
            Message("{where}: The JSON is not valid at {found} ({msg}).", where=where, found=found, msg=mistake.msg)
        ) from None
    except (RecursionError, InvalidOperation):
        raise BadFile(Message("The JSON is nested too deeply, or holds a number that is far too large.")) from None


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for key, value in pairs:
        name = plain(key).casefold()
        if name in members:
            raise BadFile(Message("The key {key} is given twice in one object.", key=quoted(key)))
        members[name] = value
    return members


def _check_origin(document: Mapping[str, object], catalog: Catalog) -> None:
    stated, version, model = (_cell(document.get(key)) for key in ("format", "version", "model"))
    if stated not in ("", FORMAT):
        raise Refused(Message("Its format is {stated}, not {format}.", stated=quoted(stated), format=repr(FORMAT)))
    if isinstance(version, StoredNumber) and version.value > VERSION:
        raise Refused(
            Message(
                "It is version {version}, from a newer Ondo. This one reads up to {ours}.",
                version=quoted(version),
                ours=VERSION,
            )
        )
    if not re.fullmatch(rf"|[1-{VERSION}](\.0+)?", str(version)):
        raise Refused(
            Message(
                "{version} is not a version that Ondo knows. It reads up to {ours}.",
                version=quoted(version),
                ours=VERSION,
            )
        )
    if model != "" and model_named(str(model)) != catalog.model:
        raise Refused(
            Message("It is a recipe for {model}, not for {wanted}.", model=quoted(model), wanted=catalog.model)
        )


def _check_keys(members: Mapping[str, object], known: set[str]) -> None:
    for key in members:
        if key not in known:
            raise Refused(
                Message(
                    "{key} is not a known key. The keys are {known}.",
                    key=quoted(key),
                    known=", ".join(sorted(known - _REMARKS)),
                )
            )


def _degrees(stated: Cell, catalog: Catalog) -> str:
    if stated == "":
        return ""
    measure = measure_named(str(stated))
    possible = [degrees for degrees in DEGREES if degrees in measures_of(catalog["sv"])]
    if measure is None or measure not in possible:
        raise Refused(
            Message(
                "Its degrees are {stated}, and {model} takes {possible}.",
                stated=quoted(stated),
                model=catalog.model,
                possible=alternatives(possible),
            )
        )
    return measure


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, list | dict):
        return Unusable("[...]" if isinstance(value, list) else "{...}", Message("{cell} is not a single value."))
    return StoredNumber(without_residue(value)) if isinstance(value, Decimal) else plain(str(value))


class _DocumentReader:
    def __init__(self, catalog: Catalog) -> None:
        self.entries: list[SheetEntry] = []
        self._catalog = catalog
        self._last = last_numbers(catalog)
        self._first: dict[tuple[int, str, int | None], int] = {}

    def take(self, number: int, record: object) -> None:
        if not isinstance(record, dict) or not record.keys() >= {CHANNEL, "item", "value"}:
            raise Refused(Message('It needs "channel", "item" and "value".'))
        _check_keys(record, _ENTRY_KEYS)
        cells = {key: _cell(value) for key, value in record.items()}
        channel = index_of(cells[CHANNEL], CHANNEL, self._last[CHANNEL])
        pattern, segment = (
            None if cells.get(name, "") == "" else index_of(cells[name], name, self._last[name])
            for name in (PATTERN, SEGMENT)
        )
        item, stated = item_in(str(cells["item"]), self._catalog)
        stated = agreed(stated, parse_measure(str(cells.get("measure", "")), item), cells["item"])
        check_stated(stated, item, cells["item"])
        bank = bank_of(self._catalog, item, pattern=pattern, segment=segment)
        first = self._first.setdefault((channel, item.key, bank), number)
        if first != number:
            raise Refused(
                Message(
                    "It repeats {key} on channel {channel}, which is in entry {first}.",
                    key=item.key,
                    channel=channel,
                    first=first,
                )
            )
        if cells["value"] != "":
            value, measure = value_of(cells["value"], item, "")
            measure = agreed(measure, stated, cells["value"])
            self.entries.append(SheetEntry(channel, item.key, value, pattern, segment, measure))
