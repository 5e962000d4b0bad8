"""A machine's one state, with the reasons for it. Pages, the API and MQTT all take it from here."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum

from django.utils.translation import gettext_lazy as _

from devices.catalog.events import EventInput
from devices.catalog.points import Unread
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.frames import Quality, Status
from devices.messages import Message, listed, sentences
from historian.alarms.places import is_about
from historian.models import Alarm
from historian.models.alarm_kinds import EVENTS, Kind
from historian.models.alarm_states import ANNUNCIATED, Condition, State
from historian.samples.times import MINUTE, SECOND
from hmi.machines.facts import PROGRAM_RESET, MachineFacts
from hmi.machines.programs import Program, out_of_step, program_of
from hmi.machines.readings import Reports, ZoneReading, read_zones
from hmi.machines.warm_up import WarmUp

_MOST_NAMED = 3


class MachineState(StrEnum):
    """Where several apply, the first of them is the state."""

    STALE = "stale"
    ALARM = "alarm"
    STOPPED = "stopped"
    ATTENTION = "attention"
    HELD = "held"
    STANDBY = "standby"
    HEATING = "heating"
    NORMAL = "normal"


STATE_NAMES = {
    MachineState.STALE: _("No data"),
    MachineState.ALARM: _("Alarm"),
    MachineState.STOPPED: _("Stopped"),
    MachineState.ATTENTION: _("Attention"),
    MachineState.HELD: _("Held"),
    MachineState.STANDBY: _("Standby"),
    MachineState.HEATING: _("Heating up"),
    MachineState.NORMAL: _("Normal"),
}


@dataclass
class MachineStatus:
    """`reasons` has every state that applies, each with what there is to say of it."""

    reasons: dict[MachineState, list[str]] = field(default_factory=dict)
    # Its alarms that are active and annunciated, most urgent first.
    alarms: list[Alarm] = field(default_factory=list)
    # A word on a zone that its own values do not show, by the zone's key.
    notes: dict[str, str] = field(default_factory=dict)
    running: int = 0
    program: Program | None = None
    # Of the program, or else of heating up and soaking.
    progress: float | None = None
    ends_at: int | None = None

    @property
    def state(self) -> MachineState:
        return next((state for state in MachineState if state in self.reasons), MachineState.NORMAL)

    @property
    def details(self) -> list[str]:
        return [reason for state in MachineState for reason in self.reasons.get(state, ())]

    def add(self, state: MachineState, *reasons: str) -> None:
        self.reasons.setdefault(state, []).extend(reasons)


def status_of(
    facts: MachineFacts, reports: Reports, abnormal: Sequence[Alarm], warm_up: WarmUp | None, now: int
) -> MachineStatus:
    """`abnormal` are the alarms that are not normal, most urgent first."""
    readings = read_zones(facts, reports)
    status = MachineStatus(running=sum(not (each.is_stopped or each.is_monitor_only) for each in readings))
    active = [alarm for alarm in abnormal if alarm.condition != Condition.OFF and is_about(alarm, facts.loops)]
    status.alarms = sorted((alarm for alarm in active if alarm.state in ANNUNCIATED), key=lambda alarm: alarm.priority)
    if stale := [unit for unit in facts.loops if unit.pk not in reports]:
        status.add(MachineState.STALE, Message("No values are arriving from {units}.", units=listed(stale)))
        return status
    if not all(_comes_with_standby(facts, readings, alarm) for alarm in status.alarms):
        status.add(MachineState.ALARM)
    if set_aside := [alarm for alarm in active if alarm.state in (State.SHELVED, State.OUT_OF_SERVICE)]:
        status.add(MachineState.ATTENTION, Message("Alarms that are on and set aside: {count}", count=len(set_aside)))
    _judge_modes(status, facts, readings)
    _judge_temperatures(status, facts, readings, warm_up, now)
    _judge_program(status, facts, readings, now)
    return status


def _comes_with_standby(facts: MachineFacts, readings: Sequence[ZoneReading], alarm: Alarm) -> bool:
    """A zone whose SV has just been lowered is bound to be above it."""
    key = f"{alarm.unit_id}.{alarm.channel}"
    reading = next((each for each in readings if each.zone.key == key and each.is_above(0)), None)
    if reading is None or key not in facts.standby:
        return False
    unit = reading.zone.channel.unit
    with suppress(Unread, Refused):
        if alarm.kind in EVENTS and (
            item := unit.catalog.item_for(ItemRole.EVENT_TYPE, EVENTS.index(Kind(alarm.kind)) + 1)
        ):
            event_type = unit.point(item, alarm.channel).event_type
            return bool(event_type and event_type.watches is EventInput.DEVIATION)
    return alarm.kind == Kind.DEVIATION


def _judge_modes(status: MachineStatus, facts: MachineFacts, readings: Sequence[ZoneReading]) -> None:
    with_status = [each for each in readings if each.pv is not None or each.sv is not None or each.status]
    if with_status and len(with_status) == len(readings) and all(each.is_stopped for each in readings):
        status.add(MachineState.STOPPED)
    elif not readings:
        status.add(MachineState.ATTENTION, Message("None of its zones is in use."))
    else:
        idle = [each for each in with_status if each.is_stopped or each.is_monitor_only]
        _name(status, Message("Not controlling"), idle)
        _name(status, Message("Manual"), [each for each in readings if each.is_manual and each not in idle])
        _name(status, Message("Autotuning"), [each for each in readings if each.status & Status.AUTOTUNE.value])
    alarmed = _keys_in_alarm(status)
    untrue = [each for each in readings if each.quality is not Quality.GOOD and each.zone.key not in alarmed]
    _name(status, Message("No true PV"), untrue)
    if facts.standby:
        status.notes |= dict.fromkeys(facts.standby, Message("Standby"))
        count = Message("{count} of {all} zones are in standby.", count=len(facts.standby), all=len(facts.zones))
        status.add(MachineState.STANDBY, count)


def _judge_temperatures(
    status: MachineStatus, facts: MachineFacts, readings: Sequence[ZoneReading], warm_up: WarmUp | None, now: int
) -> None:
    band, alarmed = float(facts.machine.ready_band), _keys_in_alarm(status)
    judged = [each for each in readings if each.zone.key not in alarmed]
    hot = [each for each in judged if each.is_above(band) and each.zone.key not in facts.standby]
    _name(status, Message("Above SV"), hot)
    cold = [each for each in judged if each.is_below(band)]
    stalled = [each for each in cold if warm_up and each.zone.key in warm_up.stalled]
    _name(status, Message("Below SV, and not rising"), stalled)
    if len(cold) > len(stalled):
        _note_heating(status, facts, cold, warm_up, now)
    elif facts.machine.soak_minutes and not status.reasons:
        _note_soak(status, facts, warm_up, now)


def _note_heating(
    status: MachineStatus, facts: MachineFacts, cold: list[ZoneReading], warm_up: WarmUp | None, now: int
) -> None:
    words: str = Message("{count} of {all} zones are below SV.", count=len(cold), all=len(facts.zones))
    if warm_up and warm_up.warm_at:
        status.ends_at = max(now, warm_up.warm_at) + facts.machine.soak_minutes * MINUTE
        words = sentences(words, Message("Ready in about {time}.", time=duration((status.ends_at - now) / SECOND)))
    status.progress = max(0, min((each.pv or 0) / (each.target or 1) for each in cold))
    status.add(MachineState.HEATING, words)


def _note_soak(status: MachineStatus, facts: MachineFacts, warm_up: WarmUp | None, now: int) -> None:
    if warm_up is None:
        status.add(MachineState.HEATING, Message("At temperature, and soaking."))
    elif (soaked_at := warm_up.soaked_at(facts)) > now:
        left = Message("Ready in {time}.", time=duration((soaked_at - now) / SECOND))
        status.add(MachineState.HEATING, sentences(Message("At temperature, and soaking."), left))
        status.ends_at, status.progress = soaked_at, 1 - (soaked_at - now) / (facts.machine.soak_minutes * MINUTE)
    else:
        status.add(MachineState.NORMAL, Message("Soaked and ready."))


def _judge_program(status: MachineStatus, facts: MachineFacts, readings: Sequence[ZoneReading], now: int) -> None:
    program = status.program = program_of(facts, readings)
    held = [each for each in readings if each.is_in_program and each.zone.held]
    status.notes |= {each.zone.key: Message("Held") for each in held}
    status.notes |= {each.zone.key: "RESET" for each in readings if each.zone.program_mode == PROGRAM_RESET}
    if strays := out_of_step(facts, readings):
        _name(status, Message("Out of step with the other zones"), strays)
        status.notes = {each.zone.key: Message("Out of step") for each in strays} | status.notes
    if held:
        status.add(MachineState.HELD)
    if program and program.running:
        status.add(MachineState.NORMAL, _position(program))
        status.progress, status.ends_at = program.progress, None
        if program.seconds_left and not (held or program.waiting):
            status.ends_at = now + round(program.seconds_left * SECOND)


def _position(program: Program) -> str:
    if program.ended:
        return Message("{program} has ended.", program=program.name)
    parts = [program.name]
    if program.segment and program.segments:
        parts.append(Message("segment {segment} of {segments}", segment=program.segment, segments=program.segments))
    elif program.segment:
        parts.append(Message("segment {segment}", segment=program.segment))
    if program.waiting:
        parts.append(Message("waiting for PV"))
    if program.seconds_left:
        parts.append(Message("{time} left", time=duration(program.seconds_left)))
    return listed(parts)


def duration(seconds: float) -> Message:
    """A length of time in words, rounded up to a minute."""
    hours, minutes = divmod(max(1, -(-round(seconds) // 60)), 60)
    if hours:
        return Message("{hours} h {minutes} min", hours=hours, minutes=minutes)
    return Message("{minutes} min", minutes=minutes)


def _keys_in_alarm(status: MachineStatus) -> set[str]:
    return {f"{alarm.unit_id}.{alarm.channel}" for alarm in status.alarms}


def _name(status: MachineStatus, what: Message, readings: Sequence[ZoneReading]) -> None:
    """Asks for attention to some zones, if there are any."""
    if readings:
        names: list[object] = [each.zone.channel.label for each in readings[:_MOST_NAMED]]
        more = [f"+{len(readings) - _MOST_NAMED}"] if len(readings) > _MOST_NAMED else []
        status.add(MachineState.ATTENTION, Message("{what}: {zones}", what=what, zones=listed([*names, *more])))
