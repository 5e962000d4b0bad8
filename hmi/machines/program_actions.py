"""Start, hold, release, step and reset, for all of a furnace's zones together."""

from decimal import Decimal

from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.messages import Message
from devices.models import Unit
from devices.writes.values import WantedValue
from hmi.machines import programs, run_stop, set_values
from hmi.machines.facts import PROGRAM_RESET, PROGRAM_RUN, MachineFacts, ZoneFacts
from hmi.machines.plans import ActionPlan, ZoneChange, as_step, joined, ref_for

_MODES = ("RESET", "RUN", "FIX", "MAN")


def start(facts: MachineFacts, number: int) -> ActionPlan:
    """Starts a pattern, or the linked memory areas from one on. Control is started too."""
    machine = facts.machine
    if facts.runs_linked_areas:
        plan, running = set_values.switch(facts, number), run_stop.plan([machine], run=True)
        title = Message("Start {machine} from area {area}", machine=machine, area=number)
        return ActionPlan(title, [joined(*plan.steps, *running.steps)], plan.changes, running.spares)
    _check_runs_patterns(facts)
    name = machine.pattern_name(number)
    settings = {ItemRole.RUNNING_PATTERN: number, ItemRole.HOLD: 0, ItemRole.PROGRAM_MODE: PROGRAM_RUN}
    plan = _plan(facts, Message("Start {machine} on {pattern}", machine=machine, pattern=name), settings, name)
    if any(zone.channel.setting("run") == 0 for zone in facts.zones):
        running = run_stop.plan([machine], run=True)
        plan.steps, plan.spares = [joined(*plan.steps, *running.steps)], running.spares
    if any(zone.program_mode != PROGRAM_RESET for zone in facts.zones):
        # A pattern can be chosen only in RESET.
        plan.steps.insert(0, _step(facts, {ItemRole.PROGRAM_MODE: PROGRAM_RESET}))
        plan.cautions.append(Message("What it is running now is reset first."))
    else:
        plan.steps[0] = _only_from(plan.steps[0], ItemRole.PROGRAM_MODE, PROGRAM_RESET)
    return plan


def hold(facts: MachineFacts) -> ActionPlan:
    _check_runs_patterns(facts)
    return _plan(facts, Message("Hold {machine}", machine=facts.machine), {ItemRole.HOLD: 1}, Message("Held"))


def release(facts: MachineFacts) -> ActionPlan:
    _check_runs_patterns(facts)
    return _plan(facts, Message("Release {machine}", machine=facts.machine), {ItemRole.HOLD: 0}, Message("Not held"))


def step(facts: MachineFacts) -> ActionPlan:
    title = Message("Step {machine}", machine=facts.machine)
    skips = Message("Skips the rest of the running segment.")
    if facts.runs_linked_areas:
        following = {zone.next_area for zone in facts.zones}
        if len(following) > 1 or not (area := following.pop()):
            raise Refused(Message("The zones of {machine} do not all link to one next area.", machine=facts.machine))
        plan = set_values.switch(facts, area)
        steps = [{unit: [_from_its_area(unit, each) for each in own] for unit, own in plan.steps[0].items()}]
        return ActionPlan(title, steps, plan.changes, cautions=[skips])
    _check_runs_patterns(facts)
    zones = _fitted(facts)
    values = (
        (zone.channel, WantedValue(ref_for(zone.channel, zone.channel.unit.catalog["step"]), Decimal(1)))
        for zone in zones
    )
    changes = [ZoneChange(zone.channel, _mode(zone), Message("Next segment")) for zone in zones]
    return ActionPlan(title, [as_step(values)], changes, cautions=[skips])


def reset(facts: MachineFacts) -> ActionPlan:
    title = Message("Reset {machine}", machine=facts.machine)
    stops = Message("RESET stops control and returns to the first segment.")
    if facts.runs_linked_areas:
        stopping = run_stop.plan([facts.machine], run=False)
        if not (chain := programs.chain_with(facts, facts.zones[0].area)):
            raise Refused(
                Message(
                    "The memory areas of {machine} are read when an operator opens its page.", machine=facts.machine
                )
            )
        steps = [*stopping.steps, *set_values.switch(facts, chain[0].area).steps]
        return ActionPlan(title, steps, stopping.changes, stopping.spares, [stops])
    _check_runs_patterns(facts)
    plan = _plan(facts, title, {ItemRole.PROGRAM_MODE: PROGRAM_RESET}, "RESET")
    # The unit keeps a hold through a RESET. It is taken off afterwards, so that the program never moves on.
    plan.steps.append(_step(facts, {ItemRole.HOLD: 0}))
    plan.cautions.append(stops)
    return plan


def _plan(facts: MachineFacts, title: Message, settings: dict[ItemRole, int], after: str) -> ActionPlan:
    changes = [ZoneChange(zone.channel, _mode(zone), after) for zone in _fitted(facts)]
    return ActionPlan(title, [_step(facts, settings)], changes)


def _step(facts: MachineFacts, settings: dict[ItemRole, int]) -> dict[Unit, list[WantedValue]]:
    return as_step(
        (zone.channel, WantedValue(ref_for(zone.channel, item), Decimal(value)))
        for role, value in settings.items()
        for zone in _fitted(facts)
        if (item := zone.channel.unit.catalog.item_for(role))
    )


def _only_from(step: dict[Unit, list[WantedValue]], role: ItemRole, old: int) -> dict[Unit, list[WantedValue]]:
    return {
        unit: [
            each._replace(expected=Decimal(old)) if unit.catalog[each.ref.item].role is role else each for each in own
        ]
        for unit, own in step.items()
    }


def _from_its_area(unit: Unit, wanted: WantedValue) -> WantedValue:
    return wanted._replace(expected=unit.point(unit.catalog["area"], wanted.ref.number).value)


def _fitted(facts: MachineFacts) -> list[ZoneFacts]:
    return [zone for zone in facts.zones if zone.channel.fitted]


def _mode(zone: ZoneFacts) -> str:
    if zone.program_mode == PROGRAM_RUN and zone.held:
        return Message("Held")
    return "—" if zone.program_mode is None else _MODES[zone.program_mode]


def _check_runs_patterns(facts: MachineFacts) -> None:
    if facts.runs_linked_areas:
        raise Refused(Message("The units of {machine} have no way to hold linked memory areas.", machine=facts.machine))
    if not facts.runs_patterns:
        raise Refused(Message("{machine} runs no program.", machine=facts.machine))
