"""Starting and ending a furnace's run with its program. That writes nothing to any device."""

import logging
from datetime import datetime

import numpy as np
from django.db import transaction
from django.utils import timezone

from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.frames import Quality, Row, Status
from devices.models import Command, Machine
from historian.models import Run
from historian.runs.pieces import ROWS
from historian.runs.recording import under_way_on
from historian.samples.reading import read_scans
from historian.samples.replay import frames_at
from historian.samples.times import SECOND, from_ms, now_ms
from hmi.machines.facts import PROGRAM_RESET, PROGRAM_RUN, MachineFacts, ZoneFacts
from hmi.records import lots

log = logging.getLogger(__name__)

_NOTICED_WITHIN = 30 * SECOND


def follow_programs() -> None:
    for machine in Machine.objects.in_service().filter(records_programs=True):
        facts = MachineFacts.of(machine)
        is_running = _is_running(facts, was_running=machine.program_was_running)
        if is_running and machine.program_was_running and _was_started_again(facts):
            is_running = False
        if is_running is not None and is_running != machine.program_was_running:
            _on_change(facts, is_running=is_running)


@transaction.atomic
def _on_change(facts: MachineFacts, *, is_running: bool) -> None:
    """A lot that was started by hand before the program is kept, and ends with it."""
    machine = facts.machine
    if not Machine.objects.filter(pk=machine.pk, program_was_running=not is_running).update(
        program_was_running=is_running
    ):
        return
    under_way = under_way_on(facts.loops)
    try:
        if is_running and not under_way:
            lots.start(Run(lot=f"{machine.name[:80]} {timezone.localtime():%Y-%m-%d %H:%M}"), [machine], None)
        for run in under_way if not is_running else ():
            if run.places == [machine] or (machine.unit and run.places == [machine.unit]):
                lots.end(run, None, _end_of_the_program(facts))
    except Refused as refusal:
        log.warning("The run of %s could not follow its program: %s", machine, refusal)


def _was_started_again(facts: MachineFacts) -> bool:
    """Start resets a program that is running, too briefly for the scanner's settings to show it."""
    starts = [run.started_at for run in under_way_on(facts.loops) if run.started_by == lots.BY_A_PROGRAM]
    return any(
        unit.commands.filter(unit.commands_concerning(channels), item=mode.key, state=Command.State.CONFIRMED)
        .filter(value=str(PROGRAM_RESET), created_at__gt=start)
        .exists()
        for start in starts
        for unit, channels in facts.loops.items()
        if (mode := unit.catalog.item_for(ItemRole.PROGRAM_MODE))
    )


def _end_of_the_program(facts: MachineFacts) -> datetime:
    """It is noticed some seconds late. By then SV may be at its reset value, which would fail the lot."""
    now, ends = now_ms(), []
    for unit, channels in facts.loops.items():
        scans = read_scans(unit.pk, list(channels), now - _NOTICED_WITHIN, now, ROWS)
        sv, status = (scans.counts[:, ROWS.index(row)] for row in (Row.SV, Row.STATUS))
        has_ended = (sv[:, 1:] < sv[:, :-1] // 2) | (np.diff(status & Status.RUN.value) < 0)
        is_true = scans.counts[:, ROWS.index(Row.QUALITY), 1:] == Quality.GOOD
        # What is not stored yet may hold that drop.
        ends += [*scans.times[1:][(has_ended & is_true).any(axis=0)][:1], *scans.times[-1:]]
    return from_ms(int(min(ends, default=now)))


def _is_running(facts: MachineFacts, *, was_running: bool) -> bool | None:
    """None where it is not known, as while the unit does not answer."""
    if not (facts.runs_patterns or facts.runs_linked_areas):
        return None
    frames = {unit: frames_at(unit, now_ms() - 2 * SECOND, SECOND, 1)[0] for unit in facts.loops}
    found = []
    for zone in facts.zones:
        frame = frames[zone.channel.unit]
        if frame is None or zone.number not in frame.shape.positions:
            return None
        position = frame.shape.positions[zone.number]
        counts, decimals = frame.counts[:, position], frame.shape.columns[position].decimals
        is_ramping = zone.sv is not None and zone.sv.scaleb(decimals) != int(counts[Row.SV])
        is_in_a_program = _has_more_to_do(facts, zone) or (was_running and facts.runs_linked_areas and is_ramping)
        found.append(bool(counts[Row.STATUS] & Status.RUN) and is_in_a_program)
    return any(found)


def _has_more_to_do(facts: MachineFacts, zone: ZoneFacts) -> bool:
    if facts.runs_patterns:
        return zone.program_mode == PROGRAM_RUN and not zone.channel.setting("end_state")
    return bool(zone.next_area)
