"""What a watch finds, before the database has heard of it."""

from typing import NamedTuple

from historian.models.alarm_kinds import Subject, Words
from historian.models.alarm_states import Condition


class Sign(NamedTuple):
    """A condition that is not off."""

    condition: Condition
    words: Words


class Finding(NamedTuple):
    """A change of condition, or with none, an event. `time` is in milliseconds since 1970."""

    time: int
    subject: Subject
    condition: Condition | None
    words: Words = Words()
