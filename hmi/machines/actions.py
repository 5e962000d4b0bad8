"""One action on a machine, from what a person asks for to each zone's outcome. It is carried out as a load."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from devices.commands import trail
from devices.commands.rights import Actor, check_machines, writer
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine
from devices.parsing.numbers import parse_number
from devices.zones import by_unit, loops_reached, parse_sv, zones_of
from hmi.loads import loading
from hmi.loads.drafts import Draft, UnitValues
from hmi.loads.results import LoadStatus, ValueOutcome
from hmi.machines import program_actions, run_stop, set_values, standby
from hmi.machines.facts import PROGRAM_RESET, MachineFacts
from hmi.machines.plans import ActionPlan
from hmi.models import Load, UnitLoad

# These are sent whatever has changed since their confirmation was shown.
NEVER_HELD_BACK = ("stop", "hold")


@dataclass(frozen=True)
class ActionRequest:
    action: str
    value: Decimal | None = None
    # For a standby: `value` is how far below each SV.
    is_offset: bool = False
    # For a shift: the positions of the first and last zone.
    first: int = 1
    last: int | None = None
    # For RUN and STOP: the machines that share a RUN/STOP with this one are meant too.
    wider: bool = False

    @property
    def number(self) -> Decimal:
        if self.value is None:
            raise Refused(Message("The action {action} needs a value.", action=self.action))
        return self.value

    @property
    def whole_number(self) -> int:
        if self.number != self.number.to_integral_value():
            raise Refused(Message("The action {action} needs a whole number.", action=self.action))
        return int(self.number)


def _run_or_stop(facts: MachineFacts, asked: ActionRequest) -> ActionPlan:
    run = asked.action == "run"
    plan = run_stop.plan(run_stop.widest(facts.machine, run=run) if asked.wider else [facts.machine], run=run)
    if run and any(zone.program_mode == PROGRAM_RESET for zone in facts.zones):
        plan.cautions.append(Message("A zone in RESET stays so, and does not heat. Start runs a program in all zones."))
    return plan


_WITH_A_VALUE: dict[str, Callable[[MachineFacts, ActionRequest], ActionPlan]] = {
    "standby": lambda facts, asked: set_values.standby(facts, asked.value, is_offset=asked.is_offset),
    "shift": lambda facts, asked: set_values.shift(facts, asked.number, asked.first, asked.last),
    "switch": lambda facts, asked: set_values.switch(facts, asked.whole_number),
    "start": lambda facts, asked: program_actions.start(facts, asked.whole_number),
}
_WITH_NONE: dict[str, Callable[[MachineFacts, ActionRequest], ActionPlan]] = {
    "run": _run_or_stop,
    "stop": _run_or_stop,
    "resume": lambda facts, _: set_values.resume(facts),
    "hold": lambda facts, _: program_actions.hold(facts),
    "release": lambda facts, _: program_actions.release(facts),
    "step": lambda facts, _: program_actions.step(facts),
    "reset": lambda facts, _: program_actions.reset(facts),
}
ACTIONS = _WITH_NONE | _WITH_A_VALUE


class ZoneOutcome(NamedTuple):
    zone: Channel
    outcome: ValueOutcome
    message: str


def parse_action_value(machine: Machine, action: str, text: str) -> Decimal:
    return parse_sv(text, by_unit(zones_of(machine))) if action in ("standby", "shift") else parse_number(text)


def plan_for(machine: Machine, asked: ActionRequest, actor: Actor) -> ActionPlan:
    """Raises Refused, or Forbidden for someone who may not act on this machine."""
    check_machines(writer(actor.user.pk, "devices.operate"), {machine.pk: machine.name})
    if asked.value is not None and asked.action in _WITH_NONE:
        raise Refused(Message("The action {action} takes no value.", action=asked.action))
    facts = MachineFacts.of(machine)
    if not any(zone.fitted for zone in facts.channels):
        raise Refused(Message("{machine} has no zones.", machine=machine))
    return ACTIONS[asked.action](facts, asked)


@contextmanager
def refusals_recorded(machine: Machine, action: str, actor: Actor) -> Iterator[None]:
    """For a plan that is asked for in order to write it. A load records its own refusals."""
    try:
        yield
    except Refused as refusal:
        trail.record_refusal(actor, None, (), f"{machine}: {action}", refusal)
        raise


def draft_of(machine: Machine, action: str, plan: ActionPlan) -> Draft:
    load = Load(purpose=Load.Purpose.CHANGE, title=plan.title, machine=machine, action=action)
    return load, [UnitValues(UnitLoad(unit=unit), values) for step in plan.steps for unit, values in step.items()]


def start(draft: Draft, actor: Actor, reason: str = "") -> Load:
    load, values_by_unit = draft
    if load.machine and load.action == standby.ACTION:
        standby.begin(load.machine)
    return loading.start_without_preview(load, values_by_unit, actor, reason, live=True)


def zone_outcomes(load_status: LoadStatus) -> list[ZoneOutcome]:
    """For each zone of the load's machine, the worst outcome among the values that reach it."""
    machine, order = load_status.load.machine, list(ValueOutcome)
    worst: dict[tuple[int, int], tuple[ValueOutcome, str]] = {}
    for result in load_status.unit_results:
        unit, job = result.unit_load.unit, result.job
        for line in result.lines:
            is_waiting = job and job.under_way and line.outcome is ValueOutcome.NOT_SENT
            outcome = ValueOutcome.SENDING if is_waiting else line.outcome
            message = line.message or (job.message if job and outcome is ValueOutcome.NOT_SENT else "")
            for channel in loops_reached(unit, [line.ref]):
                known = worst.get((unit.pk, channel))
                if known is None or order.index(outcome) < order.index(known[0]):
                    worst[unit.pk, channel] = (outcome, message)
    zones = zones_of(machine) if machine else []
    return [ZoneOutcome(zone, *worst.get((zone.unit.pk, zone.number), (ValueOutcome.UNCHANGED, ""))) for zone in zones]
