"""Starting and ending a furnace's run with its program. That writes nothing to any device."""

import logging

from django.db import transaction
from django.utils import timezone

from devices.errors import Refused
from devices.frames import Row, Status
from devices.models import Machine
from historian.models import Run
from historian.runs.recording import under_way_on
from historian.samples.replay import frames_at
from historian.samples.times import SECOND, now_ms
from hmi.machines.facts import PROGRAM_RUN, MachineFacts, ZoneFacts
from hmi.records import lots

log = logging.getLogger(__name__)


def follow_programs() -> None:
    for machine in Machine.objects.in_service().filter(records_programs=True):
        facts = MachineFacts.of(machine)
        is_running = _is_running(facts, was_running=machine.program_was_running)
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
                lots.end(run, None)
    except Refused as refusal:
        log.warning("The run of %s could not follow its program: %s", machine, refusal)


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
