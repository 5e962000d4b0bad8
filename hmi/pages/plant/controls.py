"""What a person can change from a page, worked out from the catalog."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, TypeVar

from django.contrib.auth.models import User
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from devices.catalog.forms import Choice
from devices.catalog.items import Item, Scope
from devices.catalog.layout import format_ranges
from devices.catalog.points import Point, Unread
from devices.commands.rights import may_write
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Unit
from devices.writes.checks import place_of
from devices.writes.values import ref_of
from devices.zones import loops_reached, machines_reached
from hmi.accounts.roles import may_write_to
from hmi.pages.common.words import name_of

T = TypeVar("T")

_IN_THE_PROGRAM_PANEL = ("hold", "step")
_ENTERED = {
    "sv": gettext_lazy("Set SV"),
    "area": gettext_lazy("Choose the area"),
    "manual_output": gettext_lazy("Set the output"),
    "program_mode": gettext_lazy("Choose the mode"),
    "pattern": gettext_lazy("Choose the pattern"),
}
# What turns each on, and what turns it off.
_SWITCHES = {
    "manual": (gettext_lazy("Switch to manual"), gettext_lazy("Switch to auto")),
    "autotune": (gettext_lazy("Start autotuning"), gettext_lazy("Cancel autotuning")),
}


class Verb(NamedTuple):
    words: object
    value: int | None = None


@dataclass(frozen=True)
class Control:
    """One value that a page offers to change.

    Its facts are those that the scanner last saw. One that it does not watch is None.
    """

    unit: Unit
    point: Point
    allowed: bool
    # Why the unit takes it from nobody.
    barred: str = ""

    @property
    def obstacle(self) -> str:
        """Why it cannot be changed now, as far as that is known."""
        if not self.allowed:
            return _("Needs an engineer")
        if self.barred:
            return self.barred
        if self.choices:
            others = [needs for code, _label, needs in self.choices if code != self.value]
            return others[0] if others and all(others) else ""
        return self._needs(self.value or Decimal(0))

    def _needs(self, value: Decimal) -> str:
        needs = _if_known(lambda: self.point.lock(value))
        return Message("To be changed, it needs {needs}.", needs=needs) if needs else ""

    @property
    def item(self) -> Item:
        return self.point.item

    @cached_property
    def reach(self) -> list[int]:
        """The zones that it acts on."""
        return sorted(loops_reached(self.unit, [ref_of(self.point)]))

    @property
    def name(self) -> str:
        """RUN/STOP is named for its reach, since no device has one for a single zone."""
        if self.item.stop_value != 0:
            return name_of(self.item)
        if self.item.scope is Scope.UNIT:
            return _("All of %s") % self.unit
        return _("Channels %s together") % format_ranges(self.reach)

    @property
    def verbs(self) -> list[Verb]:
        """Its buttons. One with a value needs only to be confirmed."""
        if self.item.stop_value == 0:
            whole = self.item.scope is Scope.UNIT
            stop = _("Stop the unit") if whole else _("Stop the module")
            run = _("Run the unit") if whole else _("Run the module")
            # What the scans have may be seconds old, so STOP is always offered.
            return [Verb(run, 1), Verb(stop, 0)] if self.value == 0 else [Verb(stop, 0)]
        if self.item.momentary:
            return [Verb(_("Release"), self.item.momentary[0])]
        if (pair := _SWITCHES.get(self.item.key)) and self.value is not None:
            return [Verb(pair[int(self.value)], 1 - int(self.value))]
        return [Verb(_ENTERED.get(self.item.key, _("Set")))]

    @property
    def present(self) -> bool:
        return not _if_known(lambda: self.point.absence)

    @property
    def value(self) -> Decimal | None:
        return None if self.item.momentary else _if_known(lambda: self.point.value)

    @property
    def words(self) -> str:
        return "" if self.value is None else self.describe(self.value)

    @property
    def measure(self) -> str:
        return _if_known(lambda: self.point.measure) or ""

    @property
    def running_area(self) -> int | None:
        return _if_known(lambda: place_of(self.point)) if self.item.in_area else None

    @property
    def limits(self) -> tuple[Decimal, Decimal] | None:
        return _if_known(lambda: (self.point.low, self.point.high))

    @property
    def choices(self) -> list[tuple[int, str, str]]:
        """Each with what it needs first, if it cannot be chosen now."""
        if not isinstance(form := _if_known(lambda: self.point.form), Choice):
            return []
        return [
            (code, label, self._needs(Decimal(code)))
            for code, label in form.labels.items()
            if code in (self.item.momentary or [code])
        ]

    def describe(self, value: Decimal) -> str:
        return _if_known(lambda: self.point.describe(self.point.exact(value))) or f"{value:f}"


def control_for(user: User, unit: Unit, item: Item, number: int | None) -> Control:
    point = unit.point(item, number)
    allowed = may_write(user, item)
    try:
        unit.target.check_permitted(item)
    except Refused:
        return Control(unit, point, allowed, _("The unit is read-only"))
    if allowed and user.writable_machines.exists() and not may_write_to(user, machines_reached(unit, [ref_of(point)])):
        return Control(unit, point, allowed, _("Not one of your machines"))
    return Control(unit, point, allowed)


def unit_controls(user: User, unit: Unit) -> list[Control]:
    return [control_for(user, unit, item, None) for item in _everyday(unit) if item.scope is Scope.UNIT]


def loop_controls(user: User, unit: Unit, channel: Channel) -> list[Control]:
    """Those of the loop itself, SV first, and then those of its module."""
    location = unit.layout.locations(unit.catalog["pv"]).get(channel.number)
    if location is None or location.module is None:
        return []
    items = [item for item in _everyday(unit) if location.module.kind in item.kinds or item.scope is Scope.UNIT]
    items.sort(key=lambda item: (item.key != "sv", [Scope.CHANNEL, Scope.MODULE, Scope.UNIT].index(item.scope)))
    controls = [control_for(user, unit, item, location.number(item)) for item in items]
    return [control for control in controls if control.present and control.item.key not in _IN_THE_PROGRAM_PANEL]


def _everyday(unit: Unit) -> list[Item]:
    """The items that get a control: those of operators, and autotuning where the unit has it."""
    return [item for item in unit.catalog if (item.operator or item.key == "autotune") and not item.indexes]


def _if_known(fact: Callable[[], T]) -> T | None:
    try:
        return fact()
    except (Unread, Refused):
        return None
