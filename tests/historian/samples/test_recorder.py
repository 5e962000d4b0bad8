import pytest
from django.db import connection

from historian.models import JournalEntry, Loss
from historian.samples.recorder import Recorder
from tests.support.clock import START_MS
from tests.support.frames import report
from tests.support.history import values


def leave_room(pages):
    """SQLite answers as it does on a full disk."""
    with connection.cursor() as cursor:
        used = cursor.execute("PRAGMA page_count").fetchone()[0]
        cursor.execute(f"PRAGMA max_page_count = {used + pages}")


@pytest.mark.sqlite
async def test_a_full_disk_is_named_and_scans_are_saved_afterwards_or_their_loss_is(committing, unit):
    recorder, wide = Recorder(most_buffered=200), range(1, 2000)
    await recorder._database(leave_room, 0)
    for second in range(203):
        recorder.record(report(unit.pk, second=second, pv=second, channels=wide))
    await recorder.flush()
    assert ("full" in recorder.problem, JournalEntry.objects.count()) == (True, 0)

    await recorder.flush()  # on a new connection, which has room
    recorder.record(report(unit.pk, second=203, pv=203))
    await recorder.close()
    assert (recorder.problem, values(unit, 198, 204)) == ("", [19.8, 19.9, None, 20.3])
    assert list(Loss.objects.values_list("first", "last", "scans")) == [(START_MS + 200_000, START_MS + 202_000, 3)]
