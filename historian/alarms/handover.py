"""One scanner's condition changes about a unit count at a time, and each of them once.

A scanner that was frozen or cut off goes on condition change things after another has taken its place.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from devices.models import Unit
from historian.alarms.conditions import ConditionChange
from historian.models import Alarm, AlarmCursor
from historian.models.alarm_kinds import AlarmKey


def take_over(owner: str, since: Mapping[int, int]) -> dict[int | None, AlarmCursor]:
    """Makes it the cursor of those units whose links it holds. Gives the cursors of all of them, locked."""
    rows = AlarmCursor.objects.filter(unit__in=since).select_for_update().order_by("pk")
    cursors: dict[int | None, AlarmCursor] = {cursor.unit_id: cursor for cursor in rows}
    others = [unit for unit in since if unit not in cursors or cursors[unit].owner != owner]
    taken = [
        AlarmCursor(unit_id=unit, owner=owner, since=since[unit], sequence=-1)
        for unit, holder in Unit.objects.filter(pk__in=others).order_by("pk").values_list("pk", "link__owner")
        if holder == owner or unit not in cursors
    ]
    AlarmCursor.objects.bulk_create(
        taken, update_conflicts=True, unique_fields=["unit"], update_fields=["owner", "since", "sequence"]
    )
    return cursors | {cursor.unit_id: cursor for cursor in taken}


def missed_by_successor(
    late: Iterable[ConditionChange], cursors: Mapping[int | None, AlarmCursor]
) -> Iterator[ConditionChange]:
    """Those of a replaced scanner's condition changes that the journal would otherwise lack."""
    earlier: dict[AlarmKey, list[ConditionChange]] = defaultdict(list)
    for condition_change in late:
        if condition_change.time < cursors[condition_change.alarm_key.unit_id].since:
            earlier[condition_change.alarm_key].append(condition_change)
    stored = dict(
        Alarm.objects.filter(key__in=[alarm_key.key for alarm_key in earlier]).values_list("key", "condition")
    )
    for alarm_key, condition_changes in earlier.items():
        # An odd number of changes leaves a difference, which the successor has then found for itself.
        found_again = (
            len(condition_changes) % 2
            and condition_changes[-1].condition
            and condition_changes[-1].condition == stored.get(alarm_key.key)
        )
        yield from condition_changes[:-1] if found_again else condition_changes
