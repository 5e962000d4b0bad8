from itertools import product
from pathlib import Path

import pytest

from devices.catalog import MODELS, catalog_for, reference
from devices.catalog.banks import banks_of
from devices.catalog.forms import Text
from devices.simulator.families.com_me import ComMe
from devices.simulator.running import device_class

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.parametrize("model", MODELS)
def test_no_two_items_share_an_identifier_or_a_register(model, clock):
    device = device_class(model).build(clock=clock)
    identifiers = [item.identifier for item in device.catalog if item.identifier]
    plain = [item for item in device.catalog if item.register is not None and not item.indexes]
    registers = [item.register + index for item in plain for index in range(device.size(item))]
    assert (len(identifiers), len(registers)) == (len(set(identifiers)), len(set(registers)))


@pytest.mark.parametrize("model", MODELS)
def test_every_rule_evaluates_and_every_factory_value_is_in_range(model, clock):
    device = device_class(model).build(clock=clock)
    for item in (item for item in device.catalog if not isinstance(item.form, Text) and not item.read_only):
        assert device.layout.locations(item), item.key
        for number, bank in product(device.layout.locations(item), banks_of(device.catalog, item)):
            place = device.point(item.key, number, bank)
            place.lock(place.value)
            if not place.absence:
                place.check_range(place.value)


@pytest.mark.parametrize("model", MODELS)
def test_the_reference_page_is_the_catalog(model):
    assert (DOCS / "reference" / f"{model}.md").read_text(encoding="utf-8") == reference.markdown(catalog_for(model))


@pytest.mark.parametrize(
    ("identifier", "register", "low", "high", "factory"),
    [
        ("P1", 0x0B1C, "0.0", "1572.0", "30.0"),
        ("I1", 0x0B5C, "0", "3600", "240"),
        ("PR", 0x0F9C, "0.500", "1.500", "1.000"),
        ("TM", 0x0DDC, "0", "11999", "0"),
        ("OD", 0x22EC, "0", "15", "0"),
        ("OQ", 0x2AEC, "-105.0", "105.0", "-105.0"),
        ("KC", 0x2B6C, "0.01", "10.00", "1.00"),
        ("AV", 0x1AAC, "-278.6", "1450.6", "1450.6"),
        ("B9", 0x611C, "100", "1000", "200"),
    ],
)
def test_com_me_items_are_as_in_chapter_9_on_a_k_thermocouple(clock, identifier, register, low, high, factory):
    device = ComMe.build("Z-TIO:0,Z-CT:0", clock=clock)
    place = device.point(device.catalog.by_identifier[identifier].key, 1)
    assert (place.item.register, str(place.low), str(place.high), str(place.factory)) == (register, low, high, factory)
