"""The alarms that a device reports itself, in words."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal

import numpy as np

from devices.catalog.layout import FittedModule
from devices.catalog.readings import Unread
from devices.catalog.settings import Settings, Signals
from devices.errors import Refused
from devices.frames import Frame, Quality, Row, Status
from devices.messages import Message
from historian.alarms.conditions import ActiveCondition
from historian.models.alarm_kinds import EVENTS, AlarmKey, AlarmText, Kind
from historian.models.alarm_states import Condition

_EVENT_BITS = (Status.EVENT_1, Status.EVENT_2, Status.EVENT_3, Status.EVENT_4)
_FAULT_BITS = {
    Kind.HEATER_BREAK: (Status.HEATER_BREAK, Row.CURRENT),
    Kind.RELAY_WELDED: (Status.RELAY_WELDED, Row.CURRENT),
    Kind.LOOP_BREAK: (Status.LOOP_BREAK, Row.PV),
}
_ALARM_BITS = sum(_EVENT_BITS) + sum(bit for bit, _ in _FAULT_BITS.values())
_INPUT_FAULTS = {
    Quality.BURNOUT: (Kind.BURNOUT, ""),
    Quality.OVER_RANGE: (Kind.INPUT_RANGE, Message("Input over range")),
    Quality.UNDER_RANGE: (Kind.INPUT_RANGE, Message("Input under range")),
}
_WATCHED_BY_EVENT = {"SV": Row.SV, "MV": Row.MV, "Cool": Row.MV_COOL}
_MODULE_ERRORS = ("module_error", "di_error", "do_error")
_CT_STATES = {
    "ct_hba_state": (Kind.CT_HEATER, {1: Message("Heater break"), 2: Message("Welded relay")}),
    "ct_overcurrent_state": (Kind.CT_OVERCURRENT, {1: Message("Overcurrent")}),
}

ActiveConditions = Iterator[tuple[AlarmKey, ActiveCondition]]


def name_of(module: FittedModule) -> str:
    return f"{module.kind} {module.address}"


def shown(frame: Frame, row: Row, channel: int) -> str:
    value = frame.value(row, channel)
    return (
        ""
        if value is None
        else f"{value} {frame.shape.columns[frame.shape.positions[channel]].measure_of(row)}".strip()
    )


def is_controlling(status: int) -> bool:
    return bool(status & Status.RUN) and not status & Status.CONTROL_OFF


def loop_active_conditions(unit: int, frame: Frame, settings: Settings) -> ActiveConditions:
    statuses, qualities = frame.counts[Row.STATUS], frame.counts[Row.QUALITY]
    for position in np.flatnonzero((statuses & _ALARM_BITS | qualities) * (qualities < Quality.UNUSED)):
        channel, status, quality = frame.shape.channels[position], int(statuses[position]), Quality(qualities[position])
        if quality in _INPUT_FAULTS:
            kind, what = _INPUT_FAULTS[quality]
            yield (
                AlarmKey(unit, kind, channel),
                ActiveCondition(Condition.ON, AlarmText(what, shown(frame, Row.PV, channel))),
            )
        for kind, (bit, row) in _FAULT_BITS.items():
            if status & bit:
                yield (
                    AlarmKey(unit, kind, channel),
                    ActiveCondition(Condition.ON, AlarmText("", shown(frame, row, channel))),
                )
        for number, (kind, bit) in enumerate(zip(EVENTS, _EVENT_BITS, strict=True), 1):
            if status & bit:
                words = _event_words(frame, settings, channel, number)
                # A burnt-out sensor reads off the scale, and a stopped loop is bound to deviate.
                expected = quality is Quality.BURNOUT or (_is_deviation(words.what) and not is_controlling(status))
                yield (
                    AlarmKey(unit, kind, channel),
                    ActiveCondition(Condition.SUPPRESSED if expected else Condition.ON, words),
                )


def _is_deviation(event_type: str) -> bool:
    return event_type.startswith(("Deviation", "Band"))


def _event_words(frame: Frame, settings: Settings, channel: int, number: int) -> AlarmText:
    what = ""
    against: Decimal | None = None
    with suppress(Unread, Refused):
        event_type = settings.point(f"ev{number}_type", channel)
        if event_type.value:
            what = event_type.describe(event_type.value)
            against = frame.value(Row.SV, channel) if _is_deviation(what) else event_type.setting(f"ev{number}")
    value = shown(frame, _WATCHED_BY_EVENT.get(what.partition(" ")[0], Row.PV), channel)
    return AlarmText(what, value, "" if against is None or not value else str(against))


def module_active_conditions(unit: int, frame: Frame, settings: Settings, signals: Signals) -> ActiveConditions:
    for position in np.flatnonzero(frame.counts[Row.QUALITY] == Quality.MODULE_SILENT):
        if module := settings.point("pv", frame.shape.channels[position]).location.module:
            yield AlarmKey(unit, Kind.MODULE_LOST, part=name_of(module)), ActiveCondition(Condition.ON, AlarmText())
    of_modules: set[str] = set()
    for key in _MODULE_ERRORS:
        for module, errors in _errors(settings, key):
            of_modules.update(errors)
            part = name_of(module) if module else ""
            yield (
                AlarmKey(unit, Kind.MODULE_ERROR, part=part),
                ActiveCondition(Condition.ON, AlarmText("\n".join(errors))),
            )
    for _, errors in _errors(settings, "unit_error"):
        # A unit's code repeats those of its modules.
        if own := [error for error in errors if error not in of_modules]:
            yield AlarmKey(unit, Kind.UNIT_ERROR), ActiveCondition(Condition.ON, AlarmText("\n".join(own)))
    for key, (kind, names) in _CT_STATES.items():
        for number, state in signals.get(key, {}).items():
            if state in names:
                amperes = signals.get("ct_current", {}).get(number)
                words = AlarmText(names[state], "" if amperes is None else f"{Decimal(amperes).scaleb(-1)} A")
                yield AlarmKey(unit, kind, part=f"CT {number}"), ActiveCondition(Condition.ON, words)


def _errors(settings: Settings, key: str) -> Iterator[tuple[FittedModule | None, list[str]]]:
    catalog = settings.readings.catalog
    held = settings.readings.of(catalog[key]) if key in catalog else None
    for number, code in (held or {}).items():
        if mask := int(code):
            labels = catalog[key].labels
            errors = [labels.get(bit, f"Error code {1 << bit}") for bit in range(16) if mask >> bit & 1]
            yield settings.point(key, number).location.module, errors
