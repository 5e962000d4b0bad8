"""A lot takes its specification from the recipe that is running."""

from historian.models import Run
from historian.runs.recording import specification_of
from hmi.recipes import library, recipe_loads
from tests.support.machines import post
from tests.support.recipes import do, loaded, save

SOAK = {"low": 195, "high": "205,5", "seconds": "1 min"}


async def test_a_lot_has_its_recipe_s_specification_but_for_what_is_given(scan, unit, manager, as_role):
    client, first = as_role("recipe_manager"), save(unit, manager, sv=200, p=25)
    parts = [{"unit": unit.name, "values": [{"channel": 1, "item": "sv", "value": 200}]}]
    await do(
        post, client, f"recipes/{first.recipe_id}/versions", parts=parts, specification={"tolerance": 3, "soak": SOAK}
    )
    version = library.save_version(first.recipe, library.parts_of(first), manager)
    await loaded(recipe_loads.draft_recipe_load(version, None), manager, live=True)

    made = (await do(post, client, "runs", lot="A", machine=unit.name, max_ramp=5)).json()
    soak = {"low": 195, "high": 205.5, "seconds": 60, "zones": []}
    assert made["specification"] == {
        "tolerance": 3,
        "soak": soak,
        "max_temperature": None,
        "max_ramp": 5,
        "measure": "°C",
    }
    assert (made["verdict"], (await do(client.get, f"/api/v1/runs/{made['id']}/certificate")).status_code) == (
        None,
        422,
    )
    await do(post, client, f"runs/{made['id']}/end")

    await do(client.post, f"/machines/{unit.own_machine.pk}/lot/", {"lot": " B\t"})
    assert specification_of(Run.objects.get(lot="B")).soak.seconds == 60
    assert "still running" in (await do(client.post, f"/machines/{unit.own_machine.pk}/lot/", {"lot": "C"})).text

    history = (await do(client.get, "/alarms/history/")).text
    assert history.count("Product B v3: 4 values were written.") == 1
    values = await do(client.get, f"/alarms/history/values/{version.loads.get().unit_loads.get().write_job_id}/")
    assert "Zone 2, Proportional band, heat side: " in values.text


def test_a_specification_that_makes_no_sense_is_refused(unit, as_role):
    for soak, cause in (
        (SOAK | {"low": 300}, "above its high end"),
        (SOAK | {"seconds": 0}, "soak.seconds"),
        (SOAK | {"zones": [99]}, "not among these"),
    ):
        answer = post(as_role("operator"), "runs", lot="A", machine=unit.name, soak=soak)
        assert (answer.status_code, cause in answer.json()["detail"], Run.objects.exists()) == (422, True, False)


def test_a_misspelt_limit_is_refused_and_any_other_field_is_let_through(unit, as_role):
    answer = post(client := as_role("operator"), "runs", lot="A", machine=unit.name, max_temp=100)
    assert (answer.status_code, answer.json()["detail"]) == (422, "'max_temp' is not a field. Is it 'max_temperature'?")
    assert post(client, "runs", lot="A", machine=unit.name, order_number=7).status_code == 201
