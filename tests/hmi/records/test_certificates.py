import io
from datetime import date

import click
import pytest
from click.testing import CliRunner
from django.db import connection, transaction
from pypdf import PdfReader

from devices.db.append_only import create_triggers, drop_triggers
from devices.models import Command
from historian.models import Calibration, JournalEntry, Judgement, Note, Run, Seal, SealedSamples
from historian.runs import judging
from historian.samples.retention import prune
from historian.samples.times import DAY
from hmi.cli.verify import verify
from hmi.models import AuditEntry, ChainLink
from hmi.records import calibrations, chain, notes
from tests.support.alarms import happen
from tests.support.clock import START_MS
from tests.support.history import compact_all
from tests.support.machines import post
from tests.support.plant import PASSWORD
from tests.support.runs import at, during, ended

LOT = "<b>炉&17</b>"
SOAK = {"low": "195", "high": "205", "seconds": "60"}


@pytest.fixture
def run(unit, person):
    unit.loops().filter(number=2).update(name="<i>Düse</i> 鑫🔥")
    happen(unit, second=30)
    found = ended(unit, during(40, 102, pv=[2000, 1020]), lot=LOT, soak=SOAK)
    notes.write("<u>Door</u> opened", person("operator"), unit.own_machine, at(41))
    return found


def pages(client, run, language="en"):
    answer = client.get(f"/api/v1/runs/{run.pk}/certificate?language={language}")
    assert answer["Content-Type"] == "application/pdf"
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(b"".join(answer))).pages]


def sign(client, run, **changed):
    return post(
        client, f"runs/{run.pk}/sign", **{"password": PASSWORD, "meaning": "rejected", "comment": "Cold", **changed}
    )


def verified(*arguments):
    """The command itself, on the database that is already open."""
    result = CliRunner().invoke(
        click.Command("verify", callback=verify.callback.__wrapped__, params=verify.params), arguments
    )
    return result.exit_code, result.output


def test_page_one_says_what_went_wrong_and_the_rest_has_the_record(run, unit, as_role, person):
    facts = {"reference": "Cal-7", "as_found": 1, "as_left": 0, "done_by": "Dora"}
    overdue = Calibration(date=date(2024, 1, 1), due=date(2025, 12, 31), **facts)
    calibrations.record(overdue, unit.loops().get(number=1), person("engineer"))
    first, *rest = pages(as_role("viewer"), run)
    for words in ("FAIL", LOT, "Line 1", "195 to 205 °C for at least 0:01:00", "The longest was 0:00:40", "102.0 °C"):
        assert words in first
    assert all(words in first for words in ("<i>Düse</i>", "overdue on: Zone 1", "Not signed"))
    assert "[U+946B][U+1F525]" in first.replace(" ", "")
    assert all(words in " ".join(rest) for words in ("heater break", "<u>Door</u> opened", "Cal-7"))
    assert "不合格" in pages(as_role("viewer"), run, "ja")[0]


def test_an_alarm_that_stood_at_the_start_is_on_the_certificate(unit, as_role):
    happen(unit, second=-30)
    assert "heater break" in " ".join(pages(as_role("viewer"), ended(unit, {})))


def test_the_api_gives_the_verdict_and_each_excursion(run, as_role):
    found = as_role("viewer").get(f"/api/v1/runs/{run.pk}").json()
    [excursion] = found["excursions"]
    assert (found["verdict"], found["soak"]["met"], found["specification"]["soak"]["low"]) == ("fail", False, 195)
    assert [excursion[name] for name in ("channel", "start", "seconds", "peak")] == [
        2,
        at(40).isoformat("T", "milliseconds"),
        60,
        102,
    ]


@pytest.mark.parametrize(
    ("role", "changed", "status", "cause"),
    [
        ("operator", {}, 403, "role"),
        ("supervisor", {"password": "wrong"}, 422, "password is wrong"),
        ("supervisor", {"meaning": "released"}, 422, "only under concession"),
        ("supervisor", {"comment": " "}, 422, "Say why"),
    ],
)
def test_what_is_not_a_signature_seals_nothing(run, as_role, role, changed, status, cause):
    answer = sign(as_role(role), run, **changed)
    assert (answer.status_code, cause in answer.json()["detail"], Seal.objects.exists()) == (status, True, False)


