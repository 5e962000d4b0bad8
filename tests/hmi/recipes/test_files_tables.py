from decimal import Decimal

import pytest

from devices.catalog import MODELS, catalog_for
from devices.catalog.japanese import NAMES
from devices.errors import Refused
from hmi.recipes.files import BadFile, SheetEntry, parse_cell, read_recipe, recipe_items
from hmi.recipes.files.export import with_degrees
from hmi.recipes.files.limits import LARGEST_CSV

COM_ME = catalog_for("com-me")
CLEAN = "channel,sv,p\n1,210.5,30\n2,-20,\n"
ENTRIES = (SheetEntry(1, "sv", Decimal("210.5")), SheetEntry(1, "p", Decimal(30)), SheetEntry(2, "sv", Decimal(-20)))


def read(text, model="com-me"):
    return read_recipe(text if isinstance(text, bytes) else text.encode(), catalog_for(model))


def problems(text, model="com-me"):
    with pytest.raises(BadFile) as refusal:
        read(text, model)
    return refusal.value.problems


def full_width(text):
    return "".join(chr(ord(c) + 0xFEE0) if "!" <= c <= "~" else c for c in text)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n") + "\x1a",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        full_width(CLEAN),
        "sep=;\nCHANNEL;Sv;p1\n1;210,5;30,0\n2;-20\n",
        'Lid, "grey"\n"Big" mould\n\n,,\n,Ch.,S1,P1\n,"1", "210,5",30\n\n,CH2,\N{MINUS SIGN}20\n,,\n',
        'p,Channel No.,Setpoint,Note\n,2,-20,"two\nlines"\n30,01,+210.50,\n,,,end\n',
        'channel,Set value (SV),"Proportional band, heat side"\n# front zones\n1,210.5,30\n2,-20,\n',
        "チャンネル,設定値,比例帯 [加熱側]\n1,210.5,30\n2,-20,\n",
    ],
)
def test_untidy_table_reads_as_the_clean_one(text):
    assert read(text).entries == ENTRIES


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *((name, "ch;設定値 (℃);比例帯") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        *((name, "チャネル;設定値 (℃);比例帯") for name in ("cp932", "euc_jp", "gbk")),
        *((name, "Gehäuse\nch;SV (°C);P") for name in ("cp1252", "mac_roman", "cp850")),
    ],
)
def test_encoding_is_found(encoding, header):
    sheet = read(f"{header}\r\n1;210,5;30\r\n2;-20;\r\n".encode(encoding))
    assert [(entry.value, entry.measure) for entry in sheet.entries] == [
        (Decimal("210.5"), "°C"),
        (30, ""),
        (-20, "°C"),
    ]


@pytest.mark.parametrize("encoding", ["cp1252", "mac_roman", "cp850", "cp932", "euc_jp"])
def test_degrees_in_a_title_are_found_in_any_code_page(encoding):
    assert read("All in °F\nch;sv\n1;300".encode(encoding)).degrees == "°F"


def test_cells_decide_the_code_page_when_the_header_cannot():
    assert read("ch;sv\n1;1\N{NO-BREAK SPACE}200,5".encode("cp1252")).entries[0].value == Decimal("1200.5")
    assert read(f"ch;sv\n1;{full_width('200.5')}".encode("cp932")).entries[0].value == Decimal("200.5")


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("ch,sv,i (s)\n1,5,5", ""),
        ("ch,SV [°F],i_sec\n1,5,5", "°F"),
        ("ch,SV in deg C\n1,5", "°C"),
        ("ch,sv,i,CA\n-,(°F),s,-\n1,5,5,1", "°F"),
        ("ch,sv\n1,5 °F", "°F"),
        (",°F\nch,sv\n1,5", "°F"),
        (",,°F\nch,sv,i\n1,5,5", "°F"),
        ("Unit,F\n\nch,sv\n1,5", "°F"),
        ("Lid (degrees Fahrenheit)\nch,sv\n1,5", "°F"),
        (",Temperatures (°F),\nch,sv,p\n1,5,5", "°F"),
        ("ch,sv\n1,5\nTemperatures are in F", "°F"),
        ("ch,sv\n1,5\nUnit,°F", "°F"),
        ("ch,sv,unit\n1,5,F", "°F"),
        ("ch,sv,note\n1,5,never above 500 °F", "°F"),
        ("Item,Unit,Z1\nSV,°F,5", "°F"),
        ("Product,Zone 1 (°F)\nLid,5", "°F"),
        ("Product,Zone 1\n,°F\nLid,5", "°F"),
        ("単位：℉\nch,sv\n1,5", "°F"),  # noqa: RUF001
        ("ch,sv (°C),note\n1,5,was 41 °F", "°C"),
        ("ch,sv\n1,5\nTemp unit,F", "°F"),
        ("ch,sv,notes\n1,5,F", "°F"),
        ("All temperatures oF\nch,sv\n1,5", "°F"),
        ("SETUP OF LINE A, part of it\nch,sv\n1,5°", ""),
        ("Rev,F\nch,sv\n1,5", ""),
    ],
)
def test_degrees_are_what_the_file_states(text, degrees):
    assert with_degrees(read(text), COM_ME)[0].measure == degrees


