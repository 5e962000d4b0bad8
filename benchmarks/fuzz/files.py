"""Targets that need no stored rows. Each gives its seeds, and the check of one input."""

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import TypeAlias
from zoneinfo import ZoneInfo

from xlsxwriter import Workbook

from devices.catalog import MODELS, catalog_for
from devices.catalog.items import Catalog
from devices.drivers.typed_url import parse_url
from devices.errors import BadReply, DeviceError, Refused, Rejected
from devices.links.endpoint import Endpoint
from devices.parsing.durations import parse_duration
from devices.parsing.moments import parse_moment
from devices.parsing.names import parse_item
from devices.parsing.numbers import parse_number
from devices.parsing.values import parse_value
from devices.protocols import rkc_text
from devices.protocols.rkc import ACK, NAK, Poll, Select, bcc, blocks
from devices.writes.values import PointRef, WantedValue, to_json
from hmi.models import Snapshot
from hmi.recipes.files import BadFile, read_recipe, recipe_json, recipe_rows
from hmi.recipes.files.export import with_degrees
from hmi.snapshots import snapshot_files

Target: TypeAlias = tuple[list[bytes], Callable[[bytes], None]]

_BLOCK = re.compile(rb"\x02([ -~]*[\x03\x17])(?=(.))", re.DOTALL)
_WORKBOOKS = Path(__file__).parents[2] / "tests/hmi/recipes/workbooks"
_PARTS_READ = r"^xl/(?!theme)|content|styles|manifest.xml"
_TABLE = (("channel", "sv (°C)", "p", "soak_time"), (1, 210.5, 30, "1:30"), (2, "1.234,5", None, 5))


def rkc() -> Target:
    forms = {type(item.form): item.form for model in MODELS for item in catalog_for(model)}.values()

    def poll(data: bytes) -> None:
        asked, text = Poll(0, "M1"), ""
        with suppress(BadReply, Rejected):
            for position in range(len(data)):
                asked.feed(data[position : position + 1])
                if asked.done:
                    text = asked.result
                    break
        intact = b"".join(body[:-1] for body, check in _BLOCK.findall(data) if bcc(body) == check)
        letters = iter(intact.decode())
        assert all(letter in letters for letter in text), "text from a block that is not intact"
        fields = [rkc_text.lone_field(text)]
        with suppress(BadReply):
            fields += rkc_text.split_fields(text).values()
        for field in fields:
            for form in forms:
                with suppress(BadReply):
                    value = rkc_text.interpret(form, field)
                    assert rkc_text.interpret(form, rkc_text.spell(form, value)) == value

    def check(data: bytes) -> None:
        poll(data)
        poll(b"".join(blocks(data.decode("ascii", "ignore"), 32)))
        select = Select(0, "S1", "01 100.0")
        with suppress(BadReply, Rejected):
            select.feed(data)
        assert not select.done or ACK in data

    texts = ["M101   150.0,02   -20.5,03      .5", "M1001    1:30,002 0010101", "M1001 Z-TIO-A", "M1      0"]
    return [ACK, NAK, *(text.encode() for text in texts), *(b"".join(blocks(text, 20)) for text in texts)], check


def _check_recipe(data: bytes, catalog: Catalog) -> None:
    try:
        sheet = read_recipe(data, catalog)
    except BadFile as refusal:
        str(refusal).encode()
        return
    rows = (("" if cell is None else str(cell) for cell in row) for row in recipe_rows(sheet, catalog))
    for again in (recipe_json(sheet, catalog), "\n".join(map(",".join, rows))):
        assert read_recipe(again.encode(), catalog).entries == tuple(with_degrees(sheet, catalog))


