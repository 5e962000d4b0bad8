"""The recipes and lots of many machines, found a unit at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

from devices.models import Channel, Machine, Unit
from devices.zones import memberships
from historian.models import Run
from hmi.models import UnitLoad, Version
from hmi.recipes import drift


@dataclass
class RunningRecipe:
    """One version on a machine, on whatever units."""

    version: Version
    parts: list[drift.LoadedRecipe]

    @property
    def differences(self) -> int:
        return sum(len(part.mismatches) for part in self.parts)

    @property
    def matches(self) -> bool | None:
        return False if self.differences else all(part.matches for part in self.parts) or None


@dataclass
class Records:
    by_version: dict[Version, RunningRecipe] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)

    @property
    def recipes(self) -> list[RunningRecipe]:
        return list(self.by_version.values())


def records_of(machines: Sequence[Machine]) -> dict[int, Records]:
    """By the machine's id."""
    theirs = {machine.unit_id for machine in machines}
    theirs |= {
        *Channel.objects.filter(machine__in=machines).values_list("module__unit", flat=True).order_by().distinct()
    }
    loads = UnitLoad.objects.filter(unit__in=theirs - {None}).exclude(part=None)
    with_loads = list(Unit.objects.in_service().filter(pk__in=loads.values("unit")))
    under_way = Run.objects.filter(ended_at=None, units__in=theirs - {None})
    runs = list(Run.objects.filter(pk__in=under_way).defer("figures").prefetch_related("units"))
    with_records = {unit.pk for unit in chain(with_loads, *(run.units.all() for run in runs))}
    loops: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for (unit_id, channel), membership in memberships(with_records).items():
        loops[unit_id][membership.machine_id].add(channel)
    records: dict[int, Records] = defaultdict(Records)
    for unit in with_loads:
        for loaded in drift.running(unit):
            for machine_id, channels in loops[unit.pk].items():
                if own := sorted(channels.intersection(loaded.channels)):
                    running = RunningRecipe(loaded.version, [])
                    running = records[machine_id].by_version.setdefault(loaded.version, running)
                    running.parts.append(replace(loaded, channels=own))
    for run in runs:
        on = (
            machine_id
            for unit in run.units.all()
            for machine_id, channels in loops[unit.pk].items()
            if run.has_any({unit: channels})
        )
        for machine_id in set(on):
            records[machine_id].runs.append(run)
    return {machine.pk: records[machine.pk] for machine in machines}
