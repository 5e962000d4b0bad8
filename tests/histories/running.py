"""Running a history, and shrinking one that breaks a promise."""

import asyncio
import logging
from contextlib import contextmanager

from tests.histories.checks import Broken, Checks
from tests.histories.people import People, set_up_site
from tests.histories.plant import Plant, device_for, url_for
from tests.histories.virtual import VirtualClock
from tests.support.clock import FakeClock

_LONGEST_SECONDS = 900


def played(history, database):
    """Plays a history and returns its plant. Raises Broken if a promise is."""
    database.reset_to(
        (history.route, history.running), lambda: set_up_site(device_for(history, FakeClock()), url_for(history))
    )
    clock = VirtualClock()
    return clock.run(_play(history, clock))


def broken_promise(history, database):
    """What went wrong in a history, as a promise's number and words, or None. Number 0 is a failure of Ondo itself."""
    with _errors_logged() as errors:
        try:
            played(history, database)
        except Broken as broken:
            return errors[0] if errors else broken.args
    return errors[0] if errors else None


def shrunk(history, database):
    """The history with as few events as still break the same promise."""
    number, _ = broken_promise(history, database)
    for event in reversed(history.events):
        shorter = history._replace(events=[each for each in history.events if each is not event])
        if (broken := broken_promise(shorter, database)) and broken[0] == number:
            history = shorter
    return history


async def _play(history, clock):
    plant = Plant(history, clock)
    people = People(plant)

    async def happen(event):
        await asyncio.sleep(event.at)
        await (getattr(people, event.kind, None) or getattr(plant, event.kind))(**event.facts)

    await plant.start()
    try:
        async with asyncio.timeout(_LONGEST_SECONDS):
            await asyncio.gather(*map(happen, history.events))
            await people.until_all_has_ended()
    except TimeoutError:
        raise Broken(0, "Something was still under way after a quarter of an hour.") from None
    finally:
        await plant.stop()
    Checks(plant, people).all()
    return plant


@contextmanager
def _errors_logged():
    """Keeps Ondo's log quiet, and gives its tracebacks."""
    errors = []

    class Keeper(logging.Handler):
        def emit(self, record):
            if record.exc_info:
                errors.append((0, self.format(record)))

    root = logging.getLogger()
    handlers, root.handlers = root.handlers, [Keeper()]
    try:
        yield errors
    finally:
        root.handlers = handlers
