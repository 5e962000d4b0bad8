"""Runs on the first two zones of the test unit, with their history."""

from decimal import Decimal

from historian.models import Run
from historian.runs import judging, recording
from historian.samples.times import from_ms
from tests.support.clock import START_MS
from tests.support.history import record


def at(second):
    return from_ms(START_MS + round(second * 1000))


def started(unit, start=0, lot="17", tolerance=2, **specification):
    unit.loops().filter(number__gt=2).update(hidden=True)
    run = Run(lot=lot, tolerance=Decimal(tolerance), specification=specification)
    return recording.start(run, [unit], "anna", [], at(start))


def ended(unit, scans, end=100, **options):
    """`scans` has what is special about some seconds. One that is None was not recorded."""
    seconds = range(options.get("start", 0) - 2, end + 2)
    record(unit, {second: scans.get(second, {}) for second in seconds if scans.get(second, {}) is not None})
    run = started(unit, **options)
    recording.end(run, "ben", [], at(end))
    return run


def judged(unit, scans, **options):
    return judging.outcome_of(ended(unit, scans, **options))


def during(first, last, **special):
    return dict.fromkeys(range(first, last), special or None)
