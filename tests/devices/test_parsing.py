from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from devices.catalog import MODELS, catalog_for
from devices.drivers.typed_url import parse_url
from devices.errors import BadTarget, Refused
from devices.links.endpoint import Endpoint
from devices.parsing.durations import parse_duration
from devices.parsing.hosts import url_in_decimal
from devices.parsing.moments import parse_moment
from devices.parsing.names import model_named, parse_item
from devices.parsing.numbers import parse_number
from devices.parsing.values import parse_value

COM_ME = catalog_for("com-me")
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "text",
    ["-20.5", " -20.50\xa0", "\N{MINUS SIGN}20.5", "-\uff12\uff10\uff0e\uff15", "-20,5", "-20.500000000000004"],
)
def test_numbers_are_read_as_people_type_them(text):
    assert parse_number(text) == Decimal("-20.5")


@pytest.mark.parametrize(
    "text", ["", "1,500", "100,000", "1e2", "inf", "1_000", "2 00", "20\N{SUPERSCRIPT TWO}", "5 s"]
)
def test_an_ambiguous_number_is_refused(text):
    with pytest.raises(Refused):
        parse_number(text)


@pytest.mark.parametrize("text", ["1.200", "210.1000000001", "204.444444444444"])
def test_digits_that_may_be_meant_are_kept(text):
    assert str(parse_number(text)) == text


@pytest.mark.parametrize(
    ("key", "text", "value", "measure"),
    [
        ("sv", "210,5℃", "210.5", "°C"),
        ("sv", "1.200", "1.200", ""),
        ("response", "fast", "2", ""),
        ("run", "STOP", "0", ""),
        ("soak_time", "1:30", "90", ""),
        ("soak_time", "1 h 30 min", "90", "min"),
        ("i", "0:04:00", "240", "s"),
    ],
)
def test_values(key, text, value, measure):
    parsed = parse_value(text, COM_ME[key])
    assert (str(parsed.value), parsed.measure) == (value, measure)


@pytest.mark.parametrize(
    ("key", "text"), [("sv", "1,200"), ("i", "4 min"), ("i", "4:00"), ("sv", "5 %"), ("run", "1 s")]
)
def test_a_value_in_doubt_is_refused(key, text):
    with pytest.raises(Refused):
        parse_value(text, COM_ME[key])


@pytest.mark.parametrize("model", MODELS)
def test_every_key_identifier_and_code_keeps_its_meaning(model):
    catalog = catalog_for(model)
    for item in catalog:
        assert {parse_item(name, catalog) for name in (item.key, item.key.upper(), item.identifier or item.key)} == {
            item
        }
        assert [parse_value(str(code), item).value for code in item.labels] == list(item.labels)


@pytest.mark.parametrize("name", ["SV", "SP", "Set point", "設定値", "sv\xa0"])
def test_names_of_sv(name):
    assert parse_item(name, COM_ME).key == "sv"


@pytest.mark.parametrize(
    ("name", "hint"), [("s1", "mean S1?"), ("pb", "mean PB?"), ("temp", "See `ondo"), ("autotun", "autotune")]
)
def test_a_name_that_could_write_the_wrong_item_is_refused(name, hint):
    with pytest.raises(Refused) as refusal:
        parse_item(name, COM_ME)
    assert hint in str(refusal.value)


def test_a_model_is_known_by_its_modules():
    assert [model_named(text) for text in ("V-TIO-P", "x-tio-r", "Z-TIO-G ", "SRZ", "Z-TIO")] == [
        "srv",
        "srx",
        "z-tio-g",
        "com-me",
        None,
    ]


@pytest.mark.parametrize(
    ("text", "measure", "length"),
    [
        ("90", "min", 90),
        ("1:30", "min", 90),
        ("1,5 h", "min", 90),
        ("500 ms", "s", 0.5),
        ("1:00:30", "s", 3630),
        ("1時間30分", "min", 90),
    ],
)
def test_durations(text, measure, length):
    assert parse_duration(text, measure) == length


@pytest.mark.parametrize("text", ["", "5 m", "30 min 1 h", "1:75", "5 °C"])
def test_what_is_no_duration(text):
    with pytest.raises(Refused, match="length of time"):
        parse_duration(text, "s")


@pytest.mark.parametrize(
    "text",
    [
        *("2026-12-19 08.30", "2026/12/19 8:30", "2026-12-19T08:30:00.000", "20261219T0830", "202612190830"),
        *(
            "19.12.2026 08:30",
            "12/19/2026 8:30 am",
            "19/12/2026, 08:30",
            "2026年12月19日8時30分",
            "2026-12-19 8:30\xa0",
        ),
        *("2026-12-19T07:30Z", "2026-12-19T16:30:00+09:00", "2026-12-19T16:30:00 09:00", "2026-12-19T02:30-05"),
        *("1797665400", "1797665400000"),
    ],
)
def test_times(text):
    assert parse_moment(text, BERLIN).astimezone(BERLIN).isoformat() == "2026-12-19T08:30:00+01:00"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (text, "not a time")
            for text in ("2026", "2026-02-30", "2026-12-19 08.5", "2026-12-190", "2026-12-19 25:00")
        ),
        ("01/02/2026", "day or its month"),
        ("2026-10-25 02:30", "clocks changed"),
        ("2026-03-29 02:30", "clocks changed"),
        ("0001-01-01", "between the years"),
    ],
)
def test_a_time_in_doubt_is_refused(text, cause):
    with pytest.raises(Refused, match=cause):
        parse_moment(text, BERLIN)


def test_eight_digits_are_a_date_and_need_a_zone():
    assert parse_moment("20261218", BERLIN).isoformat() == "2026-12-18T00:00:00+01:00"
    with pytest.raises(Refused, match="offset"):
        parse_moment("20261218", None)


@pytest.mark.parametrize(
    ("text", "model", "url"),
    [
        ("127.000.000.010", "com-me", "modbus-tcp://127.0.0.10"),
        ("modbus-tcp://127.0.0.010:5020\xa0", "srv", "modbus-tcp://127.0.0.10:5020"),
        ("com3:", "z-tio-g", "rkc://com3"),
        ("/dev/ttyUSB0?baud=9600", "srx", "rkc:///dev/ttyUSB0?baud=9600"),
        ("modbus-tcp://[::1]:502", "srv", "modbus-tcp://[::1]:502"),
    ],
)
def test_addresses(text, model, url):
    assert parse_url(text, model) == url


@pytest.mark.parametrize(
    ("text", "model", "cause"),
    [
        *((host, "com-me", "four numbers") for host in ("127.0.1", "0x7f.0.0.1", "127.0.0.256", "2130706433")),
        ("127.0.0.1:4001", "srx", r"rkc\+tcp://127.0.0.1:4001"),
        ("COM3", "srv", "has none"),
    ],
)
def test_an_address_in_doubt_is_refused(text, model, cause):
    with pytest.raises(BadTarget, match=cause):
        parse_url(text, model)


def test_a_stored_host_with_padded_numbers_is_decimal():
    assert Endpoint.parse("modbus-tcp://127.000.000.010").place == "127.0.0.10"
    assert url_in_decimal("mailto://u:p@127.0.0.010:25?to=a@b") == "mailto://u:p@127.0.0.10:25?to=a@b"
