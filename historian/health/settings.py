"""Findings that come from a zone's settings."""

from contextlib import suppress

from devices.catalog.points import Unread
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import OF_SETTINGS, Kind


def check_alarm_settings(diagnosis: Diagnosis, zone: Channel) -> None:
    """Only of a zone that is in use. One with a heater break alarm is not asked for a loop break alarm as well."""
    record, whole = diagnosis.record, slice(0, len(diagnosis.record))
    amperes = zone.setting("hba") if record.current is not None else None
    if amperes:
        diagnosis.rule_out(*OF_SETTINGS)
    elif record.held:
        if amperes == 0 and record.current is not None and (record.current > 0).any():
            words = Message("Its current is measured, but the heater break alarm's set value is 0.")
            diagnosis.find(Kind.HEATER_BREAK_ALARM_UNSET, whole, words)
        elif (is_set := _has_loop_break_alarm(zone)) is False:
            words = Message("The device would not notice if this zone's heater, relay or sensor stopped working.")
            diagnosis.find(Kind.LOOP_BREAK_ALARM_UNSET, whole, words)
        elif is_set:
            diagnosis.rule_out(Kind.LOOP_BREAK_ALARM_UNSET)


def _has_loop_break_alarm(zone: Channel) -> bool | None:
    unit = zone.unit
    with suppress(Unread, Refused):
        return unit.target.family.has_loop_break_alarm(unit.point(unit.catalog["pv"], zone.number))
    return None
