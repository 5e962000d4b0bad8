"""A stated measure is checked against the device, and can be converted to what the device has."""

from decimal import Decimal

import pytest

from devices.commands.rights import Actor
from devices.errors import Refused
from devices.models import Unit
from devices.simulator.families.com_me import ComMe
from hmi.loads import loading
from hmi.recipes import conversion, library, recipe_loads
from hmi.recipes.importing import Destination
from tests.support.plant import add_unit
from tests.support.recipes import loaded, message, previewed


def imported(unit, author, text):
    destination = Destination(Unit.objects.get(pk=unit.pk))
    return destination.save("Lid", destination.read(text.encode()), author, "")


async def test_what_a_sheet_states_is_checked_at_the_load(scan, unit, device, manager):
    for text, cause in (
        (",°F\nch,sv\n1,300", "given in °F, and the device has it in °C"),
        ("ch,P (%)\n1,3", "given in %, and the device has it in °C"),
        ("ch,soak (min)\n1,90", "given in min, and the device has it in s"),
        ("ch,ramp_up (°C/h)\n1,5", "given in °C/h, and the device has it in °C per 60 s"),
    ):
        preview = await previewed(recipe_loads.draft_recipe_load(imported(unit, manager, text), 2), manager)
        assert (preview.state, cause in message(preview)) == ("blocked", True)
    assert device.writes == []

    version = imported(unit, manager, "In °F\nch,sv,soak (min),ramp_up (°F/h)\n1,410,2,540")
    converted = conversion.save_converted(version, library.parts_of(version), manager)
    assert (await loaded(recipe_loads.draft_recipe_load(converted, 2), manager)).state == "done"
    assert [device.get(key, 1, 2) for key in ("sv", "soak_time", "ramp_up")] == [210, 120, 5]


@pytest.fixture
def with_events(db):
    device = ComMe.example("Z-TIO:0")
    for key, code in (("ev1_type", 1), ("ev2_type", 5), ("ev3_type", 10), ("ev4_type", 0)):
        device.set(key, code, 1)
    return add_unit(device)


def test_differences_are_converted_as_differences(with_events, person):
    text = "In °F\nch,sv,p,i,ev1,ev2,ev3,lba_deadband\n1,400,54,240,18,482,80,0"
    version = imported(with_events, author := person("recipe_manager"), text)
    [part] = conversion.save_converted(version, library.parts_of(version), author).parts.all()
    assert {value.slot.item: (value.value, value.measure) for value in part.values} == {
        "sv": (Decimal("204.4"), "°C"),
        "p": (30, "°C"),
        "i": (240, ""),
        "ev1": (10, "°C"),  # a deviation
        "ev2": (250, "°C"),  # a process alarm
        "ev3": (80, "%"),  # on the output
        "lba_deadband": (0, "°C"),
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [("ch,ev4 (°F)\n1,18", "no event type"), ("ch,ramp_up (°C/h)\n1,1", "rounded to 0"), ("ch,sv\n1,5", "nothing to")],
)
def test_what_cannot_be_converted_safely_is_refused(with_events, person, text, cause):
    version = imported(with_events, person("recipe_manager"), text)
    with pytest.raises(Refused, match=cause):
        conversion.conversions(library.parts_of(version))


def test_a_blocked_load_on_another_machine_offers_a_version_for_that_one(with_events, as_role, person):
    in_fahrenheit = ComMe.example("Z-TIO:0")
    in_fahrenheit.set("temperature_unit", 1, 1)
    other = add_unit(in_fahrenheit, "modbus-tcp://127.0.0.1:10", "Line 2")
    version = imported(with_events, author := person("recipe_manager"), "ch,sv\n1,210")
    load = loading.preview(*recipe_loads.draft_recipe_load(version, 2, {with_events: other}), Actor(author, "test"))
    client, path = as_role("recipe_manager"), f"/recipes/versions/{version.pk}/convert/?load={load.pk}"
    assert "<b>410.0</b> °F" in client.get(path).text
    client.post(path)
    parts = library.parts_of(version.recipe.latest)
    assert [(unit.name, own[0].value) for unit, own in parts.items()] == [("Line 1", 210), ("Line 2", 410)]
