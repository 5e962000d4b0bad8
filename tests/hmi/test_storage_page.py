from datetime import timedelta

import pytest
from django.utils import timezone

from historian.models import Retention
from historian.samples.times import HOUR, now_ms
from hmi.models import AuditEntry, BackupAttempt, BackupSchedule

PAGE, SCHEDULE = "/settings/storage/", "/settings/storage/backups/"


def form(folder, **more):
    return {"enabled": "on", "folder": folder, "time_of_day": "03:30", "keep": 5, **more}


def test_only_an_admin_schedules_backups_and_the_first_is_made_at_once(as_role, tmp_path):
    assert as_role("engineer").post(SCHEDULE, form(tmp_path)).status_code == 403
    assert as_role("admin").post(SCHEDULE, form(f'"{tmp_path}"')).status_code == 302
    assert BackupSchedule.objects.get().wanted_now
    assert AuditEntry.objects.get().after == f"daily at 03:30 to {tmp_path}, keeping 5"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("", "Choose a folder"), ("backups", "full path"), ("/no/such", "no such folder"), (__file__, "cannot write")],
)
def test_a_folder_that_cannot_be_used_is_refused_with_the_cause(as_role, folder, cause):
    assert cause in as_role("admin").post(SCHEDULE, form(folder)).text
    assert not BackupSchedule.objects.exists()


def test_the_last_good_backup_is_shown_beside_a_later_failure(as_role):
    BackupSchedule(pk=1, enabled=True, folder="/srv").save()
    yesterday = timezone.now() - timedelta(days=1)
    BackupAttempt.objects.create(due_at=yesterday, started_at=yesterday, path="/srv/<b>", state="good", size=2048)
    BackupAttempt.objects.create(due_at=yesterday, started_at=timezone.now(), state="failed", problem="No space left")
    page = as_role("admin").get(PAGE).text
    assert all(
        words in page for words in (f"{timezone.localtime(yesterday):%Y-%m-%d %H:%M}", "/srv/&lt;b&gt;", "No space")
    )


def test_an_admin_can_accept_a_jump_of_the_clock(as_role):
    Retention(pk=1, believed_hour=now_ms() // HOUR - 24 * 100).save()
    assert "jumped by +100 days" in as_role("viewer").get(PAGE).text
    assert as_role("engineer").post(f"{PAGE}clock/").status_code == 403
    assert "jumped" not in as_role("admin").post(f"{PAGE}clock/", follow=True).text
