from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from hmi.models import Part, Recipe, SheetImport
from tests.support.machines import add_machine
from tests.support.recipes import values

ODD = "Station,Hot °F,Speed\n1,410,12\n2,420,12\n"
CORRECTIONS = {"what-c0": "zones", "what-c1": "item:sv", "what-c2": "ignored"}


@pytest.fixture
def manager(as_role, unit):
    return as_role("recipe_manager")


def upload(client, text, place, **fields):
    file = SimpleUploadedFile("Lid.csv", text.encode())
    return client.post("/recipes/import/", {"file": file, "place": place, **fields}).headers["HX-Redirect"]


def through_the_api(client, text, **fields):
    file = SimpleUploadedFile("a.csv", text.encode())
    return client.post("/api/v1/recipes/import", {"file": file, "name": "Lid", **(fields or {"unit": "Line 1"})})


def stored(name="Lid"):
    parts = Recipe.objects.get(name=name).latest.parts.all()
    return [(slot.channel, slot.item, value, measure) for part in parts for slot, value, measure in part.values]


@pytest.fixture
def place(unit):
    return str(unit.pk)


def test_what_is_unambiguous_is_saved_at_once_and_what_was_ignored_is_said(manager, place):
    page = manager.get(upload(manager, "Lid in °F\nZone,SP\nZ1,410", place))
    assert stored() == [(1, "sv", 410, "°F")]
    assert all(
        words in page.text for words in ("is not imported", "taken to be in °F", "another unit than their zones")
    )


def test_pasted_cells_need_a_name(manager, place):
    page = manager.post("/recipes/import/", {"pasted": "\tZ1\r\nSV\t210,5\r\n", "place": place}).headers["HX-Redirect"]
    assert "Give the recipe a name" in manager.post(page, {"save": "yes"}).text
    manager.post(page, {"save": "yes", "name": "Lid"})
    assert (stored(), SheetImport.objects.exists()) == ([(1, "sv", Decimal("210.5"), "°C")], False)


def test_corrections_are_saved_and_remembered_for_sheets_of_that_shape(manager, place):
    page = upload(manager, ODD, place) + "?sheet=0"
    assert "Nothing was saved" in manager.post(page, {"save": "yes"}).text
    manager.post(page, {**CORRECTIONS, "save": "yes"})
    assert stored() == [(1, "sv", 410, "°F"), (2, "sv", 420, "°F")]

    page = upload(manager, "A new title,,\n" + ODD + "3,430,9\n", place, name="Cap")
    assert "corrections that were last made" in manager.get(page).text
    manager.post(page, {"save": "yes", "name": "Cap"})
    assert [value for _, _, value, _ in stored("Cap")] == [410, 420, 430]
    assert "corrections that were last made" in through_the_api(manager, ODD).json()["notes"][0]
    assert through_the_api(manager, ODD.replace("Speed", "Pressure")).status_code == 422


@pytest.mark.parametrize("choice", [{"degrees": "°C"}, {"unit-c1": "°C"}])
@pytest.mark.parametrize("text", ["Zone,SV\n,°F\n1,410", "In °F\nZone,SV\n1,410"])
def test_a_remembered_unit_never_hides_one_that_a_later_sheet_states(manager, place, choice, text):
    manager.post(upload(manager, "Zone,SV\n1,210", place, review="on") + "?sheet=0", {**choice, "save": "yes"})
    page = upload(manager, text, place, name="Cap", review="on")
    manager.post(page, {"save": "yes", "name": "Cap"})
    assert not Recipe.objects.filter(name="Cap").exists() or stored("Cap") == [(1, "sv", 410, "°F")]


def test_each_chosen_product_becomes_a_recipe(manager, place):
    text = "Product,Z1\nLid,210\nCap,190\nDraft,hot\nTub,200"
    manager.post(upload(manager, text, place), {"save": "yes", "products": ["0 Lid", "1 Cap"]})
    assert ([str(each) for each in Recipe.objects.all()], stored("Cap")) == (["Cap", "Lid"], [(1, "sv", 190, "°C")])
    assert "several products" in through_the_api(manager, text).json()["detail"]
    assert through_the_api(manager, text, unit="Line 1", product="Tub").status_code == 201