def recipe() -> Target:
    """The first byte chooses the model."""
    table = "\n".join(";".join("" if cell is None else str(cell) for cell in row) for row in _TABLE)
    texts = [
        *(table.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp932")),
        b'ch,S1,P1\r\n1,"200.0",3.5\r\n2,1.5E+01,\r\n',
        b"channel,pattern,segment,segment_level,segment_time\n1,2,1,300,10\n",
        "Lid (°F),,\nProduct,Zone 1,,Z2 P\n,SV,soak (min),\nLid,210,1:30,3 %\nRev,3,,\n".encode(),
        b"Item,Unit,CH-1,CH-2\nSP,degC,5,-\nramp_up,K/min,1,2\nTimes in seconds\n",
        b"channel\titem\tvalue\n1\tsv\t210,5\n",
        b'{"format": "ondo-recipe", "version": 1, "values": [{"channel": 1, "item": "sv", "value": 2.105e2}]}',
    ]

    def check(data: bytes) -> None:
        _check_recipe(data[1:], catalog_for(list(MODELS)[sum(data[:1]) % len(MODELS)]))

    return [bytes([model]) + text for model in range(len(MODELS)) for text in texts], check


def workbook() -> Target:
    whole = io.BytesIO()
    with Workbook(whole, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(_TABLE):
            sheet.write_row(number, 0, row)
        sheet.write_formula(3, 0, "=1+2", book.add_format({"num_format": "0.0"}), 3)
        sheet.merge_range(0, 5, 0, 6, "note")
        sheet.write(1, 1, 410, book.add_format({"num_format": '0.0" °F";[Red]-0;;@'}))
        sheet.write(1, 3, 0.0625, book.add_format({"num_format": "[h]:mm"}))
    return _zipped(whole.getvalue())


def ods() -> Target:
    return _zipped((_WORKBOOKS / "de.ods").read_bytes())


def xls() -> Target:
    seeds = [path.read_bytes() for path in sorted(_WORKBOOKS.glob("*.xls"))]
    return seeds, lambda data: _check_recipe(data, catalog_for("com-me"))


def typed() -> Target:
    catalog = catalog_for("com-me")
    readers: list[Callable[[str], object]] = [
        parse_number,
        lambda text: parse_duration(text, "s"),
        lambda text: parse_moment(text, ZoneInfo("Europe/Berlin")),
        lambda text: parse_item(text, catalog),
        lambda text: parse_value(text, catalog["soak_time"]),
        lambda text: Endpoint.parse(parse_url(text, "com-me")),
    ]

    def check(data: bytes) -> None:
        for read in readers:
            with suppress(DeviceError):
                read(data.decode(errors="replace"))

    texts = (
        "-1.200,5",
        "1 h 30 min",
        "2026/12/19 8:00+09:00",
        "20261219",
        "SV (°C)",
        "127.0.0.010:502",
        "COM3?baud=9600",
    )
    return [text.encode() for text in texts], check


def _zipped(whole: bytes) -> Target:
    """The first byte chooses which part of a sound zip file the rest is, or that it is the whole file."""
    with zipfile.ZipFile(io.BytesIO(whole)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if re.search(_PARTS_READ, name)}

    def check(data: bytes) -> None:
        chosen, packed = sum(data[:1]) % (len(parts) + 1), io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for number, (name, part) in enumerate(parts.items()):
                archive.writestr(name, data[1:] if number == chosen else part)
        _check_recipe(packed.getvalue() if chosen < len(parts) else data[1:], catalog_for("com-me"))

    return [bytes([number]) + part for number, part in enumerate([*parts.values(), whole])], check


def snapshot() -> Target:
    def check(data: bytes) -> None:
        try:
            first = snapshot_files.read(data, "engineer")
        except Refused as refusal:
            str(refusal).encode()
            return
        second = snapshot_files.read(b"".join(snapshot_files.write(first)), "engineer")
        assert all(getattr(first, name) == getattr(second, name) for name in ("rows", "name", "model", "taken_at"))

    cells = {"com-me": PointRef("sv", 1, 2), "srv": PointRef("p", 2), "srx": PointRef("segment_level", 1, 3)}
    facts = {"name": "A", "unit_name": "B", "count": 1, "taken_at": datetime(2026, 1, 1, tzinfo=UTC)}
    seeds = [
        b"".join(
            snapshot_files.write(
                Snapshot(model=model, rows=to_json([WantedValue(cell, Decimal("21.5"), "°C")]), **facts)
            )
        )
        for model, cell in cells.items()
    ]
    return [*seeds, seeds[0].replace(b'"21.5"', b"2.15e1"), seeds[0].decode().encode("utf-16")], check
