"""The alarms that a device reports itself, in words."""

from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal

import numpy as np

from devices.catalog.events import EventInput
from devices.catalog.layout import FittedModule
from devices.catalog.points import Unread
from devices.catalog.settings import Settings, Signals
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.frames import Frame, Quality, Row, Status, is_usable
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
# Every other type of event is shown with PV.
_WATCHED_BY_EVENT: dict[EventInput | None, Row] = {
    EventInput.SV: Row.SV,
    EventInput.MV: Row.MV,
    EventInput.MV_COOL: Row.MV_COOL,
}
_CT_STATES = {
    ItemRole.CT_HEATER_STATE: (Kind.CT_HEATER, {1: Message("Heater break"), 2: Message("Welded relay")}),
    ItemRole.CT_OVERCURRENT_STATE: (Kind.CT_OVERCURRENT, {1: Message("Overcurrent")}),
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
    for position in np.flatnonzero((statuses & _ALARM_BITS | qualities) * is_usable(Row.STATUS, qualities)):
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
                words = _describe_event(frame, settings, channel, number)
                # A burnt-out sensor reads off the scale. In STOP the device itself turns its events off.
                expected = quality is Quality.BURNOUT
                yield (
                    AlarmKey(unit, kind, channel),
                    ActiveCondition(Condition.SUPPRESSED if expected else Condition.ON, words),
                )


def _describe_event(frame: Frame, settings: Settings, channel: int, number: int) -> AlarmText:
    """The words for an event that is on, as far as its settings are known."""
    catalog = settings.readings.catalog
    type_item = catalog.item_for(ItemRole.EVENT_TYPE, number)
    value_item = catalog.item_for(ItemRole.EVENT_VALUE, number)
    what = ""
    watches: EventInput | None = None
    against: Decimal | None = None
    with suppress(Unread, Refused):
        if type_item and (point := settings.point(type_item.key, channel)).value:
            what = point.describe(point.value)
            watches = point.event_type.watches if point.event_type else None
            if watches is EventInput.DEVIATION:
                against = frame.value(Row.SV, channel)
            elif value_item:
                against = point.setting(value_item.key)
    value = shown(frame, _WATCHED_BY_EVENT.get(watches, Row.PV), channel)
    return AlarmText(what, value, "" if against is None or not value else str(against))


def module_active_conditions(unit: int, frame: Frame, settings: Settings, signals: Signals) -> ActiveConditions:
    for position in np.flatnonzero(frame.counts[Row.QUALITY] == Quality.MODULE_SILENT):
        if module := settings.point("pv", frame.shape.channels[position]).location.module:
            yield AlarmKey(unit, Kind.MODULE_LOST, part=name_of(module)), ActiveCondition(Condition.ON, AlarmText())
    of_modules: set[str] = set()
    for module, errors in _errors(settings, ItemRole.MODULE_ERROR, ItemRole.IO_MODULE_ERROR):
        of_modules.update(errors)
        part = name_of(module) if module else ""
        yield AlarmKey(unit, Kind.MODULE_ERROR, part=part), ActiveCondition(Condition.ON, AlarmText("\n".join(errors)))
    for _, errors in _errors(settings, ItemRole.UNIT_ERROR):
        # A unit's code repeats those of its modules.
        if own := [error for error in errors if error not in of_modules]:
            yield AlarmKey(unit, Kind.UNIT_ERROR), ActiveCondition(Condition.ON, AlarmText("\n".join(own)))
    catalog = settings.readings.catalog
    by_role = {catalog[key].role: counts for key, counts in signals.items()}
    for role, (kind, names) in _CT_STATES.items():
        for number, state in by_role.get(role, {}).items():
            if state in names:
                amperes = by_role.get(ItemRole.CT_CURRENT, {}).get(number)
                words = AlarmText(names[state], "" if amperes is None else f"{Decimal(amperes).scaleb(-1)} A")
                yield AlarmKey(unit, kind, part=f"CT {number}"), ActiveCondition(Condition.ON, words)


def _errors(settings: Settings, *roles: ItemRole) -> Iterator[tuple[FittedModule | None, list[str]]]:
    """Each module that reports errors in an item with one of these roles, and the names of the errors."""
    for item in settings.readings.catalog.with_roles(*roles):
        for number, code in (settings.readings.of(item) or {}).items():
            if mask := int(code):
                errors = [item.labels.get(bit, f"Error code {1 << bit}") for bit in range(16) if mask >> bit & 1]
                yield settings.point(item.key, number).location.module, errors
