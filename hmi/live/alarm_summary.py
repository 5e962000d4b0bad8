"""The alarms that are not normal, as this web process last saw them, for all of its browsers."""

import asyncio
import json
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from django.utils import translation

from devices.channel_layer import listen
from devices.clock import SYSTEM_CLOCK, Clock
from devices.db.prepared import PreparedQuery
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.models import Unit
from devices.models.changes import Topic, state_of
from devices.parsing.text import searchable
from devices.zones import Membership, memberships
from historian.alarms.transitions import ALARMS_CHANGED
from historian.models import Alarm
from historian.models.alarm_kinds import AlarmKey, AlarmText, Priority, default_priority
from historian.models.alarm_states import ANNUNCIATED, WAITING, Condition, State
from historian.samples.times import from_ms, to_ms

# Messages can be lost, so the database is asked this often in any case.
_RELOAD_SECONDS = 2
_BETWEEN_RELOADS = 0.1
# A scanner repeats its unstored alarms each second.
_UNSTORED_SECONDS = 3
# While it gives the same rows, nothing needs loading.
_ABNORMAL = PreparedQuery(Alarm.objects.abnormal().order_by("pk"))


class AlarmScope(NamedTuple):
    """The alarms that a page shows beside its zones."""

    units: frozenset[int]
    channel: int | None = None

    def covers(self, alarm: Alarm) -> bool:
        return alarm.unit_id in self.units and self.channel in (None, alarm.channel)


BANNER = AlarmScope(frozenset())


class AlarmFilter(NamedTuple):
    """What the alarm list shows: the first `most` that are of the machine, if it names one, and have all the words."""

    most: int
    set_aside: bool = False
    machine: int | None = None
    words: tuple[str, ...] = ()


def abnormal_alarms() -> list[Alarm]:
    return list(Alarm.objects.abnormal().select_related("unit").defer("unit__last_readings").order_by("pk"))


def urgency(alarm: Alarm) -> tuple[Any, ...]:
    """Returns an alarm's sort key.

    Active before returned, unacknowledged before acknowledged, then by priority, then newest first.
    """
    set_aside = alarm.state not in ANNUNCIATED
    acknowledged = alarm.state not in WAITING
    returned = alarm.state == State.RETURNED
    raised_at = to_ms(alarm.raised_at) if alarm.raised_at else 0
    return set_aside, returned, acknowledged, alarm.priority, -raised_at


