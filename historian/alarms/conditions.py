"""What an evaluator finds, before it is stored."""

from typing import NamedTuple

from historian.models.alarm_kinds import AlarmKey, AlarmText
from historian.models.alarm_states import Condition


class ActiveCondition(NamedTuple):
    """A condition that is not off."""

    condition: Condition
    words: AlarmText


class ConditionChange(NamedTuple):
    """A change of an alarm's condition, or an event if `condition` is None.

    `time` is in milliseconds since 1970.
    """

    time: int
    alarm_key: AlarmKey
    condition: Condition | None
    words: AlarmText = AlarmText()