def test_a_row_of_headings_can_be_called_products(manager, place):
    page = upload(manager, "Zone,Lid,Cap\n1,210,190", place) + "?sheet=0"
    manager.post(page, {"what-r0": "products", "save": "yes", "products": ["1 Cap"]})
    assert stored("Cap") == [(1, "sv", 190, "°C")]


def test_zones_are_matched_to_the_machine_s_names(manager, unit):
    for number, name in ((3, "Feed"), (4, "Die")):
        unit.loops().filter(number=number).update(name=name)
    add_machine("Line A", {unit: [3, 4]})
    for text in (
        "Zone,SV\nDIE,2\nA Feed,1",
        "Product,Feed,Die\nLid,1,2",
        "Name,SV\nFeed,1\nDie,2",
        "Zone,SV\n1,1\n2,2",
    ):
        assert through_the_api(manager, text, machine="Line A").status_code == 201
        assert stored() == [(3, "sv", 1, "°C"), (4, "sv", 2, "°C")]
    for text, cause in (
        ("Zone,SV\nNozzle,1", "not the name of a zone of Line A"),
        ("Zone,Name,SV\n1,Die,1", "'Die' is zone 2 of Line A, and not 1"),
        ("Zone,SV\n3,1", "Line A, which has 2"),
    ):
        assert cause in through_the_api(manager, text, machine="Line A").json()["detail"]


def test_a_default_name_is_taken_only_where_it_cannot_be_a_position(manager, unit):
    add_machine("B", {unit: [3, 4]})
    add_machine("C", {unit: [2, 1]})
    through_the_api(manager, "Zone,SV\nZone 4,1", machine="B")
    assert stored() == [(4, "sv", 1, "°C")]
    assert "could be zone 2 of C" in through_the_api(manager, "CH,SV\n1,1", machine="C").json()["detail"]
    assert "could be zone 2 of C" in through_the_api(manager, "Zone,SV\nZone 1,1", machine="C").json()["detail"]


def test_an_import_is_its_author_s_and_its_text_stays_text(manager, place, as_role):
    page = upload(manager, "<b>Zone</b>,<i>x</i>\n<script>,1", place)
    assert "&lt;script&gt;" in manager.get(page).text
    assert as_role("admin").get(page).status_code == 404
    assert as_role("operator").get(page).status_code == 403


@pytest.mark.parametrize("form", ["csv", "csv-semicolon", "xlsx", "json"])
def test_every_measure_survives_an_export_and_counts_in_a_comparison(manager, form):
    text = "ch,sv,p,soak,ramp_up\n1,-20.5 °C,3 %,90 s,5 °C/min\n2,300 °F,9 °F,90 min,5 °F/h"
    path = f"/api/v1/recipes/{through_the_api(manager, text).json()['recipe']}/versions/1"
    first = stored()
    exported = b"".join(manager.get(f"{path}/file?format={form}"))
    manager.post("/api/v1/recipes/import", {"file": SimpleUploadedFile("a", exported), "name": "Lid", "unit": "Line 1"})
    assert (stored(), manager.get(f"{path}/compare?to=2").json()["count"]) == (first, 0)
    through_the_api(manager, text.replace("90 s", "90 min"))
    assert manager.get(f"{path}/compare?to=3").json()["count"] == 1


def test_the_first_release_s_degrees_on_an_event_of_the_output_meant_percent(manager, unit, monkeypatch):
    [event] = values([1], "°C", ev1=50)
    monkeypatch.setattr(type(unit), "last_measure", lambda *_: "%")
    rows = [[*event.slot, "50", "°C"]]
    assert [Part(unit=unit, rows=rows, presumes_degrees=old).values[0].measure for old in (True, False)] == ["%", "°C"]
