from datetime import timedelta

import pytest
from django.db import IntegrityError, transaction
from django.db.models import F, ProtectedError

from devices.commands import queue
from devices.commands.rights import Actor
from devices.commands.single import KeyReused, WriteRequest, submit, validate
from devices.models import Command, Link, WriteJob
from hmi.accounts.role_names import ROLES
from tests.support.scanning import claim

SV = WriteRequest("Line 1", "sv", "200", 1)
RUNS = {"operator", "supervisor", "engineer", "admin"}
SETS_UP = {"engineer", "admin"}


@pytest.fixture
def ask(unit, person):
    Link.objects.update(owner="owner")
    return lambda role, order=SV, key="": submit(order, Actor(person(role), "test", "127.0.0.1", key))


@pytest.mark.parametrize(
    ("order", "allowed"),
    [
        (SV, RUNS),
        (WriteRequest("Line 1", "run", "0"), RUNS),
        (WriteRequest("Line 1", "J1", "1", 1), RUNS),
        (WriteRequest("Line 1", "area", "2", 1), RUNS),
        (WriteRequest("Line 1", "interlock_release", "1", 1), RUNS),
        (WriteRequest("Line 1", "sv", "200", 1, area=2), SETS_UP),
        (WriteRequest("Line 1", "p", "20", 1), SETS_UP),
        (WriteRequest("Line 1", "autotune", "1", 1), SETS_UP),
        (WriteRequest("Line 1", "sv_high", "300", 1), SETS_UP),
    ],
)
def test_each_role_may_write_what_it_is_meant_to(ask, order, allowed):
    barriers = {role: ask(role, order).refused_by for role in ROLES}
    assert barriers == {role: "" if role in allowed else "role" for role in ROLES}


def test_the_operator_band_binds_everyone_but_engineers(ask, unit):
    unit.loops().filter(number=1).update(band_low=150, band_high=190)
    assert {role for role in RUNS if ask(role).under_way} == SETS_UP
    assert "150 to 190" in ask("operator").message
    assert ask("operator", WriteRequest("Line 1", "S1", "190.0", 1)).under_way
    assert not ask("operator", WriteRequest("Line 1", "S1", "149.9", 1)).under_way


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (WriteRequest("Line 2", "sv", "200", 1), "no unit named"),
        (WriteRequest("Line\0", "sv", "200", 1), "no unit named"),
        (WriteRequest("Line 1", "s1", "200", 1), "Did you mean S1"),
        (WriteRequest("Line 1", "pv", "200", 1), "read-only"),
        (WriteRequest("Line 1", "sv", "320.1", 1), "0.0 to 320.0 °C"),
        (WriteRequest("Line 1", "sv", "200.05", 1), "finer"),
        (WriteRequest("Line 1", "sv", "1,200", 1), "could be 1200 or 1.2"),
        (WriteRequest("Line 1", "sv", "NaN", 1), "not a number"),
        (WriteRequest("Line 1", "sv", "9" * 1000, 1), "not a number"),
        (WriteRequest("Line 1", "sv", "200", 5), "not fitted"),
        (WriteRequest("Line 1", "sv", "200", 10**30), "not fitted"),
        (WriteRequest("Line 1", "sv", "200"), "give a channel"),
        (WriteRequest("Line 1", "sv", "200", 1, area=9), "no memory area 9"),
        (WriteRequest("Line 1", "sv", "200", 1, expected="soon"), "not a number"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused_and_recorded(ask, order, cause):
    ask("engineer", order)
    command = Command.objects.get()
    assert (command.state, command.refused_by, command.username) == ("refused", "check", "engineer")
    assert cause in command.message


def test_a_removed_role_fails_the_very_next_write(unit, person):
    operator = person("operator")
    assert operator.has_perm("devices.operate")
    operator.groups.clear()
    assert submit(SV, Actor(operator, "test")).refused_by == "role"


def test_an_idempotency_key_stands_for_one_request_of_one_user(ask):
    assert ask("operator", key="k").pk == ask("operator", key="k").pk != ask("engineer", key="k").pk
    with pytest.raises(KeyReused):
        ask("operator", WriteRequest("Line 1", "sv", "201", 1), key="k")


def test_a_rehearsal_queues_nothing(unit, person):
    assert validate(SV, Actor(person("operator"), "test")) is None
    assert not Command.objects.exists()


def test_a_flood_of_commands_is_refused(ask, monkeypatch):
    monkeypatch.setattr("devices.commands.submit.MOST_QUEUED_PER_UNIT", 2)
    assert [ask("operator").state for _ in range(3)] == ["queued", "queued", "refused"]
    assert ask("operator", WriteRequest("Line 1", "run", "0")).state == "queued"


def test_a_command_is_claimed_once_and_only_by_its_links_owner(ask):
    command = ask("operator")
    assert [claim(command, owner) for owner in ("another", "owner")] == [False, True]
    Link.objects.update(owner="another")
    assert not claim(command, "another")


def test_a_command_from_before_the_clock_was_set_back_is_never_sent(ask):
    command = ask("operator")
    WriteJob.objects.update(**{field: F(field) + timedelta(hours=1) for field in ("created_at", "expires_at")})
    assert not claim(command, "owner")
    queue.settle_abandoned()
    assert Command.objects.get(pk=command.pk).state == "expired"


def test_a_command_past_its_deadline_cannot_be_claimed_and_is_seen_to_expire(ask, settings):
    settings.COMMAND_SECONDS = -1
    command = ask("operator")
    assert not claim(command, "owner")
    queue.settle_abandoned()
    assert Command.objects.get().state == "expired"


def test_a_command_whose_scanner_died_is_unknown(ask, settings):
    claim(ask("operator"), "owner")
    queue.settle_abandoned()
    assert Command.objects.get().state == "sending"  # on one PC, a late heartbeat is no death
    settings.REDIS_URL = "redis://127.0.0.1:9"
    queue.settle_abandoned()
    assert Command.objects.get().state == "unknown"


@pytest.mark.parametrize(
    "edit",
    [
        lambda rows: rows.filter(state="refused").update(message="It was fine."),
        lambda rows: rows.filter(state="refused").update(state="queued", ended_at=None),
        lambda rows: rows.filter(state="queued").update(value="300"),
        lambda rows: rows.filter(state="queued").update(username="someone else"),
        lambda rows: rows.delete(),
    ],
)
def test_the_database_itself_refuses_edits_to_the_audit_trail(ask, edit):
    ask("operator")
    ask("viewer")
    with pytest.raises(IntegrityError, match="audit trail"), transaction.atomic():
        edit(Command.objects.all())


def test_what_the_audit_trail_points_at_cannot_be_deleted(ask, unit):
    for row in (ask("operator").user, unit):
        with pytest.raises(ProtectedError):
            row.delete()
