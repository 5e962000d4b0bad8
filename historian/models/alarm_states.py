"""The life cycle of an alarm."""

from django.db import models
from django.utils.translation import gettext_lazy as _


class Condition(models.TextChoices):
    """What the process is doing, whatever people have done about it."""

    OFF = "off"
    ON = "on"
    # On, where that is to be expected.
    SUPPRESSED = "suppressed"


class State(models.TextChoices):
    NORMAL = "normal", _("Normal")
    UNACKNOWLEDGED = "unacknowledged", _("Unacknowledged")
    ACKNOWLEDGED = "acknowledged", _("Acknowledged")
    RETURNED = "returned", _("Returned, unacknowledged")
    SHELVED = "shelved", _("Shelved")
    SUPPRESSED = "suppressed", _("Suppressed by design")
    OUT_OF_SERVICE = "out_of_service", _("Out of service")


class Step(models.TextChoices):
    RAISE = "raised", _("Raised")
    CLEAR = "cleared", _("Cleared")
    SUPPRESS = "suppressed", _("Suppressed")
    ACKNOWLEDGE = "acknowledged", _("Acknowledged")
    SHELVE = "shelved", _("Shelved")
    UNSHELVE = "unshelved", _("Unshelved")
    REMOVE = "removed", _("Taken out of service")
    RESTORE = "restored", _("Put back in service")


STEP_TO = {Condition.ON: Step.RAISE, Condition.OFF: Step.CLEAR, Condition.SUPPRESSED: Step.SUPPRESS}
# Those that call for an operator's attention.
ANNUNCIATED = (State.UNACKNOWLEDGED, State.ACKNOWLEDGED, State.RETURNED)
WAITING = (State.UNACKNOWLEDGED, State.RETURNED)

_SET_ASIDE = {Step.SHELVE: State.SHELVED, Step.REMOVE: State.OUT_OF_SERVICE}
_IN_SERVICE = {Step.SUPPRESS: State.SUPPRESSED, **_SET_ASIDE}

# A step that is not listed changes nothing.
_NEXT: dict[State, dict[Step, State]] = {
    State.NORMAL: {Step.RAISE: State.UNACKNOWLEDGED, **_IN_SERVICE},
    State.UNACKNOWLEDGED: {Step.CLEAR: State.RETURNED, Step.ACKNOWLEDGE: State.ACKNOWLEDGED, **_IN_SERVICE},
    State.ACKNOWLEDGED: {Step.CLEAR: State.NORMAL, **_IN_SERVICE},
    State.RETURNED: {Step.RAISE: State.UNACKNOWLEDGED, Step.ACKNOWLEDGE: State.NORMAL, **_SET_ASIDE},
    State.SUPPRESSED: {Step.RAISE: State.UNACKNOWLEDGED, Step.CLEAR: State.NORMAL, **_SET_ASIDE},
    State.SHELVED: {Step.UNSHELVE: State.NORMAL, **_SET_ASIDE},
    State.OUT_OF_SERVICE: {Step.RESTORE: State.NORMAL},
}


def next_state(state: State, step: Step) -> State | None:
    """Returns the state that a step leads to, or None if the step does not apply."""
    return _NEXT[state].get(step)