@pytest.mark.parametrize(
    ("text", "value", "measure"),
    [
        ("ch,P (%)\n1,3", 3, "%"),
        ("P in percent\nch,P\n1,3", 3, "%"),
        ("ch,soak_time (min)\n1,90", 90, "min"),
        (",min\nch,soak\n1,90", 90, "min"),
        ("ch,soak\n1,90\nSoak times in seconds", 90, "s"),
        ("ch,soak\n1,1:30:00", 90, "min"),
        ("ch,soak (s)\n1,0:02:00", 120, "s"),
        ("ch,soak\n1,1:30\nTimes are hh:mm", 90, "min"),
        ("ch,soak\n1,5\nTime unit,min", 5, "min"),
        ("ch,Xp\n1,4\nXp in Prozent", 4, "%"),
        ("ch,P\n1,4\nBands in %", 4, "%"),
        ("ch,ramp_up (°C)\n1,5\nRamp rates are per hour", 5, "°C/h"),
        ("ch,ramp_up\n1,5\nRamps in °C/h", 5, "/h"),
        ("ch,soak\n1,1 min 30 s", 90, "s"),
        ("ch,ramp_up (°C/min)\n1,5", 5, "°C/min"),
        ("ch,ramp_up\n,K/h\n1,5", 5, "°C/h"),
    ],
)
def test_other_measures_are_what_the_file_states(text, value, measure):
    [entry] = read(text).entries
    assert (entry.value, entry.measure) == (value, measure)


@pytest.mark.parametrize(
    "text",
    [
        "Zone,SP,P\nZ1,210.5,30\nZ2,-20,-\nZ3,-,-",
        "Loop,Temp,Xp\nCH-1,210.5,30\nZone 2 (die),-20,n/a",
        "No.,ゾーン,名称,設定温度,比例帯\n7,ゾーン1,供給,210.5,30\n8,第2ゾーン,ダイ,-20,",
        "Zone,Set,Actual,P*\n①,210.5,209,30\nHZ2,-20,0,",
        ",SV,P\nZone 1,210.5,30\nZone 2,-20,",
        "Zone,CH,SV,P\nFeed,1,210.5,30\nDie,2,-20,",
        "Channel,1,2\nSV,210.5,-20\nP,30,",
        "Lid,,\nMould,12,\nParameter,Zone 1,Zone 2\nName,Feed,Die\nSV,210.5,-20\nP,30,\nRev,3,\nSigned: QA,,",
        "Parameter,Description,1,2\nSV,The temperature,210.5,-20\nP,The band,30,",
        "Product:,Lid,Date:,Monday\nChannel,SV,P,\n1,210.5,30,\nBarrel,,,\nChannel,SV,P,\n2,-20,,\nPage,1,,",
        "Channel,Set,PID\n,value,P\n1,210.5,30\n2,-20,",
        "channel,item,value\n1,sv,210.5\n,p,30\n2,SP,-20",
        "Product,Zone 1,,Zone 2\n,SV,P,SV\nLid,210.5,30,-20",
        "Product,Z1 SV,Z1 P,Z2 SV\nLid,210.5,30,-20",
        "Product,Item,Zone 1,Zone 2\nLid,SV,210.5,-20\n,P,30,",
        "Product,Zone,SV,P\nLid,Zone 1,210.5,30\n,Zone 2,-20,",
        "ch,sv,p,Heater\n1,210.50000000000003,30,ceramic\n2,-20,,mica",
    ],
)
def test_a_sheet_is_read_as_it_is_kept(text):
    assert read(text).entries == ENTRIES


def test_a_group_heading_tells_the_cool_side_from_the_heat_side():
    sheet = read("ch,Heating,,Cooling,\n,P,I,P,I\n1,1,2,3,4")
    assert [(entry.item, entry.value) for entry in sheet.entries] == [("p", 1), ("i", 2), ("p_cool", 3), ("i_cool", 4)]


def test_all_that_is_ignored_or_presumed_is_said():
    assert read("Line A,,,\nProduct,Z1,Z2,Notes\nLid,1,2,new die\nSigned,QA,,").notes == (
        "Row 1 ('Line A') is not imported.",
        "Row 4 ('Signed') is not imported.",
        "Column D ('Notes') is not imported.",
        "No item is named, so the values are taken as SV.",
    )


