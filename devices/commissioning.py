"""Meeting a unit for the first time, whether or not a scanner already holds its line."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import chain, count
from typing import Any

from django.db import transaction

from devices import inventory
from devices.catalog.layout import Layout
from devices.commands.queue import settle_abandoned
from devices.drivers.indirect import IndirectDriver
from devices.drivers.remembered import Remembered
from devices.drivers.scan import UnitScan
from devices.drivers.scan_context import ScanContext
from devices.drivers.target import Target
from devices.errors import Refused, Unavailable
from devices.links.link import OpenLink
from devices.messages import Message
from devices.models import BulkRead, Link, Unit, Worker
from devices.scanning.remarks import remarks_on

_SCANNER_SECONDS = 60
_TRACE_SECONDS = 10


def commission(name: str, target: Target, period: Decimal, worker: str = "") -> Unit:
    """Adds a unit that answers. If it does not, nothing is kept."""
    save = partial(_save_new, name=name, target=target, period=period, worker=worker)
    if _needs_the_scanner(save):
        return _through_the_scanner(save())
    scan_context, remarks, remembered = asyncio.run(
        _first_scan(target, float(period), inventory.doubts_left_at(target))
    )
    with transaction.atomic():
        unit = save()
        inventory.record_scan(unit.pk, scan_context.layout, scan_context.readings.to_json(), remarks)
        inventory.record_remembered(unit.pk, remembered)
    unit.refresh_from_db()
    return unit


def probe(name: str, target: Target, period: Decimal, worker: str = "") -> tuple[Layout, str]:
    """What `commission` would find, and its remarks, with no unit left in service."""
    save = partial(_save_new, name=name, target=target, period=period, worker=worker)
    if _needs_the_scanner(save):
        inventory.remove_unit(unit := _through_the_scanner(save()))
        return unit.layout, unit.remarks
    scan_context, remarks, _ = asyncio.run(_first_scan(target, float(period), inventory.doubts_left_at(target)))
    return scan_context.layout, remarks


def beside_its_neighbours(target: Target, unit: Unit | None = None) -> Target:
    """The target with an address that is free on its link. Raises BadTarget if it overlaps another unit there.

    Behind a PLC, units are told apart by their registers, and two may show the same address switch.
    """
    family = target.family
    if not issubclass(family, IndirectDriver):
        return target
    taken = set()
    for other in Unit.objects.in_service().filter(link__place=str(target.endpoint)).select_related("link"):
        if other != unit and other.target.family is family:
            family.check_no_overlap(target.options, other.options, other.name)
            taken.add(other.address)
    return replace(target, address=next(n for n in chain([target.address], count()) if n not in taken))


def _save_new(*, target: Target, **facts: Any) -> Unit:
    unit = Unit(remembered=inventory.doubts_left_at(target).to_json())
    return inventory.save_unit(unit, target=beside_its_neighbours(target), **facts)


def _needs_the_scanner(save: Callable[[], Unit]) -> bool:
    """Whether only a scanner can reach the unit. It also refuses a bad name, before any wait for the device."""
    with transaction.atomic():
        link = save().link
        in_use = _is_held(link) and link.units.filter(removed_at=None).count() > 1
        transaction.set_rollback(True)
    return in_use or bool(link.worker)


def fetch_trace(link: Link) -> Link:
    links = Link.objects.filter(pk=link.pk)
    links.update(trace_wanted=True)
    if not _is_held(link) or not _wait_for(links.filter(trace_wanted=False).exists, _TRACE_SECONDS):
        raise Unavailable(Message("No scanner holds {place}. Without one, use `ondo scan --trace`.", place=link.place))
    return links.get()


def finish_task(unit: Unit, request: Callable[[], BulkRead]) -> BulkRead:
    """Makes a request to the unit's scanner, and waits for its end."""
    if not _is_held(unit.link):
        raise Unavailable(Message("No scanner holds {place}. Start Ondo first.", place=unit.link.place))
    task = request()
    while task.under_way:
        time.sleep(0.2)
        settle_abandoned()
        task.refresh_from_db()
    if task.state != BulkRead.State.DONE:
        raise Refused(task.message)
    return task


async def _first_scan(target: Target, period: float, remembered: Remembered) -> tuple[ScanContext, str, Remembered]:
    link = OpenLink(target.endpoint)
    driver = target.driver(link)
    driver.remembered = remembered
    scan = UnitScan(driver)
    try:
        await driver.layout_once_started()
        await scan.frame()
        started = time.monotonic()
        await scan.frame()
        assert scan.scan_context
        seconds = time.monotonic() - started
        remarks = remarks_on(driver, scan.scan_context, period, seconds if seconds > period else None)
        return scan.scan_context, remarks, driver.remembered
    finally:
        link.close()


def _through_the_scanner(unit: Unit) -> Unit:
    """Waits for the scanner that holds the line to discover the unit, since a line has only one master."""
    rows = Unit.objects.filter(pk=unit.pk)
    try:
        _wait_for(rows.exclude(last_readings={}, problem="").exists, _SCANNER_SECONDS)
    finally:
        unit.refresh_from_db()
        if not unit.last_readings:
            inventory.remove_unit(unit)
    if not unit.last_readings:
        raise Unavailable(
            unit.problem
            or Message("No scanner has reached it in {scanner_seconds} s.", scanner_seconds=_SCANNER_SECONDS)
        )
    return unit


def _is_held(link: Link) -> bool:
    return Link.objects.filter(pk=link.pk, owner__in=Worker.alive()).exists()


def _wait_for(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return met
