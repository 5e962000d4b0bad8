from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import pytest
from django.utils import timezone

from hmi.backups import automatic, saving
from hmi.backups.contents import Contents
from hmi.models import BackupAttempt, BackupSchedule

NOON = datetime(2027, 3, 1, 3, tzinfo=UTC)  # in Tokyo


class Days:
    """A site whose clock the test sets."""

    def __init__(self, folder):
        self.folder = folder
        self.now = NOON

    def at(self, **later):
        """Gives the names of the backups that are there once the job has had its turn."""
        self.now = NOON + timedelta(**later)
        automatic.make_if_due()
        return sorted(path.name[5:18] for path in self.folder.glob("ondo-*"))


@pytest.fixture
def days(full_site, tmp_path, monkeypatch):
    (folder := tmp_path / "押出機 [nightly]").mkdir()
    days = Days(folder)
    monkeypatch.setattr(timezone, "now", lambda: days.now)
    with full_site(), timezone.override("Asia/Tokyo"):
        BackupAttempt.objects.all().delete()
        BackupSchedule(pk=1, enabled=True, folder=str(folder), time_of_day=time(2), keep=2).save()
        yield days


@pytest.mark.slow
def test_one_is_made_each_day_and_only_its_own_oldest_are_deleted(days):
    (by_hand := days.folder / "monday.ondo-backup").write_text("mine")
    assert days.at() == days.at(hours=13, minutes=59) == ["20270301-1200"]
    assert days.at(hours=14) == days.at(hours=20) == ["20270301-1200", "20270302-0200"]
    assert days.at(days=5) == ["20270302-0200", "20270306-1200"]
    assert (by_hand.exists(), automatic.alarm_text()) == (True, None)
    with Path(BackupAttempt.objects.first().path).open("rb") as file:
        assert Contents(file).counts["devices_unit"] == 1


@pytest.mark.slow
def test_a_backup_from_a_wrong_clock_neither_puts_off_nor_outlives_the_others(days):
    assert days.at(days=7305) == ["20470301-1200"]
    assert days.at() == ["20270301-1200", "20470301-1200"]
    assert days.at(days=1) == ["20270301-1200", "20270302-1200"]


def test_the_first_is_not_overdue_while_its_process_starts(days):
    BackupSchedule.objects.update(wanted_now=True)
    assert automatic.alarm_text() is None


def test_one_more_is_made_when_the_clock_is_put_right_on_the_same_day(days):
    days.at()
    days.at(days=-9000)
    assert days.at(hours=1)[-1] == "20270301-1300"


@pytest.mark.slow
def test_a_missing_folder_is_an_alarm_until_a_retry_succeeds(days):
    days.folder.rmdir()
    assert days.at() == []
    assert str(days.folder) in automatic.alarm_text().value
    days.folder.mkdir()
    assert days.at(minutes=29) == []
    assert (days.at(minutes=31), automatic.alarm_text()) == (["20270301-1231"], None)


def test_a_file_that_fails_its_check_is_deleted_and_pushes_out_no_good_one(days, monkeypatch):
    def back_up_to_a_bad_disk(path):
        counts = saving.back_up(path)
        path.write_bytes(path.read_bytes()[:-20])
        return counts

    BackupSchedule.objects.update(keep=1)
    good = days.at()
    monkeypatch.setattr(automatic, "back_up", back_up_to_a_bad_disk)
    assert days.at(days=1) == good
    assert "failed its check" in automatic.alarm_text().value


def test_one_that_is_not_made_or_never_ends_is_overdue(days):
    days.at()
    days.now = NOON + timedelta(hours=14, minutes=59)
    assert automatic.alarm_text() is None
    days.now += timedelta(minutes=2)
    assert automatic.alarm_text().what == "Backup overdue"
    BackupAttempt.objects.create(due_at=days.now, started_at=days.now)
    assert automatic.alarm_text() is None
    days.now += timedelta(hours=7)
    assert automatic.alarm_text().what == "Backup overdue"
    BackupSchedule.objects.update(enabled=False)
    assert automatic.alarm_text() is None


def test_one_whose_process_died_is_a_failure_and_its_remains_are_cleared(days):
    path = days.folder / "ondo-20270301-120000.ondo-backup"
    BackupAttempt.objects.create(due_at=NOON, started_at=NOON, path=str(path))
    Path(f"{path}.0a1b2c3d.partial").touch()
    automatic.start_if_due()
    assert "interrupted" in automatic.alarm_text().value
    assert days.at(hours=1) == ["20270301-1300"]


@pytest.mark.parametrize("day", [datetime(2027, 3, 28, tzinfo=UTC), datetime(2027, 10, 31, tzinfo=UTC)])
def test_a_time_that_the_clocks_skip_or_repeat_has_one_turn(day):
    schedule = BackupSchedule(time_of_day=time(2, 30))
    with timezone.override("Europe/Berlin"):
        turns = {schedule.last_due(day + timedelta(minutes=minutes)) for minutes in range(-300, 600, 10)}
    assert len(turns) == 2