@pytest.mark.parametrize("heading", ["Time", "PP", "Tmp", "No. of", "t_cool", "Speed", "ev5", "PV high"])
def test_no_hint_leads_to_an_item_of_another_kind(heading):
    [problem] = problems(f"ch,sv,{heading}\n1,5,5")
    assert "is not an item" in problem
    assert "Did you mean" not in problem


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ch,sv\n1,1.234", "1.234"),
        ("ch;sv\n1;1,234\n2;20,5", "1.234"),
        ("ch;sv\n1;123,456", "123.456"),
        ("ch,sv\n1,1.2005E+03", "1200.5"),
        ("ch;sv\n1;0,125", "0.125"),
        ("ch;sv\n1;1.200,5", "1200.5"),
        ('ch,sv\n1,"1,200.5"', "1200.5"),
        ("ch;sv\n1;1'200", "1200"),
    ],
)
def test_number_that_has_one_reading(text, value):
    assert read(text).entries[0].value == Decimal(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ch;sv\n1;1,234", "Row 2, column B (sv): '1,234' could be 1234 or 1.234"),
        ("ch\tsv\n1\t1.234", "'1.234' could be 1234 or 1.234"),
        ("ch;sv\n1;1.200\n2;20,5", "'1.200' could be 1200 or 1.2"),
        ('ch,sv\n1,"1,234"', "'1,234' could be"),
        ("ch;sv\n1;1,200\n2;20,5", "'1,200' could be 1200 or 1.2"),
        ("ch;sv;i\n1;20,5;1,825", "'1,825' could be 1825"),
        ("ch,lba_time\n1,1.000", "'1.000' could be 1000 or 1."),
        ("Title\n\nch,sv\n1,2OO", "Row 4, column B (sv): '2OO' is not a number"),
        ("ch,sv\n1,210,5", "Column C: '5' has no heading"),
        ("ch,sv,p\n1,210,5,\n2,200,", "Row 2: It has more cells than the header"),
        ("ch,sv,p\n1,210,5,hot", "Row 2: It has more cells than the header"),
        ("ch,sv\n1,5\n01,6", "Row 3, column B (sv): Channel 1 has a value already, in: Row 2, column B"),
        ("ch,sv,S1\n1,5,6", "Row 2, column C (sv): Channel 1 has a value already"),
        ("ch,sv\n,5", "Row 2: The channel is missing"),
        ("ch,sv\n65,5", "'65' is not a channel from 1 to 64"),
        ("ch,sv\n1.5,5", "'1.5' is not a channel"),
        ("ch,sv\n#N/A,5", "'#N/A' is not a channel"),
        ("1,5\nch,sv\n2,6", "Row 1: '1' looks like a channel, but stands before the header"),
        ("ch,sv (°C),p (°F)\n1,5,6", "Channel 1 has values in both °C and °F"),
        ("All in °F\nch,sv (°C)\n1,5", "'All in °F' states °F, but values are stated to be in °C"),
        ("In °C\nch,sv\n1,5\nIn °F", "'In °F' states °F, and 'In °C' states °C"),
        ("ch,sv (°C)\n1,5 °F", "'5 °F' states °F, where °C is asked for"),
        ("Times in minutes\nch,i\n1,4", "'Times in minutes' states min, but i is in s"),
        ("ch,sv\nFeed,5", "'Feed' is no number, so it needs the machine's zone names"),
        ("ch,sv\n1,5\nLine speed,12", "Row 3: 'Line speed'"),
        ("ch,SV\n,max\n1,5", "'max' is not an item"),
        ("ch,Alarm\n,Temp\n1,5", "'Alarm' above 'Temp' may make it another item"),
        (",Standby\nch,SV\n1,5", "'Standby' above 'SV'"),
        ("Cooling PID\nch,P\n1,5", "the cool side's"),
        ("Zone,1\nSV,5\nCooling,\nP,3", "the cool side's"),
        ("In Kelvin\nch,sv\n1,500", "states kelvins"),
        ("ch,sv,note\n1,200,5", "'200,5' may be one number"),
        ("ch,sv,Min\n1,200,190", "'Min' is not an item"),
        ("ch,ev1\n,SV\n1,5", "names two different items"),
        ("ch,sv\n1,5\nch,p", "Row 3: Another table starts here"),
        ("ch,sv (%)\n1,5", "states %, but sv is in °C or °F"),
        ("ch,i (min)\n1,5", "states min, but i is in s"),
        ("ch,sv (°C/min)\n1,5", "states °C/min, but sv is in"),
        ("ch,p (cool)\n1,5", "'p (cool)' is not an item"),
        ("ch,sv (p)\n1,5", "'sv (p)' is not an item"),
        ("ch,responce\n1,1", "Did you mean response?"),
        ("ch,M1\n1,5", "'M1' is pv, which a recipe cannot hold: it is read-only"),
        ("ch,manual\n1,1", "it is a command or a mode"),
        ("ch,autotune\n1,1", "it is dangerous"),
        ("ch,input_type\n1,1", "only in STOP"),
        ("ch,pv_bias\n1,1", "calibrates"),
        ("ch,pattern,sv\n1,1,5", "stores no programs"),
        ('ch,sv,note\n1,5,"open\n2,6,\n', "Row 2: A quotation mark is not closed"),
        ("ch,sv\n1,\n", "holds no values"),
        ("1,210.5\n", "is a header"),
        (" \n", "is empty"),
        (b"\x89PNG\0\0\0\0\0", "not CSV, XLSX, XLS, ODS or JSON"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
    ],
)
def test_doubt_is_refused_with_its_place(text, message):
    [problem] = problems(text)
    assert message in problem


