"""One scanner's findings about a unit count at a time, and each of them once.

A scanner that was frozen or cut off goes on finding things after another has taken its place.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from devices.models import Unit
from historian.alarms.conditions import Finding
from historian.models import Alarm, Watcher
from historian.models.alarm_kinds import Subject


def take_over(owner: str, since: Mapping[int, int]) -> dict[int | None, Watcher]:
    """Makes it the watcher of those units whose links it holds. Gives the watchers of all of them, locked."""
    rows = Watcher.objects.filter(unit__in=since).select_for_update().order_by("pk")
    watchers: dict[int | None, Watcher] = {watcher.unit_id: watcher for watcher in rows}
    others = [unit for unit in since if unit not in watchers or watchers[unit].owner != owner]
    taken = [
        Watcher(unit_id=unit, owner=owner, since=since[unit], sequence=-1)
        for unit, holder in Unit.objects.filter(pk__in=others).order_by("pk").values_list("pk", "link__owner")
        if holder == owner or unit not in watchers
    ]
    Watcher.objects.bulk_create(
        taken, update_conflicts=True, unique_fields=["unit"], update_fields=["owner", "since", "sequence"]
    )
    return watchers | {watcher.unit_id: watcher for watcher in taken}


def missed_by_successor(late: Iterable[Finding], watchers: Mapping[int | None, Watcher]) -> Iterator[Finding]:
    """Those of a replaced scanner's findings that the journal would otherwise lack."""
    earlier: dict[Subject, list[Finding]] = defaultdict(list)
    for finding in late:
        if finding.time < watchers[finding.subject.unit_id].since:
            earlier[finding.subject].append(finding)
    stored = dict(Alarm.objects.filter(key__in=[subject.key for subject in earlier]).values_list("key", "condition"))
    for subject, findings in earlier.items():
        # An odd number of changes leaves a difference, which the successor has then found for itself.
        found_again = len(findings) % 2 and findings[-1].condition and findings[-1].condition == stored.get(subject.key)
        yield from findings[:-1] if found_again else findings