def test_a_signed_record_outlives_its_history_and_takes_in_nothing_later(run, unit, as_role, person):
    supervisor = as_role("supervisor")
    digest = sign(supervisor, run).json()["digest"]
    assert "signed already" in sign(supervisor, run).json()["detail"]
    before = pages(supervisor, run)
    assert all(digest in page for page in before)
    compact_all()
    assert verified(LOT)[0] == 0
    prune(START_MS + 40_000 * DAY)
    unit.loops().update(name="Renamed")
    judging.settle()
    assert pages(supervisor, run) == before
    assert verified(str(run.pk), "--digest", digest.upper())[0] == 0
    assert verified("--digest", "0" * 64)[0] == 1
    notes.add_to(Note.objects.get(), "Second thoughts", person("operator"))
    assert "which the digest does not cover" in " ".join(pages(supervisor, run))


def test_a_run_whose_samples_are_gone_keeps_its_certificate_and_cannot_be_sealed(run, as_role):
    judging.settle()
    compact_all()
    prune(START_MS + 400 * DAY)
    assert "102.0" in pages(as_role("supervisor"), run)[0]
    assert "no longer kept" in sign(as_role("supervisor"), run).json()["detail"]


@pytest.mark.parametrize(
    ("alter", "named"),
    [
        (lambda: Run.objects.update(lot="18"), "its lot has been altered"),
        (lambda: Run.objects.update(tolerance=200), "its specification has been altered"),
        (lambda: Run.objects.get().units.clear(), "its units has been altered"),
        (lambda: Judgement.objects.update(verdict="pass"), "It was signed as fail"),
        (lambda: Seal.objects.update(record=Seal.objects.get().record.replace("102.0", "202.0")), "sealed record"),
        (lambda: Seal.objects.update(digest="0"), "Seal "),
        (lambda: SealedSamples.objects.update(data=b"x"), "sealed samples of Line 1"),
        (lambda: JournalEntry.objects.filter(time=START_MS + 45_000).delete(), "at 2026-01-01 09:00:45"),
        (lambda: Command.objects.update(value="1"), "Write "),
        (lambda: Note.objects.update(text="All well"), "text 'All well'"),
        (lambda: AuditEntry.objects.all().delete(), "has been deleted"),
        (lambda: ChainLink.objects.filter(position=1).delete(), "taken out"),
    ],
)
def test_verify_names_what_was_altered(run, as_role, alter, named):
    post(as_role("operator"), "commands", unit="Line 1", item="sv", channel=1, value=9999)
    assert sign(as_role("supervisor"), run).status_code == 201
    assert verified()[0] == 0
    connection.check_constraints()  # PostgreSQL drops no trigger while any are pending
    with transaction.atomic():
        drop_triggers()
        alter()
        create_triggers()
    status, output = verified()
    assert (status, named in output) == (1, True)


def test_a_write_is_chained_only_once_it_has_ended(unit, as_role):
    post(as_role("operator"), "commands", unit="Line 1", item="sv", channel=1, value=200)
    post(as_role("operator"), "commands", unit="Line 1", item="sv", channel=1, value=9999)
    chain.extend()
    Command.objects.filter(state="queued").update(state="expired", ended_at=at(0))
    chain.extend()
    first, second = Command.objects.order_by("pk").values_list("pk", flat=True)
    assert [link.row for link in ChainLink.objects.filter(kind="command")] == [second, first]
    assert chain.first_alteration() is None


def test_a_run_that_an_earlier_release_settled_has_its_page_and_no_verdict(run, as_role):
    figures = {"unit_id": 1, "unit": "Line 1", "channel": 1, "name": "Old", "low": 5, "in_tolerance": 50_000}
    Run.objects.update(figures=[figures])
    viewer = as_role("viewer")
    assert viewer.get(f"/api/v1/runs/{run.pk}").json()["verdict"] is None
    assert "50.0 %" in viewer.get(f"/recipes/runs/{run.pk}/").text
    assert "earlier release" in viewer.get(f"/api/v1/runs/{run.pk}/certificate").json()["detail"]