def test_long_list_of_problems_is_cut_short():
    listed = problems("ch,sv\n" + "".join(f"{channel},x\n" for channel in range(1, 31)))
    assert (len(listed), listed[-1]) == (21, "and 10 more")
    assert problems("ch,sv\n" + "1,x\n" * 1000)[-1] == "and over 500 more"


def test_size_is_limited():
    assert read(CLEAN.ljust(LARGEST_CSV, "\n")).entries == ENTRIES
    assert "1,000,000 bytes" in problems(CLEAN.ljust(LARGEST_CSV + 1, "\n"))[0]
    assert "20,000 rows" in problems("ch,sv\n" + "1,1\n" * 20_000)[0]


def test_programs_are_kept_by_pattern_and_segment():
    text = "ch,pattern,segment,sv,PE,LE,level_p\n1,,,5,,,\n1,2,,,3,,\n1,2,3,,,150,\n1,,8,,,,9\n"
    assert set(read(text, "srx").entries) == {
        SheetEntry(1, "sv", Decimal(5)),
        SheetEntry(1, "end_segment", Decimal(3), 2),
        SheetEntry(1, "segment_level", Decimal(150), 2, 3),
        SheetEntry(1, "level_p", Decimal(9), None, 8),
    }
    assert "needs a segment from 1 to 16" in problems("ch,pattern,LE\n1,1,5", "srx")[0]
    assert "sv is not kept by pattern" in problems("ch,pattern,sv\n1,1,5", "srx")[0]


def test_srv_takes_the_identifiers_that_other_families_agree_on():
    assert read(CLEAN.replace("sv,p", "S1,P1"), "srv").entries == ENTRIES


@pytest.mark.parametrize("model", MODELS)
def test_every_item_answers_to_each_of_its_names(model):
    for item in recipe_items(catalog_for(model)):
        place = ";".join("1" if name in item.indexes else "" for name in ("pattern", "segment"))
        for name in filter(None, (item.key, item.identifier, item.name, NAMES[item.key])):
            for heading in (name, name.upper(), name.lower()):
                [entry] = read(f"channel;pattern;segment;{heading}\n1;{place};1", model).entries
                assert entry.item == item.key


@pytest.mark.parametrize("model", MODELS)
def test_recipe_holds_the_product_and_nothing_that_runs_the_machine(model):
    catalog = catalog_for(model)
    keys = {item.key for item in recipe_items(catalog)}
    assert keys >= {"sv", "p", "i", "d", "ev1"} | {i.key for i in catalog if i.in_area or i.indexes}
    assert not keys & {"run", "manual", "manual_output", "area", "autotune", "pattern", "hold", "pv_bias", "input_type"}


def test_japanese_names_belong_to_real_items():
    assert set(NAMES) <= {item.key for model in MODELS for item in catalog_for(model)}


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("sv", " 210,5 ", "210.5"),
        ("sv", "25.125", "25.125"),
        ("sv", "-0.0", "0.0"),
        ("response", "FAST", "2"),
        ("soak_time", "1:30", "90"),
        ("lba_time", "480.0 s", "480"),
    ],
)
def test_typed_cell(key, text, value):
    assert str(parse_cell(text, COM_ME[key]).value) == value


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        *(("sv", text, "not a number") for text in ("", "-", "NaN", "1e3", "1:30", "2 0", "1.2.3", "5²", "20-")),
        ("sv", "1,234", "could be"),
        ("sv", "0.12345", "at most 4 decimals"),
        ("response", "3", r"2 \(Fast\)"),
        ("soak_time", "1:60", "such as 1:30"),
        ("lba_time", "7201", "nothing above 7200"),
        ("lba_time", "1.5", "whole numbers"),
        ("i", "-1", "nothing below 0"),
    ],
)
def test_bad_typed_cell(key, text, cause):
    with pytest.raises(Refused, match=cause):
        parse_cell(text, COM_ME[key])
