"""A small site with something in every table. What test_stored.py checks must stay as it is; add to it freely."""

from datetime import date, timedelta
from decimal import Decimal
from uuid import UUID

from axes.models import AccessAttempt, AccessAttemptExpiration, AccessFailureLog, AccessLog
from django.contrib.auth.models import Permission, User
from django.contrib.sessions.backends.db import SessionStore
from django.test import RequestFactory
from django.utils import timezone

from devices.commands import queue, trail
from devices.commands.rights import Actor
from devices.commands.single import WriteRequest, submit
from devices.models import Machine, ReplyTally, WriteJob
from devices.scanning import leases
from devices.simulator.families.com_me import ComMe
from devices.writes.record import Claim, PointOutcome, WriteStatus
from devices.writes.values import PointRef, ReadResult, WantedValue, to_json
from historian.alarms import actions, notifications
from historian.health import analysis
from historian.models import (
    AlarmCursor,
    Analysis,
    Calibration,
    Finding,
    Forwarding,
    GoodRun,
    Heater,
    Loss,
    Notification,
    NotificationRoute,
    Replacement,
    Retention,
    Run,
)
from historian.runs import judging
from historian.runs import recording as runs
from historian.samples.times import HOUR, from_ms
from hmi.accounts import people, tokens
from hmi.loads import loading
from hmi.models import (
    BackupAttempt,
    BackupSchedule,
    Broker,
    Download,
    JobRun,
    SheetImport,
    SheetShape,
    Shift,
    Site,
    Snapshot,
    TrendView,
)
from hmi.recipes import library, recipe_loads
from hmi.records import calibrations, chain, notes, sealing
from hmi.records.record import Meaning
from tests.support import alarms, history, recipes
from tests.support.clock import START_MS, FakeClock
from tests.support.plant import PASSWORD, add_unit

OWNER = "scanner"


def fill(url="modbus-tcp://127.0.0.1:9"):
    """Returns the admin's API token. Nothing is left under way."""
    users = {role: people.add_user(role, PASSWORD, [role]) for role in ("admin", "operator")}
    unit = add_unit(ComMe.example("Z-TIO:0", clock=FakeClock()), url, period="1")
    leases.LeaseManager(OWNER, None, FakeClock()).renew()
    _settings(unit, users["operator"])
    _logins(users["operator"])
    _history(unit)
    _alarms(unit)
    _commands(users["operator"])
    _recipes(unit, users["admin"], users["operator"])
    _records(unit, users["admin"])
    _health(unit)
    return tokens.issue_token(users["admin"], "reports")