class AlarmSummary:
    """Keeps the abnormal alarms in memory, and calls its `watchers` when they change."""

    def __init__(self, clock: Clock = SYSTEM_CLOCK) -> None:
        self.clock = clock
        # Changes whenever a browser's view would.
        self.version = 0
        self.watchers: set[Callable[[], None]] = set()
        self._stored: list[Alarm] | None = None
        self._units: dict[int, Unit] = {}
        # By unit and channel, for the units that have had an alarm since a name last changed.
        self._memberships: dict[int | None, dict[int | None, Membership]] = {}
        self._names: object = None
        self._abnormal: list[Alarm] = []
        self._counts = _counts([])
        self._current = True
        self._unstored: dict[str, tuple[float, list[list[Any]]]] = {}
        self._last_published: object = None
        self._rows: object = None
        self._texts: dict[tuple[str, AlarmScope], str] = {}

    async def run(self) -> None:
        database = DatabaseThread("the alarm list")
        reload_now = asyncio.Event()

        def hear(message: dict[str, Any]) -> None:
            if "unstored" in message:
                self.hear_unstored(message["owner"], message["unstored"])
            else:
                reload_now.set()

        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(listen(ALARMS_CHANGED, hear))
                while True:
                    reload_now.clear()
                    try:
                        self.accept(*await database(self._load))
                    except DatabaseUnavailable:
                        self.accept(None)
                    await asyncio.sleep(_BETWEEN_RELOADS)
                    with suppress(TimeoutError):
                        await asyncio.wait_for(reload_now.wait(), _RELOAD_SECONDS)
        finally:
            await database.close()

    def accept(self, stored: list[Alarm] | None, units: dict[int, Unit] | None = None) -> None:
        """Takes in the alarms that were loaded. `stored` is None if the database could not be asked."""
        self._current = stored is not None
        self._stored = self._stored if stored is None else stored
        self._units = units or self._units
        self._publish()

    def hear_unstored(self, owner: str, rows: list[list[Any]]) -> None:
        """Takes in the alarms that a scanner has raised and could not store yet."""
        self._unstored[owner] = (self.clock.monotonic(), rows)
        self._publish()

    def with_unstored(self, stored: list[Alarm]) -> list[Alarm]:
        """Adds the alarms that scanners could not store yet, which have no id. Most urgent first."""
        alarms = {alarm.key: alarm for alarm in stored}
        now = self.clock.monotonic()
        for heard_at, rows in list(self._unstored.values()):
            if now - heard_at >= _UNSTORED_SECONDS:
                continue
            for time, *parts in rows:
                alarm_key = AlarmKey(*parts[:4])
                words = AlarmText(*parts[4:])
                known = alarms.get(alarm_key.key)
                if known is None or known.state in (State.RETURNED, State.SUPPRESSED):
                    alarm = alarms[alarm_key.key] = Alarm(key=alarm_key.key, **alarm_key._asdict(), **words._asdict())
                    alarm.unit = self._units.get(alarm_key.unit_id or 0)
                    alarm.raised_at = from_ms(time)
                    alarm.priority = known.priority if known else default_priority(alarm_key.kind)
                    alarm.state = State.UNACKNOWLEDGED
                    alarm.condition = Condition.ON
        return sorted(alarms.values(), key=urgency)

    def abnormal(self) -> list[Alarm]:
        return self._abnormal

    def text(self, language: str, scope: AlarmScope) -> str:
        if (language, scope) not in self._texts:
            with translation.override(language):
                self._texts[language, scope] = json.dumps(self.view(scope), ensure_ascii=False, separators=(",", ":"))
        return self._texts[language, scope]

    def view(self, scope: AlarmScope) -> dict[str, Any]:
        """What a browser gets: counts, the most urgent alarm, and those in `scope`."""
        alarms = self._abnormal
        most_urgent = [alarm for alarm in alarms[:1] if alarm.state in ANNUNCIATED and not scope.covers(alarm)]
        shown = [*most_urgent, *(filter(scope.covers, alarms) if scope.units else ())]
        return {"current": self._current and self._stored is not None, **self._counts, "alarms": self.rows(shown)}

    def rows(self, alarms: Iterable[Alarm]) -> list[dict[str, Any]]:
        return [_row(alarm, self._place_of(alarm)) for alarm in alarms]

    def matching(self, wanted: AlarmFilter) -> tuple[list[Alarm], int]:
        """All that pass the filter, in the reader's language; and how many of the machine's are set aside."""
        own = [
            alarm for alarm in self._abnormal if wanted.machine is None or wanted.machine in self._machines_of(alarm)
        ]
        found = [alarm for alarm in own if (alarm.state not in ANNUNCIATED) == wanted.set_aside]
        set_aside = len(found) if wanted.set_aside else len(own) - len(found)
        return [alarm for alarm in found if self._has_words(alarm, wanted.words)] if wanted.words else found, set_aside

    def machines_in_alarm(self) -> set[int]:
        active = (alarm for alarm in self._abnormal if alarm.state in (State.UNACKNOWLEDGED, State.ACKNOWLEDGED))
        return {pk for alarm in active for pk in self._machines_of(alarm)}

    def _has_words(self, alarm: Alarm, words: tuple[str, ...]) -> bool:
        text = searchable(
            f"{Priority(alarm.priority).label} {alarm.unit or 'Ondo'} {self._place_of(alarm)} {alarm.message}"
        )
        return all(word in text for word in words)

    def _machines_of(self, alarm: Alarm) -> set[int]:
        """An alarm of a whole unit is of every machine that has a zone on it."""
        zones = self._memberships.get(alarm.unit_id, {})
        if alarm.channel is None:
            return {membership.machine_id for membership in zones.values()}
        return {zones[alarm.channel].machine_id} if alarm.channel in zones else set()

    def _place_of(self, alarm: Alarm) -> str:
        """The machine of an alarm's zone, or else its unit."""
        membership = self._memberships.get(alarm.unit_id, {}).get(alarm.channel)
        return membership.machine if membership else str(alarm.unit or "Ondo")

    def _load(self) -> tuple[list[Alarm], dict[int, Unit]]:
        names, rows = state_of(Topic.NAMES), _ABNORMAL.rows()
        if (names, rows) != (self._names, self._rows) or self._stored is None:
            is_renamed, alarms = names != self._names, abnormal_alarms()
            known = {} if is_renamed else self._memberships
            self._memberships = known | _memberships_by_unit({alarm.unit_id for alarm in alarms} - known.keys())
            self._loaded = (alarms, Unit.objects.only("name").in_bulk() if is_renamed else self._units)
            self._names, self._rows = names, rows
        return self._loaded

    def _publish(self) -> None:
        now = self.clock.monotonic()
        self._unstored = {owner: told for owner, told in self._unstored.items() if now - told[0] < _UNSTORED_SECONDS}
        facts = [
            (a.key, a.state, a.condition, a.priority, a.raised_at, a.shelved_until, str(a.unit), self._place_of(a))
            for a in self._stored or []
        ]
        summary = (
            self._current,
            self._stored is None,
            self._names,
            facts,
            [rows for _, rows in self._unstored.values()],
        )
        if summary != self._last_published:
            self._last_published = summary
            self._texts = {}
            self._abnormal = self.with_unstored(self._stored or [])
            self._counts = _counts(self._abnormal)
            self.version = self.version + 1
            for changed in self.watchers:
                changed()


def _memberships_by_unit(unit_ids: set[int | None]) -> dict[int | None, dict[int | None, Membership]]:
    by_unit: dict[int | None, dict[int | None, Membership]] = {unit: {} for unit in unit_ids}
    for (unit, channel), membership in memberships(unit_ids).items():
        by_unit[unit][channel] = membership
    return by_unit


def _counts(alarms: list[Alarm]) -> dict[str, Any]:
    shown = [alarm for alarm in alarms if alarm.state in ANNUNCIATED]
    newest = {p.word: [a.raised_at for a in shown if a.priority == p and a.state in WAITING] for p in Priority}
    return {
        "counts": dict(Counter(Priority(alarm.priority).word for alarm in shown)),
        "waiting": sum(map(len, newest.values())),
        "newest": {word: to_ms(max(filter(None, times))) for word, times in newest.items() if times},
        "setAside": len(alarms) - len(shown),
    }


def _row(alarm: Alarm, place: str) -> dict[str, Any]:
    return {
        "id": alarm.pk,
        "key": alarm.key,
        "unitId": alarm.unit_id,
        "unit": str(alarm.unit or "Ondo"),
        "place": place,
        "channel": alarm.channel,
        "priority": Priority(alarm.priority).word,
        "state": alarm.state,
        "active": alarm.condition != Condition.OFF,
        "message": alarm.message,
        "what": alarm.headline,
        "raised": alarm.raised_at and to_ms(alarm.raised_at),
        "until": alarm.shelved_until and to_ms(alarm.shelved_until),
        "user": alarm.username,
        "comment": alarm.comment,
    }


alarm_summary = AlarmSummary()
