"""Which of a machine's zones are in standby, and what they go back to.

It is worked out from the audit trail, which has the true SV from before each write, and outlives a restart.
"""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db.models import F
from django.db.models.functions import Coalesce, Now
from django.utils import timezone

from devices.models import Channel, Command, Machine
from hmi.models import Load

ACTION = "standby"

# A standby that stopped part way may still be finished.
_LEAST_KEPT = timedelta(days=1)


class Standby(NamedTuple):
    """One zone's standby. `area` is the memory area whose SV was lowered."""

    working_sv: Decimal
    sv: Decimal
    measure: str
    area: int | None


def begin(machine: Machine) -> None:
    """To be called before a standby's load is started."""
    Machine.objects.filter(pk=machine.pk).update(
        standby_since=Coalesce("standby_since", Now()), revision=F("revision") + 1
    )


def zones_in_standby(machine: Machine, zones: Sequence[Channel]) -> dict[str, Standby]:
    """By the zone's key. A zone leaves standby as soon as anyone gives it another SV."""
    if machine.standby_since is None:
        return {}
    lowered = _lowered(machine, zones)
    return {
        zone.key: standby
        for zone in zones
        for standby in lowered.get(zone.key, {}).values()
        if zone.setting("sv") in (standby.sv, None) and zone.setting("area") in (standby.area, None)
    }


def end_those_that_are_over() -> None:
    """Keeps short the part of the audit trail that has to be read."""
    for machine in Machine.objects.filter(standby_since__lt=timezone.now() - _LEAST_KEPT):
        recent = Load.objects.filter(machine=machine, action=ACTION, created_at__gt=timezone.now() - _LEAST_KEPT)
        zones = list(machine.loops().select_related("module"))
        if not recent.exists() and not any(_lowered(machine, zones).values()):
            Machine.objects.filter(pk=machine.pk, revision=machine.revision).update(standby_since=None)


def _lowered(machine: Machine, zones: Sequence[Channel]) -> dict[str, dict[int | None, Standby]]:
    """For each zone, the memory areas to which Ondo's last write of SV was a standby's."""
    commands = Command.objects.filter(
        unit__in={zone.module.unit_id for zone in zones},
        created_at__gte=machine.standby_since,
        item="sv",
        state__in=(*Command.SENT, Command.State.SENDING),
    )
    fields = ("unit", "channel", "area", "place", "before", "value", "measure", "state")
    rows = commands.order_by("pk").values_list(*fields, "write_job__unit_load__load__action")
    lowered: dict[str, dict[int | None, Standby]] = {zone.key: {} for zone in zones}
    for unit, channel, stored_area, place, before, value, measure, state, action in rows:
        areas, area = lowered.get(f"{unit}.{channel}", {}), stored_area or place
        earlier = areas.get(area)
        if action == ACTION and before:
            working_sv = earlier.working_sv if earlier and earlier.sv == Decimal(before) else Decimal(before)
            areas[area] = Standby(working_sv, Decimal(value), measure, area)
            if working_sv == Decimal(value) and state == Command.State.CONFIRMED:
                del areas[area]
        elif state == Command.State.CONFIRMED:
            areas.pop(area, None)
    return lowered
