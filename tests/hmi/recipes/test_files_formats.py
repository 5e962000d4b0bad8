import csv
import datetime
import io
import json
import struct
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest
import xlsxwriter
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.catalog import MODELS, catalog_for, ranges
from devices.catalog.measures import DEGREES, can_be_in
from hmi.cli import main
from hmi.recipes.files import BadFile, Sheet, SheetEntry, read_recipe, recipe_items, recipe_json, recipe_rows
from hmi.recipes.files.export import with_degrees
from hmi.recipes.files.sheet import in_order

COM_ME = catalog_for("com-me")
ROWS = [["channel", "sv", "manual_reset"], [1, 210.5]]
SV = SheetEntry(1, "sv", Decimal("210.5"))
RECORD = {"channel": 1, "item": "sv", "value": 210.5}
SAVED = Path(__file__).with_name("workbooks")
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
        lambda book, sheet: book.add_worksheet("Blank").write_row(0, 0, ROWS[0]),
        lambda book, sheet: book.add_worksheet().write_column(0, 0, ["Procedure. " * 2900] * 3000),
        lambda book, sheet: (
            [book.add_worksheet("Log").write_row(0, 0, ["Date", "Zone", "Temp"])]
            + [book.get_worksheet_by_name("Log").write_row(n, 0, ["Monday", 1, 209]) for n in (1, 2)]
        ),
        in_c2(0, "0.0;-0.0;;"),
        lambda book, sheet: [sheet.hide_zero(), sheet.write("C2", 0)],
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
        (in_c2(datetime.time(1, 30), "h:mm"), "'90 min' states min, but manual_reset is in %"),
        (in_c2(True), "'True' is not a number"),
        (in_c2("=B2/10"), "Row 2, column C (manual_reset): '=B2/10' is a formula with no stored result"),
        (lambda book, sheet: sheet.write_formula("C2", "=1/0", None, "#DIV/0!"), "'#DIV/0!' is an error"),
        (lambda book, sheet: sheet.merge_range("B2:C2", 5, None), "'5' is in merged cells"),
        (lambda book, sheet: sheet.write("XFD1048576", 1), "Column XFD: '1' has no heading"),
        (in_c2(3, '0" bar"'), "'bar' is not a unit"),
        (in_c2(5, '"-"0'), "show as another number"),
        (lambda book, sheet: sheet.write_rich_string("C2", "2", book.add_format({"font_script": 1}), "1"), "footnote"),
        (in_c2(3000, "0,"), "in thousands"),
        (in_c2(100 / 9, "0.0"), "holds 11.1111111111111 and shows 11.1. Ondo rounds nothing"),
    ],
)
def test_workbook_that_would_mislead_is_refused(change, message):
    assert message in refusal(workbook(change=change))


@pytest.mark.parametrize(
    ("part", "old", "new", "message"),
    [
        (SHEET, b"<v>210.5</v>", b"<f>A2</f><v/>", "no stored result"),
        (SHEET, b'<row r="2"', b'<row r="99999999"><c><v>1</v></c></row><row r="2"', "damaged"),
        (SHEET, b"<v>210.5</v>", b"<f>$Z$9</f><v>0.0</v>", "'=$Z$9' refers to an empty cell"),
        (SHEET, b'r="B2"', b'r="ZZZZZZ2"', "damaged"),
        (SHEET, b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "b">]><worksheet', "damaged"),
        pytest.param(SHEET, b"</row>", b"<c/>" * 400_000 + b"</row>", "once unpacked", id="many-tags"),
        pytest.param(SHEET, b"<sheetData>", b"<sheetData>" + b" " * 10_000_000, "once unpacked", id="many-bytes"),
        (SHEET, b't="s"><v>1</v>', b't="s"><v>7</v>', "damaged"),
    ],
)
def test_odd_xml_is_refused(part, old, new, message):
    assert message in refusal(rewritten(workbook(), part, lambda xml: xml.replace(old, new)))


def test_zip_that_understates_its_size_is_refused():
    bomb = rewritten(workbook(), SHEET, lambda xml: xml.ljust(11_000_000))
    assert "damaged" in refusal(bomb.replace(struct.pack("<I", 11_000_000), struct.pack("<I", 1000)))


@pytest.mark.parametrize(
    "change",
    [
        *(
            lambda book, sheet, code=code: sheet.write("B2", 210.5, book.add_format({"num_format": code}))
            for code in ('0.0" °F"', r"0.0\ \°\F", 'General"℉"', "[Red]0.0 [$°F]", '[>400]0"°F";0"°F"', '"°F "0')
        ),
        lambda book, sheet: sheet.write_comment("B1", "In Fahrenheit"),
        lambda book, sheet: sheet.insert_textbox("E1", "All in deg F"),
        lambda book, sheet: sheet.data_validation("B2", {"validate": "any", "input_message": "Enter in °F"}),
        lambda book, sheet: sheet.set_footer("&LTemperatures in °F"),
        lambda book, sheet: setattr(sheet, "name", "Lid (°F)"),
        lambda book, sheet: book.add_worksheet().write("A1", "Every temperature is in °F."),
    ],
)
def test_degrees_are_found_wherever_a_workbook_states_them(change):
    [entry] = with_degrees(read_recipe(workbook(change=change), COM_ME), COM_ME)
    assert (entry.value, entry.measure) == (Decimal("210.5"), "°F")


def test_a_comment_is_about_the_column_that_it_sits_on():
    data = workbook([["Zone", "Soak"], [1, 30]], lambda book, sheet: sheet.write_comment("B1", "John:\nminutes"))
    assert read_recipe(data, COM_ME).entries[0].measure == "min"


