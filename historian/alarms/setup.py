"""Limits and priorities, for many channels at once."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from devices.catalog.points import Unread
from devices.channel_layer import announce
from devices.errors import Refused
from devices.models import Unit
from historian.alarms.transitions import ALARMS_CHANGED, ensure
from historian.models import Alarm
from historian.models.alarm_kinds import LIMITS, OF_A_LOOP, AlarmKey, Kind, Priority

LIMIT_FIELDS = ("limit", "deadband", "on_delay", "off_delay")


def alarms_of(unit: Unit, kind: str, channels: Collection[int]) -> list[Alarm]:
    """Returns a unit's alarms of one kind on some channels, locked, and made if need be.

    A kind that belongs to no loop gives all that the unit has of it.
    """
    if kind in OF_A_LOOP and not channels:
        raise Refused(_("Choose at least one zone."))
    if kind in OF_A_LOOP:
        ensure([AlarmKey(unit.pk, kind, channel) for channel in channels])
    else:
        ensure([AlarmKey(unit.pk, kind)])
    alarms = Alarm.objects.filter(unit=unit, kind=kind).select_for_update().order_by("pk")
    return list(alarms.filter(channel__in=channels) if kind in OF_A_LOOP else alarms)


@transaction.atomic
def configure(unit: Unit, kind: str, channels: Collection[int], changes: Mapping[str, Any]) -> list[tuple[Alarm, str]]:
    """Changes only the fields given. Returns each alarm with its settings as they were."""
    if kind not in LIMITS and changes.keys() & LIMIT_FIELDS:
        raise Refused(_("The device judges this alarm, so it has no limit or delays in Ondo."))
    changed = [(alarm, settings_of(alarm)) for alarm in alarms_of(unit, kind, channels)]
    for alarm, _before in changed:
        for name, value in changes.items():
            setattr(alarm, name, value)
        if "limit" in changes:
            alarm.measure = _measure_of(unit, alarm.channel)
        if kind in (Kind.DEVIATION, Kind.RATE) and alarm.limit is not None and alarm.limit <= alarm.deadband:
            raise Refused(_("This limit must be above its deadband, or the alarm could never clear."))
        alarm.save(update_fields=[*changes, "measure"])
    unit.announce_config_version()
    transaction.on_commit(lambda: announce(ALARMS_CHANGED))
    return changed


def settings_of(alarm: Alarm) -> str:
    """Describes an alarm's settings, for the audit trail."""
    words = f"priority {Priority(alarm.priority).word}"
    if alarm.limit is None:
        return words
    limit, deadband = (f"{amount.normalize():f}" for amount in (alarm.limit, alarm.deadband))
    return (
        f"{words}, limit {limit} {alarm.measure}, deadband {deadband}, on {alarm.on_delay} s, off {alarm.off_delay} s"
    )


def _measure_of(unit: Unit, channel: int | None) -> str:
    with suppress(Unread, Refused):
        return unit.point(unit.catalog["pv"], channel).measure
    return ""
