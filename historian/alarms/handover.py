"""Handing a unit's alarms from one scanner to the next, so that each condition change is stored once.

A scanner that was frozen or cut off goes on reporting condition changes after another has taken its place.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from devices.models import Unit
from historian.alarms.conditions import ConditionChange
from historian.models import Alarm, AlarmCursor
from historian.models.alarm_kinds import AlarmKey


def take_over(owner: str, since: Mapping[int, int]) -> dict[int | None, AlarmCursor]:
    """Moves to `owner` the cursors of the units whose links it holds, and of those that have no cursor yet.

    Returns the cursors of all the units in `since`, locked.
    """
    rows = AlarmCursor.objects.filter(unit__in=since).select_for_update().order_by("pk")
    cursors: dict[int | None, AlarmCursor] = {cursor.unit_id: cursor for cursor in rows}
    others = [unit for unit in since if unit not in cursors or cursors[unit].owner != owner]
    taken = [
        AlarmCursor(unit_id=unit, owner=owner, since=since[unit], sequence=-1)
        for unit, link_owner in Unit.objects.filter(pk__in=others).order_by("pk").values_list("pk", "link__owner")
        if link_owner == owner or unit not in cursors
    ]
    AlarmCursor.objects.bulk_create(
        taken, update_conflicts=True, unique_fields=["unit"], update_fields=["owner", "since", "sequence"]
    )
    return cursors | {cursor.unit_id: cursor for cursor in taken}


def missed_by_successor(
    late: Iterable[ConditionChange], cursors: Mapping[int | None, AlarmCursor]
) -> Iterator[ConditionChange]:
    """Picks, from a replaced scanner's condition changes, those that its successor cannot have stored."""
    before_handover: dict[AlarmKey, list[ConditionChange]] = defaultdict(list)
    for change in late:
        handed_over_at = cursors[change.alarm_key.unit_id].since
        if change.time < handed_over_at:
            before_handover[change.alarm_key].append(change)

    alarms = Alarm.objects.filter(key__in=[alarm_key.key for alarm_key in before_handover])
    stored_conditions = dict(alarms.values_list("key", "condition"))
    for alarm_key, changes in before_handover.items():
        # Changes come in pairs, on and off. One that is left over was still in force at the handover,
        # so the successor may have found it too. It has, if that is the alarm's stored condition.
        last_is_unpaired = len(changes) % 2 == 1
        last_condition = changes[-1].condition
        is_event = last_condition is None
        if last_is_unpaired and not is_event and last_condition == stored_conditions.get(alarm_key.key):
            yield from changes[:-1]
        else:
            yield from changes
