"""A real scanner in the test's own process, on the test database."""

import asyncio
from contextlib import asynccontextmanager, suppress

from asgiref.sync import sync_to_async
from django.db import connections

from devices.commands import queue, trail
from devices.commands.queue import settle_abandoned
from devices.commands.rights import Actor
from devices.commands.single import WriteRequest, submit
from devices.models import WriteJob
from devices.scanning.scanner import Scanner
from devices.writes.record import Claim
from tests.support.waiting import eventually


class Scanning:
    def __init__(self, **settings):
        self.reports = []
        self.scanner = Scanner(self.reports.append, **settings)

    async def next_report(self, unit, accept=lambda report: report.frame):
        seen = len(self.reports)
        return await eventually(
            lambda: next((r for r in self.reports[seen:] if r.unit_id == unit.pk and accept(r)), None)
        )

    async def next_problem(self, unit):
        return (await self.next_report(unit, lambda report: report.problem)).problem


@asynccontextmanager
async def scanning(**settings):
    watched = Scanning(**settings)
    test, task = asyncio.current_task(), asyncio.create_task(watched.scanner.run())
    # A scanner that fails ends the test at once, and with its own error.
    task.add_done_callback(lambda _: task.cancelled() or test.cancel())
    try:
        yield watched
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@sync_to_async
def order(user, unit, item, value, channel=None, key="", **rest):
    try:
        return submit(
            WriteRequest(unit.name, item, str(value), channel, **rest), Actor(user, "test", idempotency_key=key)
        )
    finally:
        connections.close_all()


def claim(command, owner, before=None):
    """Claims a queued command as a scanner does, and says whether that was won."""
    job = WriteJob.objects.get(commands=command)
    (wanted,) = job.wanted_values
    if won := queue.claim(job, owner):
        trail.record_claims(job, [Claim(wanted.ref, wanted.value, "", before, None)], trail.queued_commands(job))
    return won


async def ended(command):
    def is_over():
        settle_abandoned()
        command.refresh_from_db()
        return not command.under_way

    await eventually(is_over)
    return command
