"""What can be in alarm, and what is only noted."""

from typing import NamedTuple

from django.db import models
from django.utils.translation import gettext_lazy as _


class Priority(models.IntegerChoices):
    HIGH = 1, _("High")
    MEDIUM = 2, _("Medium")
    LOW = 3, _("Low")

    @property
    def word(self) -> str:
        return self.name.lower()


class Kind(models.TextChoices):
    EVENT_1 = "event_1", _("Event 1")
    EVENT_2 = "event_2", _("Event 2")
    EVENT_3 = "event_3", _("Event 3")
    EVENT_4 = "event_4", _("Event 4")
    BURNOUT = "burnout", _("Sensor burnout")
    INPUT_RANGE = "input_range", _("Input out of range")
    HEATER_BREAK = "heater_break", _("Heater break")
    RELAY_WELDED = "relay_welded", _("Welded relay")
    LOOP_BREAK = "loop_break", _("Loop break")
    HIGH = "high", _("High limit")
    LOW = "low", _("Low limit")
    DEVIATION = "deviation", _("Deviation limit")
    RATE = "rate", _("Rate limit")
    CT_HEATER = "ct_heater", _("CT heater break or welded relay")
    CT_OVERCURRENT = "ct_overcurrent", _("CT overcurrent")
    MODULE_ERROR = "module_error", _("Module error")
    UNIT_ERROR = "unit_error", _("Unit error")
    MODULE_LOST = "module_lost", _("Module lost")
    UNIT_LOST = "unit_lost", _("Unit lost")
    POOR_LINE = "poor_line", _("Poor line")
    NO_SCANNER = "no_scanner", _("No scanner")
    HISTORY = "history", _("History is not being written")
    JOBS = "jobs", _("Jobs are falling behind")
    BACKUP = "backup", _("Backup failed or overdue")
    RISE_COMPLETE = "rise_complete", _("Temperature rise complete")
    MODE = "mode", _("Mode change")
    SETTING = "setting", _("Changed outside Ondo")


EVENTS = (Kind.EVENT_1, Kind.EVENT_2, Kind.EVENT_3, Kind.EVENT_4)
LIMITS = (Kind.HIGH, Kind.LOW, Kind.DEVIATION, Kind.RATE)
OF_A_LOOP = (*EVENTS, Kind.BURNOUT, Kind.INPUT_RANGE, Kind.HEATER_BREAK, Kind.RELAY_WELDED, Kind.LOOP_BREAK, *LIMITS)
OF_A_UNIT = (Kind.UNIT_LOST, Kind.MODULE_LOST, Kind.UNIT_ERROR, Kind.MODULE_ERROR, Kind.CT_HEATER, Kind.CT_OVERCURRENT)

# High is for what leaves a heater unwatched or uncontrolled.
_HIGH = (Kind.BURNOUT, Kind.RELAY_WELDED, Kind.UNIT_LOST, Kind.MODULE_LOST, Kind.NO_SCANNER)
_LOW = (*EVENTS, Kind.LOW, Kind.DEVIATION, Kind.RATE, Kind.JOBS, Kind.POOR_LINE)


def default_priority(kind: str) -> Priority:
    if kind in _HIGH:
        return Priority.HIGH
    return Priority.LOW if kind in _LOW else Priority.MEDIUM


class AlarmKey(NamedTuple):
    """What one alarm is about. `part` names a module, a CT or a link. An alarm about Ondo itself has no unit."""

    unit_id: int | None
    kind: str
    channel: int | None = None
    part: str = ""

    @property
    def key(self) -> str:
        return f"{self.unit_id or ''}/{self.kind}/{self.channel or ''}/{self.part}"


class AlarmText(NamedTuple):
    """An alarm's message in parts, so that it can be put into the reader's language. `what` is in English."""

    what: str = ""
    value: str = ""
    against: str = ""
    # Tells one change of mode from another, for code that must not depend on `what`.
    code: str = ""
