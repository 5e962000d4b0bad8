import pytest
from django.core.management import call_command

from devices.models import Command
from devices.simulator.families.com_me import ComMe
from hmi.models import AuditEntry
from tests.support.plant import add_unit


@pytest.fixture
def loop(unit):
    return f"/units/{unit.pk}/channels/1/"


@pytest.fixture
def write_sv(unit):
    return f"/units/{unit.pk}/write/sv/?channel=1"


def text(response):
    return response.content.decode()


def test_a_first_visit_says_how_to_make_a_user(client, db):
    assert "ondo user add" in text(client.get("/", follow=True))


def test_an_empty_plant_says_how_to_add_a_unit(as_role):
    assert "An engineer or an admin can add one" in text(as_role("viewer").get("/"))
    assert "Add a unit" in text(as_role("engineer").get("/"))


def test_every_page_of_a_simulated_plant_says_so(as_role, unit, loop, settings):
    client = as_role("admin")
    paths = ["/", f"/units/{unit.pk}/", loop, "/settings/audit/", "/nowhere/"]
    assert not any("Simulated plant" in text(client.get(path)) for path in paths)
    settings.SIMULATED = True
    assert all("Simulated plant" in text(client.get(path)) for path in paths)
    client.logout()
    assert "Simulated plant" in text(client.get("/login/"))


def test_a_faceplate_offers_each_role_its_own_controls(as_role, loop):
    def offered(role):
        page = text(as_role(role).get(loop))
        return {control for control in ("sv", "autotune", "band") if f'id="change-{control}' in page}

    assert offered("viewer") == set()
    assert offered("operator") == {"sv"}
    assert offered("supervisor") == {"sv", "band"}
    assert offered("engineer") == {"sv", "autotune"}


def test_a_write_waits_for_its_confirmation_and_is_queued_once(as_role, write_sv):
    client = as_role("operator")
    assert 'name="expected" value="160.0"' in text(client.get(write_sv))
    entered = {"value": "２００．５", "expected": "160.0"}  # noqa: RUF001
    review = client.post(write_sv, entered)
    assert "200.5 °C" in text(review)
    assert not Command.objects.exists()
    for _ in range(2):
        client.post(write_sv, {**entered, "key": review.context["key"]})
    assert Command.objects.get().expected == "160.0"


def test_a_dangerous_write_says_why_before_it_asks(as_role, unit):
    review = as_role("operator").post(f"/units/{unit.pk}/write/run/", {"value": "0"})
    assert "every loop of the unit" in text(review)


def test_a_refusal_in_the_dialog_is_on_the_audit_trail(as_role, write_sv):
    assert "out of range" in text(as_role("operator").post(write_sv, {"value": "999", "reason": "<b>rush</b>"}))
    trail = text(as_role("supervisor").get("/settings/audit/"))
    assert "999" in trail
    assert "&lt;b&gt;rush" in trail


def test_a_supervisor_sets_a_band_and_that_is_recorded(as_role, unit, loop, write_sv):
    client = as_role("supervisor")
    assert "above its high end" in text(client.post(f"{loop}band/", {"band_low": "200", "band_high": "100"}))
    client.post(f"{loop}band/", {"band_low": "150", "band_high": "190.5"})
    assert AuditEntry.objects.values_list("username", "before", "after").get() == ("supervisor", "", "150 to 190.5 °C")
    assert "outside the operator band" in text(client.post(write_sv, {"value": "191"}))
    assert as_role("operator").post(f"{loop}band/", {}).status_code == 403


def test_a_fragment_asked_for_after_logout_leads_to_the_login_page(client, loop):
    assert client.get(f"{loop}controls/", headers={"HX-Request": "true"})["HX-Redirect"] == "/login/"


def test_the_overview_makes_no_query_per_unit_or_loop(as_role, unit, django_assert_max_num_queries):
    client = as_role("viewer")
    client.get("/")
    with django_assert_max_num_queries(20) as with_one:
        client.get("/")
    queries = len(with_one)
    for n in range(3):
        add_unit(ComMe.example("Z-TIO:0"), f"modbus-tcp://127.0.0.1:{n + 1}", f"Unit {n}")
    client.get("/")  # which lists the machines anew
    with django_assert_max_num_queries(queries):
        client.get("/")


def test_the_migrations_match_the_models(db):
    call_command("makemigrations", "--check", "--dry-run", verbosity=0)
