"""Condition changes, as a forwarder spools and stores them."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from devices.messages import deserialize, serialize
from historian.alarms import store
from historian.alarms.conditions import ConditionChange
from historian.forwarding.batches import Contents
from historian.models.alarm_kinds import AlarmKey, AlarmText
from historian.models.alarm_states import Condition


class NumberedChange(NamedTuple):
    # The scanner that found it, which after a restart is not the one that stores it.
    owner: str
    number: int
    change: ConditionChange


def _store(changes: Sequence[NumberedChange]) -> None:
    for owner, own in groupby(changes, lambda each: each.owner):
        store.store_from(owner, [(each.number, each.change) for each in own])


def _to_plain(changes: Sequence[NumberedChange]) -> Any:
    return [
        (owner, number, time, tuple(alarm_key), condition, list(map(serialize, words)))
        for owner, number, (time, alarm_key, condition, words) in changes
    ]


def _from_plain(rows: Any) -> list[NumberedChange]:
    changes = []
    for owner, number, time, alarm_key, condition, words in rows:
        text = AlarmText._make(map(deserialize, words))
        change = ConditionChange(
            time, AlarmKey._make(alarm_key), None if condition is None else Condition(condition), text
        )
        changes.append(NumberedChange(owner, number, change))
    return changes


CHANGES = Contents[NumberedChange]("alarms", _store, _to_plain, _from_plain, lambda each: each.change.alarm_key.unit_id)