def _settings(unit, operator):
    Site(pk=1, name="第一工場", time_zone="Asia/Tokyo").save()
    Broker(pk=1, host="127.0.0.1", port=9, prefix="works/1", username="ondo", password=PASSWORD).save()
    Retention(pk=1, raw_days=36_500, rollup_days=36_500).save()
    machine = Machine.objects.create(name="Extruder")
    machine.writers.add(operator)
    unit.loops().filter(number=1).update(name="ダイ", machine=machine, band_low="100.25", band_high=300)
    TrendView.objects.create(owner=operator, name="Die", query=f"unit={unit.pk}")
    ReplyTally.objects.create(link=unit.link, minute=START_MS // 60_000, due=600, failed=3)
    Shift.objects.create(name="夜勤", starts="22:00", ends="06:00", weekdays="01234")
    SheetImport.objects.create(user=operator, file_name="sheet.csv", data=b"Zone,SV\n1,200\n", place=f"unit-{unit.pk}")
    SheetShape.objects.create(digest="0" * 64, degrees="°F")
    Download.objects.create(key=UUID(int=2**127 + 1), share=1 / 3)
    BackupSchedule(pk=1, folder="/srv/バックアップ", keep=3).save()
    made = {"due_at": from_ms(START_MS), "started_at": from_ms(START_MS), "state": "good", "size": 2**33}
    BackupAttempt.objects.create(path="/srv/バックアップ/first.ondo-backup", **made)
    JobRun.objects.create(name="compact_history", finished_at=timezone.now())


def _logins(operator):
    operator.user_permissions.add(Permission.objects.get(codename="view_command"))
    session = SessionStore()
    session["_auth_user_id"] = str(operator.pk)
    session.create()
    who = {"username": "operator", "ip_address": "127.0.0.1", "path_info": "/login/"}
    attempt = AccessAttempt.objects.create(failures_since_start=1, **who)
    AccessAttemptExpiration.objects.create(access_attempt=attempt, expires_at=timezone.now())
    AccessLog.objects.create(**who)
    AccessFailureLog.objects.create(**who)
    # Its id must not be given out again.
    User.objects.create(username="viewer").delete()


def _history(unit):
    history.record(unit, {0: {"pv": 2001}, 1: {"pv": -205}, 2: {"quality": 3}, 3: {"pv": 70_000}})
    history.compact_all()
    history.record(unit, {3600 + second: {"pv": 2000 + second % 2 * 3} for second in range(40)})
    history.compact_all()
    history.record(unit, {3640: {"pv": 2000}})
    history.bundle_all()
    history.record(unit, {4: {"pv": 2004}, 5: {"pv": 20_055, "decimals": 2}})
    Forwarding.objects.create(source="0" * 32, name="scans", number=2**33, until=START_MS, stored_at=timezone.now())
    Loss.objects.create(unit=unit, first=START_MS + 6000, last=START_MS + 7000, scans=2)
    run = runs.start(Run(lot="LOT-1", tolerance=Decimal("2.5")), [unit], "operator", [], from_ms(START_MS))
    run.machines.add(unit.own_machine)
    runs.end(run, "operator", [], from_ms(START_MS + 6000))
    judging.settle()


def _alarms(unit):
    route = NotificationRoute.objects.create(
        name="Night shift", url="json://127.0.0.1:9", service="JSON", least_priority=3
    )
    route.units.add(unit)
    route.machines.add(unit.own_machine)
    alarm = alarms.happen(unit, second=1)
    actions.acknowledge([alarm.pk], "operator", "Heater ordered", from_ms(START_MS + 3000))
    notifications._gather(route.pk, timezone.now() + timedelta(minutes=1))
    Notification.objects.update(state=Notification.State.SENT, tries=1)
    AlarmCursor.objects.update_or_create(unit=unit, defaults={"owner": OWNER, "since": 2**40, "sequence": 2**40})


def _confirm(job, before, **fields):
    queue.claim(job, OWNER)
    claims = [Claim(wanted.ref, wanted.value, "°C", before, None) for wanted in job.wanted_values]
    commands = trail.queued_commands(job)
    commands |= trail.record_claims(job, claims, commands)
    outcomes = {commands[each.ref]: PointOutcome(WriteStatus.CONFIRMED, "", before, each.value) for each in claims}
    trail.record_outcomes(job, outcomes)
    queue.end(job, OWNER, "done", **fields)


def _commands(operator):
    origin = Actor(operator, "api", "127.0.0.1")
    command = submit(WriteRequest("Line 1", "sv", "210.5", 1, reason="試作\tA\\B"), origin)
    _confirm(WriteJob.objects.get(commands=command), Decimal("200.0"))
    submit(WriteRequest("Line 1", "p", "30", 1), origin)


def _recipes(unit, admin, approver):
    version = recipes.save(unit, admin, given=recipes.values(measure="°C", sv="215.5"))
    library.approve(version, approver)
    load = loading.preview(*recipe_loads.draft_recipe_load(version, None), Actor(admin, "api"))
    bulk_read = load.unit_loads.get().preview
    seen = [
        ReadResult(wanted_value.ref, Decimal("210.5"), "°C", live=True, differs=True)
        for wanted_value in bulk_read.wanted_values
    ]
    queue.claim(bulk_read, OWNER)
    queue.end(bulk_read, OWNER, "done", seen=to_json(seen), progress=1)
    loading.start(load, Actor(admin, "api"), live=True)
    _confirm(load.unit_loads.get().write_job, Decimal("210.5"), seen=to_json(seen))
    wanted_values = [
        WantedValue(PointRef("sv", 1, 2), Decimal("180.0"), "°C"),
        WantedValue(PointRef("pv_bias", 2), Decimal("-1.5"), "°C"),
    ]
    facts = {"unit_name": unit.name, "model": unit.model, "username": "admin", "taken_at": from_ms(START_MS)}
    Snapshot.objects.create(name="As commissioned", rows=to_json(wanted_values), count=len(wanted_values), **facts)


def _records(unit, admin):
    zone, run = unit.loops().get(number=1), Run.objects.get()
    notes.write("Door opened", admin, zone, from_ms(START_MS + 2000))
    facts = {"reference": "Cal-7", "as_found": 1, "as_left": 0, "done_by": "Laboratory"}
    calibrations.record(Calibration(date=date(2025, 12, 1), due=date(2026, 12, 1), **facts), zone, admin)
    request = RequestFactory().post("/")
    request.user = admin
    sealing.sign(request, run, PASSWORD, Meaning.REJECTED, "Too cold")
    GoodRun.objects.create(run=run)
    chain.extend()


def _health(unit):
    end = START_MS + analysis.SLICE
    for _ in analysis.slices(end + HOUR):
        pass
    Analysis.objects.update(until=end)
    times = dict.fromkeys(("since", "seen_from", "last_seen"), from_ms(START_MS))
    Finding.objects.create(unit=unit, channel=1, kind="oscillation", words="It swings.", size=3, **times)
    Heater.objects.create(unit=unit, channel=1, watts=1500)
    Replacement.objects.create(unit=unit, channel=2, what="Heater", username="admin")
