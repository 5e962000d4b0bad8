import pytest

from devices.models import BulkRead, Command


@pytest.fixture
def ask(as_role, unit):
    def for_zones(action, channels, value="", role="operator"):
        zones = ",".join(f"{unit.pk}.{channel}" for channel in channels)
        return as_role(role).post(f"/zones/{action}/?zones={zones}", {"value": value}, headers={"HX-Request": "true"})

    return for_zones


def wanted_values():
    return [
        (wanted_value.ref.item, wanted_value.ref.number, wanted_value.value, wanted_value.expected)
        for wanted_value in BulkRead.objects.get().wanted_values
    ]


def commands():
    return list(Command.objects.order_by("pk").values_list("item", "channel", "state"))


def test_a_shift_starts_from_each_zones_own_sv_and_expects_to_find_it(ask):
    ask("shift", [1, 2], "-5")
    assert wanted_values() == [("sv", 1, 155, 160), ("sv", 2, 160, 165)]


def test_stop_never_reaches_a_zone_that_was_not_chosen(ask):
    assert "would reach Zone 3, Zone 4 too" in ask("stop", [1, 2]).text
    ask("stop", [1, 2, 3, 4])
    assert commands() == [("module_run", 1, "refused"), ("module_run", 1, "queued")]


def test_a_value_that_is_no_number_is_explained(ask):
    assert "not a number" in ask("set", [1], "warm").text


def test_a_viewer_is_refused(ask):
    assert ask("set", [1], "200", "viewer").status_code == 403
