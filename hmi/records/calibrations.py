"""Recording calibrations, and finding the one that holds for each zone."""

from collections.abc import Iterable
from datetime import date

from django.contrib.auth.models import User
from django.utils import timezone

from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel
from historian.models import Calibration


def record(calibration: Calibration, zone: Channel, user: User) -> Calibration:
    calibration.unit, calibration.channel, calibration.username = zone.unit, zone.number, user.get_username()
    calibration.measure = zone.unit.last_measure("pv", zone.number)
    calibration.clean_fields()
    if calibration.date > timezone.localdate():
        raise Refused(Message("A calibration cannot be dated in the future."))
    if calibration.due <= calibration.date:
        raise Refused(Message("The next calibration must be due after this one."))
    calibration.save()
    return calibration


def latest(zones: Iterable[tuple[int, int]], on: date | None = None) -> dict[tuple[int, int], Calibration]:
    """By the unit's id and the channel: the last that had been done by a day."""
    wanted = set(zones)
    found = Calibration.objects.filter(unit__in={unit_id for unit_id, _ in wanted}, date__lte=on or date.max)
    return {key: each for each in found if (key := (each.unit_id, each.channel)) in wanted}


def due_among(zones: Iterable[Channel]) -> list[tuple[Channel, Calibration]]:
    by_key = {(zone.module.unit_id, zone.number): zone for zone in zones}
    return [(by_key[key], each) for key, each in latest(by_key).items() if each.state != "valid"]
