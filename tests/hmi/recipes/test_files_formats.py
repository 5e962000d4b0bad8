import csv
import datetime
import io
import json
import struct
import subprocess
import sys
import zipfile
from decimal import Decimal

import pytest
import xlsxwriter
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.catalog import MODELS, catalog_for
from hmi.cli import main
from hmi.recipes.files import BadFile, Sheet, SheetEntry, ranges, read_recipe, recipe_items, recipe_json, recipe_rows
from hmi.recipes.files.sheet import in_order

COM_ME = catalog_for("com-me")
ROWS = [["channel", "sv", "manual_reset"], [1, 210.5]]
SV = SheetEntry(1, "sv", Decimal("210.5"))
RECORD = {"channel": 1, "item": "sv", "value": 210.5}
SHEET = "xl/worksheets/sheet1.xml"


def workbook(rows=ROWS, change=lambda book, sheet: None):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.date(2025, 1, 1)})
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        change(book, sheet)
    return data.getvalue()


def rewritten(data, name, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))
    return packed.getvalue()


def as_csv(rows, separator, mark):
    text = io.StringIO()
    cells = [[str(cell).replace(".", mark) if isinstance(cell, Decimal) else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=separator).writerows(cells)
    return text.getvalue().encode("utf-8-sig")


def refusal(data):
    with pytest.raises(BadFile) as caught:
        read_recipe(data, COM_ME)
    return str(caught.value)


def in_c2(value, shown_as="General"):
    return lambda book, sheet: sheet.write("C2", value, book.add_format({"num_format": shown_as}))


@pytest.mark.parametrize(
    "change",
    [
        lambda book, sheet: book.add_worksheet().write_row(0, 0, ["channel", "heater maker"]),
        lambda book, sheet: sheet.write_formula("B2", "=200+10.5", None, 210.5),
        lambda book, sheet: sheet.write("B2", 210.50000000000003),
        lambda book, sheet: sheet.write("B2", "210,5"),
        lambda book, sheet: sheet.write_blank("XFD1048576", None, book.add_format({"bold": True})),
    ],
)
def test_workbook_is_read(change):
    assert read_recipe(workbook(change=change), COM_ME) == Sheet((SV,))


@pytest.mark.parametrize(("stored", "shown_as"), [(0.125, "0.0%"), (0.125, "0%"), (12.5, '0.0"%"')])
def test_percentage_is_read_as_it_shows(stored, shown_as):
    assert read_recipe(workbook(change=in_c2(stored, shown_as)), COM_ME).entries[1].value == Decimal("12.5")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (in_c2(datetime.date(2025, 5, 1), "d.m"), "Row 2, column C (manual_reset): '2025-05-01' is stored as a date"),
        (in_c2(datetime.time(1, 30), "h:mm"), "'01:30:00' is stored as a date or time"),
        (in_c2(True), "'True' is not a number"),
        (in_c2("=B2/10"), "Row 2, column C (manual_reset): '=B2/10' is a formula with no stored result"),
        (lambda book, sheet: sheet.write_formula("C2", "=1/0", None, "#DIV/0!"), "'#DIV/0!' is an error"),
        (lambda book, sheet: sheet.merge_range("C2:C3", 5, None), "'5' is in merged cells"),
        (lambda book, sheet: book.add_worksheet("Old").write_row(0, 0, ROWS[0]), "'Sheet1', 'Old' each hold a table"),
        (lambda book, sheet: sheet.write("XFD1048576", 1), "too large by cell XFD1048576"),
    ],
)
def test_workbook_that_would_mislead_is_refused(change, message):
    assert message in refusal(workbook(change=change))


