"""What the command line changes is on the audit trail."""

from contextlib import nullcontext

import pytest
from axes.models import AccessAttempt
from click.testing import CliRunner

from hmi.cli import site, units, users
from hmi.models import AuditEntry


@pytest.fixture
def trail_of(db, monkeypatch):
    monkeypatch.setattr(site, "open_site", nullcontext)

    def run(command, *arguments):
        result = CliRunner().invoke(command, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return list(AuditEntry.objects.order_by("pk").values_list("subject", "before", "after"))

    return run


def test_a_token(trail_of, person):
    name = person("operator").username
    assert trail_of(users.token, name)[-1] == (f"User {name}: API token", "", "made")


def test_an_unlock(trail_of, person):
    name = person("operator").username
    AccessAttempt.objects.create(username=name, failures_since_start=9)
    assert trail_of(users.edit_user, name, "--unlock")[-1] == (f"User {name}: failed logins", "1", "0")


def test_a_units_worker(trail_of, unit):
    ((_, before, after),) = trail_of(units.edit_unit, unit.name, "--worker", "hall-2")
    assert after == f"{before}, worker hall-2"


def test_forgetting_missing_channels(trail_of, unit):
    unit.loops().filter(number=4).update(fitted=False)
    assert trail_of(units.edit_unit, unit.name, "--forget-missing") == [("Unit Line 1: missing channels", "1", "0")]