def test_a_value_that_is_merged_over_zones_is_for_each():
    data = workbook([["Zone", "SV"], [1], [2]], lambda book, sheet: sheet.merge_range("B2:B3", 200, None))
    assert [(entry.channel, entry.value) for entry in read_recipe(data, COM_ME).entries] == [(1, 200), (2, 200)]


def test_each_sheet_is_a_product_and_a_bad_one_spoils_no_other():
    def more(book, sheet):
        for name, value in (("Cap", 190), ("Draft", "hot")):
            other = book.add_worksheet(name)
            other.write_column("A1", ["Zone", 1])
            other.write_column("B1", ["SV", value])

    data = workbook(change=more)
    assert "several products: 'Sheet1', 'Cap', 'Draft'" in refusal(data)
    assert read_recipe(data, COM_ME, " cap").entries[0].value == 190
    with pytest.raises(BadFile, match="Sheet 'Draft', Row 2, column B"):
        read_recipe(data, COM_ME, "Draft")


@pytest.mark.parametrize("name", sorted(path.name for path in SAVED.iterdir()))
def test_a_sheet_that_libreoffice_saved_in_english_german_or_japanese(name):
    sheet = read_recipe((SAVED / name).read_bytes(), COM_ME)
    first, second = ("", "") if name.endswith("csv") else ("min", "s")  # as text, 1:30 says neither
    assert [(entry.channel, entry.item, str(entry.value), entry.measure) for entry in sheet.entries] == [
        (1, "sv", "410.5", "°F"),
        (1, "p", "30", ""),
        (1, "i", "240", "s"),
        (1, "manual_reset", "12.5", "%"),
        (1, "soak_time", "90", first),
        (2, "sv", "1200.5", "°F"),
        (2, "p", "5.2", ""),
        (2, "soak_time", "90", second),
    ]
    assert [note.partition(" (")[0] for note in sheet.notes[:3]] == ["Row 1", "Row 8", "Column B"]


def test_an_ods_cell_that_is_repeated_without_end_is_refused():
    repeated = b'<table:table-cell table:number-columns-repeated="9999999" office:value-type="string"'
    data = rewritten(
        (SAVED / "en.ods").read_bytes(),
        "content.xml",
        lambda xml: xml.replace(b'<table:table-cell office:value-type="string"', repeated),
    )
    assert "more than 500,000" in refusal(data)


def test_json_takes_any_name_of_an_item_and_null_leaves_alone():
    values = [{"Channel": "1", "item": "S1", "value": "210.5"}, {"channel": 1, "item": "p", "value": None}]
    assert read_recipe(json.dumps({"values": values}).encode("utf-16"), COM_ME) == Sheet((SV,))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"version": 3, "steps": []}, "version '3', from a newer Ondo"),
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
    entries, degrees = {}, {channel: draw(st.sampled_from(DEGREES)) for channel in (1, 2)}
    for item in draw(st.lists(st.sampled_from(recipe_items(catalog)), min_size=1, max_size=6)):
        form = item.form
        channel = draw(st.integers(1, 2))
        value = draw(st.decimals(ranges.lowest(form), ranges.highest(form), places=min(3, ranges.most_decimals(form))))
        indexes = {name: draw(st.integers(1, count)) for name, count in item.indexes.items()}
        measures = ["", "%", "s", "min", "A", degrees[channel], f"{degrees[channel]}/h"]
        measure = draw(st.sampled_from([each for each in measures if can_be_in(item, each)]))
        entries[channel, item.key, *indexes.values()] = SheetEntry(channel, item.key, value, measure=measure, **indexes)
    return Sheet(in_order(entries.values(), catalog)), catalog


def read_back(sheet, catalog):
    rows = recipe_rows(sheet, catalog)
    files = as_csv(rows, ",", "."), as_csv(rows, ";", ","), workbook(rows), recipe_json(sheet, catalog).encode()
    return {read_recipe(data, catalog) for data in files}


@settings(max_examples=60)
@given(sheets())
def test_every_export_reads_back(drawn):
    assert read_back(*drawn) == {drawn[0]}


def test_lone_value_reads_back_with_its_decimals():
    sheet = Sheet((SheetEntry(1, "sv", Decimal("25.125"), measure="°C"),))
    assert read_back(sheet, catalog_for("z-tio-g")) == {sheet}


WORKBOOK = workbook()
SEEDS = [
    WORKBOOK,
    (SAVED / "ja.xls").read_bytes(),
    "ch;SV (°C);CA\n1;210,5;Fast\n".encode("cp1252"),
    recipe_json(Sheet((SV,)), COM_ME).encode(),
]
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


def test_the_json_of_the_first_release_still_reads():
    document = {"format": "ondo-recipe", "version": 1, "model": "com-me", "degrees": "°F", "values": [RECORD]}
    assert read_recipe(json.dumps(document).encode(), COM_ME) == Sheet((SV,), "°F")


def test_check_says_what_it_ignores_and_takes_a_product(tmp_path):
    path = tmp_path / "products.csv"
    path.write_text("Degrees F\nProduct,Z1\nLid,410\nCap,390\n")
    assert "'Lid', 'Cap'" in check(path).stderr
    result = check(path, "--product", "Cap", "--json")
    assert json.loads(result.stdout) == {"values": [{"channel": 1, "item": "sv", "value": 390, "measure": "°F"}]}
    assert "Row 1 ('Degrees F') is not imported" in result.stderr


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
