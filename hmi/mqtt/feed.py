"""The messages that one connection has yet to publish.

Nothing is queued: each is made from the present state as it goes out.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from hmi.live.hub import Hub
from hmi.live.state import LiveState
from hmi.mqtt import payloads
from hmi.mqtt.payloads import AlarmList, Listing
from hmi.mqtt.topics import alarms_topic, machine_topic, status_topic, values_topic

_REPEAT_SECONDS = payloads.RETAINED_SECONDS / 3


class MqttMessage(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


@dataclass
class Plant:
    """What there is to publish.

    The server's loop replaces these whole and the connection's thread only reads them, so they need no lock.
    """

    hub: Hub
    units: Mapping[int, Listing] = field(default_factory=dict)
    alarms: AlarmList = field(default_factory=AlarmList)
    # What is said of each machine, by its name.
    machines: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    confirmed_until: float = 0

    @property
    def confirmed(self) -> bool:
        """Whether the database has lately answered, and said that this server is the one to publish."""
        return self.hub.clock.monotonic() < self.confirmed_until


class _Published(NamedTuple):
    unit: Listing
    state: LiveState | None
    problem: str


class Feed:
    """Remembers what a connection has published, and yields what has changed."""

    def __init__(self, plant: Plant, prefix: str) -> None:
        self._plant = plant
        self._clock = plant.hub.clock
        self._prefix = prefix
        self._published: dict[int, _Published] = {}
        self._machines: Mapping[str, Mapping[str, Any]] = {}
        self._retained: dict[str, tuple[object, float]] = {}

    @property
    def will(self) -> MqttMessage:
        return MqttMessage(status_topic(self._prefix), payloads.offline(), retain=True)

    def news(self) -> Iterator[MqttMessage]:
        units = self._plant.units
        alarms = self._plant.alarms
        now = self._clock.epoch_ms()
        for unit_id, published in list(self._published.items()):
            if unit_id not in units or units[unit_id].name != published.unit.name:
                yield self._withdraw(unit_id, "The unit has been renamed or removed.")
        problems = [(unit.name, self._current(unit_id, unit).problem) for unit_id, unit in units.items()]
        listed = ((name, values_topic(self._prefix, name), problem) for name, problem in problems)
        yield from self._retain(status_topic(self._prefix), problems, lambda: payloads.status(now, listed))
        confirmed = self._plant.confirmed
        yield from self._retain(
            alarms_topic(self._prefix), (alarms, confirmed), lambda: payloads.alarms(now, alarms, current=confirmed)
        )
        for unit_id, unit in units.items():
            current = self._current(unit_id, unit)
            last = self._published.get(unit_id)
            if not last or last.problem != current.problem or (not current.problem and last.state is not current.state):
                self._published[unit_id] = current
                yield self._values(current)
        yield from self._news_of_machines(self._plant.machines, now)

    def farewell(self) -> Iterator[MqttMessage]:
        """Yields the last messages before an orderly disconnect, which mark everything as stale."""
        for unit_id in list(self._published):
            yield self._withdraw(unit_id, "Ondo has stopped publishing.")
        yield from self._news_of_machines({}, 0)
        yield MqttMessage(alarms_topic(self._prefix), payloads.alarms_unknown(), retain=True)
        yield self.will

    def _news_of_machines(self, machines: Mapping[str, Mapping[str, Any]], now: int) -> Iterator[MqttMessage]:
        """A machine's state is not retained, since it would outlive an Ondo that was killed. It is repeated instead."""
        last, self._machines = self._machines, machines
        for name in last.keys() - machines.keys():
            self._retained.pop(machine_topic(self._prefix, name), None)
            yield MqttMessage(machine_topic(self._prefix, name), payloads.machine_unknown(last[name]))
        for name, fields in machines.items():
            due = self._retain(machine_topic(self._prefix, name), fields, partial(payloads.machine, now, fields))
            yield from (message._replace(retain=False) for message in due)

    def _current(self, unit_id: int, unit: Listing) -> _Published:
        state = self._plant.hub.states.get(unit_id)
        if state and not state.is_stale(self._clock.monotonic()):
            return _Published(unit, state, "")
        return _Published(unit, state, (state and state.report.problem) or "No scanner is reporting on this unit.")

    def _withdraw(self, unit_id: int, reason: str) -> MqttMessage:
        """Marks a unit's values as stale, since a subscriber keeps showing the last thing that it heard."""
        return self._values(self._published.pop(unit_id)._replace(problem=reason))

    def _values(self, published: _Published) -> MqttMessage:
        unit, state, problem = published
        if state and state.frame and not problem:
            payload = payloads.current_values(unit, state.frame, state.report.interval)
        else:
            payload = payloads.stale_values(unit, state, problem)
        return MqttMessage(values_topic(self._prefix, unit.name), payload)

    def _retain(self, topic: str, facts: object, payload: Callable[[], str]) -> Iterator[MqttMessage]:
        """Yields a retained message if its facts have changed, or it is due to be repeated."""
        now = self._clock.monotonic()
        last_facts, due = self._retained.get(topic, (None, 0))
        if now >= due or last_facts != facts:
            self._retained[topic] = facts, now + _REPEAT_SECONDS
            yield MqttMessage(topic, payload(), retain=True)