@pytest.mark.parametrize(
    ("part", "old", "new", "message"),
    [
        (SHEET, b"<v>210.5</v>", b"<f>A2</f><v/>", "no stored result"),
        (SHEET, b'<row r="2"', b'<row r="9999999"><c><v>1</v></c></row><row r="2"', "too large"),
        (SHEET, b'r="B2"', b'r="ZZZZZZ2"', "damaged"),
        (SHEET, b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet', "damaged"),
        pytest.param(SHEET, b"</row>", b"<c/>" * 400_000 + b"</row>", "once unpacked", id="many-tags"),
        pytest.param(SHEET, b"<sheetData>", b"<sheetData>" + b" " * 10_000_000, "once unpacked", id="many-bytes"),
        ("xl/sharedStrings.xml", b'uniqueCount="3"', b'uniqueCount="99999999999"', "damaged"),
    ],
)
def test_odd_xml_is_refused(part, old, new, message):
    assert message in refusal(rewritten(workbook(), part, lambda xml: xml.replace(old, new)))


def test_zip_that_understates_its_size_is_refused():
    bomb = rewritten(workbook(), SHEET, lambda xml: xml.ljust(11_000_000))
    assert "damaged" in refusal(bomb.replace(struct.pack("<I", 11_000_000), struct.pack("<I", 1000)))


def test_long_string_in_many_cells_is_refused():
    assert "too large" in refusal(workbook([["x" * 30_000] * 100] * 20))


def test_json_takes_any_name_of_an_item_and_null_leaves_alone():
    values = [{"Channel": "1", "item": "S1", "value": "210.5"}, {"channel": 1, "item": "p", "value": None}]
    assert read_recipe(json.dumps({"values": values}).encode("utf-16"), COM_ME) == Sheet((SV,))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"version": 2, "steps": []}, "version '2', from a newer Ondo"),
        ({"format": "other", "values": [RECORD]}, "Its format is 'other'"),
        ({"model": "srx", "values": [RECORD]}, "for 'srx', not for com-me"),
        ({"degrees": "K", "values": [RECORD]}, "Its degrees are 'K'"),
        ({"unit": "°F", "values": [RECORD]}, "'unit' is not a known key"),
        ({"values": [RECORD, RECORD]}, "Entry 2: It repeats sv on channel 1"),
        ({"values": [RECORD | {"area": 2}]}, "'area' is not a known key"),
        ({"values": [RECORD | {"value": float("nan")}]}, "'NaN' is not a number"),
        ({"values": [RECORD | {"value": True}]}, "'True' is not a number"),
        ({"values": [RECORD | {"value": 1e300}]}, "nothing above"),
        ({"values": [5]}, 'Entry 1: It needs "channel"'),
        ([RECORD], 'a list named "values"'),
        ('{"values": [], "values": []}', "given twice"),
        ('{"values":\n [1,]}', "Line 2, column "),
        ('// Lid\n{"values": []}', "Line 1, column 1: The JSON is not valid at '// Lid'"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_bad_json_is_refused(document, message):
    assert message in refusal((document if isinstance(document, str) else json.dumps(document)).encode())


@st.composite
def sheets(draw):
    catalog = catalog_for(draw(st.sampled_from(list(MODELS))))
    entries = {}
    for item in draw(st.lists(st.sampled_from(recipe_items(catalog)), min_size=1, max_size=6)):
        form = item.form
        channel = draw(st.integers(1, 2))
        value = draw(st.decimals(ranges.lowest(form), ranges.highest(form), places=min(3, ranges.most_decimals(form))))
        indexes = {name: draw(st.integers(1, count)) for name, count in item.indexes.items()}
        entries[channel, item.key, *indexes.values()] = SheetEntry(channel, item.key, value, **indexes)
    degrees = draw(st.sampled_from(["", "°C"] if catalog.model == "z-tio-g" else ["", "°C", "°F"]))
    return Sheet(in_order(entries.values(), catalog), degrees), catalog


def read_back(sheet, catalog):
    rows = recipe_rows(sheet, catalog)
    files = as_csv(rows, ",", "."), as_csv(rows, ";", ","), workbook(rows), recipe_json(sheet, catalog).encode()
    return {read_recipe(data, catalog) for data in files}


@settings(max_examples=60)
@given(sheets())
def test_every_export_reads_back(drawn):
    assert read_back(*drawn) == {drawn[0]}


@pytest.mark.parametrize("entry", [SheetEntry(1, "sv", Decimal("25.125")), SheetEntry(1, "i", Decimal(240))])
def test_lone_value_reads_back_with_its_decimals_and_degrees(entry):
    sheet = Sheet((entry,), "°C")
    assert read_back(sheet, catalog_for("z-tio-g")) == {sheet}


WORKBOOK = workbook()
SEEDS = [WORKBOOK, "ch;SV (°C);CA\n1;210,5;Fast\n".encode("cp1252"), recipe_json(Sheet((SV,)), COM_ME).encode()]
PARTS = [SHEET, "xl/workbook.xml", "xl/sharedStrings.xml", "xl/styles.xml", "xl/_rels/workbook.xml.rels"]
SPLICES = st.one_of(st.binary(max_size=3), st.text('019-.,;:"e#\n{[', max_size=8).map(str.encode))
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 3), SPLICES), min_size=1, max_size=3)


def mutated(data, edits):
    for position, length, splice in edits:
        start = position % len(data)
        data = data[:start] + splice + data[start + length :]
    return data


FILES = st.one_of(
    st.binary(),
    st.builds(mutated, st.sampled_from(SEEDS), EDITS),
    st.builds(
        lambda part, edits: rewritten(WORKBOOK, part, lambda xml: mutated(xml, edits)), st.sampled_from(PARTS), EDITS
    ),
)


@settings(max_examples=400)
@given(FILES)
def test_any_bytes_give_a_sheet_or_problems(data):
    try:
        result = read_recipe(data, COM_ME).entries
    except BadFile as refused:
        result = refused.problems
    assert result


def check(path, *options):
    return CliRunner().invoke(main, ["recipe", "check", str(path), "--model", "srx", *options])


def test_check_prints_json_or_a_table(tmp_path):
    path = tmp_path / "named.xlsx"
    path.write_text("ch,pattern,sv,PE\n1,,210.5,\n1,2,,3\n")
    program = {"channel": 1, "pattern": 2, "item": "end_segment", "value": 3}
    assert json.loads(check(path, "--json").stdout) == {"values": [RECORD, program]}
    header, _, *rows = (line.split() for line in check(path).stdout.splitlines())
    assert (header, rows) == (["channel", "pattern", "sv", "end_segment"], [["1", "210.5"], ["1", "2", "3"]])


@pytest.mark.parametrize(("name", "cause"), [("bad.csv", "Row 2, column B (sv): 'hot'"), ("absent.csv", "absent.csv")])
def test_check_fails_with_the_cause(tmp_path, name, cause):
    (tmp_path / "bad.csv").write_text("ch,sv\n1,hot\n")
    result = check(tmp_path / name, "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr


def test_check_loads_no_django():
    program = "import sys, hmi.cli.recipe; sys.exit('django' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
