"""Findings with the names of their zones and machines."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from django.db.models import TextField, Value
from django.db.models.functions import Coalesce, Concat

from devices.models import Channel, Machine, zone_name
from devices.zones import by_unit, loops_of
from historian.diagnosis.kinds import OF_SETTINGS
from historian.models import Finding
from historian.models.health import FindingQuerySet, on_zones


class NamedFinding(NamedTuple):
    finding: Finding
    zone: str
    machine: str
    others: list[str]


def findings_in(state: str, machine: Machine | None = None) -> FindingQuerySet:
    """`state` is `open`, `dismissed` or `ended`."""
    found = Finding.objects.filter(on_zones(loops_of([machine]))) if machine else Finding.objects.all()
    if state == "ended":
        return found.exclude(ended_at=None).order_by("-ended_at", "-pk")
    return found.open().filter(dismissed_at__isnull=state == "open").ranked()


def to_be_shown_on(zones: Sequence[Channel]) -> list[NamedFinding]:
    """For the people at a machine, who can do nothing about its settings."""
    found = Finding.objects.needing_attention().filter(on_zones(by_unit(zones))).exclude(kind__in=OF_SETTINGS)
    return named(found.ranked())


def named(findings: Iterable[Finding]) -> list[NamedFinding]:
    findings = list(findings)
    if not findings:
        return []
    keys = {key for each in findings for key in (each.zone_key, *each.others)}
    unit_ids, numbers = ({int(key.split(".")[part]) for key in keys} for part in (0, 1))
    zones = Channel.objects.annotate(place=Concat("module__unit", Value("."), "number", output_field=TextField()))
    rows = zones.filter(
        module__unit__in=unit_ids, module__controls=True, number__in=numbers, place__in=keys
    ).values_list("place", "number", "name", Coalesce("machine__name", "module__unit__own_machine__name"))
    names = {key: zone_name(name, number) for key, number, name, _ in rows}
    machines = {key: machine for key, _, _, machine in rows}
    return [
        NamedFinding(
            each,
            names.get(each.zone_key, str(each.channel)),
            machines.get(each.zone_key, ""),
            [names[key] for key in each.others if key in names],
        )
        for each in findings
    ]
