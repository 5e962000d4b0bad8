"""Units, and their modules and channels."""

from collections.abc import Collection, Iterable
from decimal import Decimal
from functools import cached_property, reduce
from itertools import groupby
from operator import or_
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext, gettext_noop

from devices.catalog import catalog_for
from devices.catalog.items import Catalog, Item, Scope
from devices.catalog.layout import FittedModule, Layout
from devices.catalog.measures import in_degrees
from devices.catalog.points import Point, Unread
from devices.catalog.readings import Readings
from devices.db.fields import MessageField
from devices.db.prepared import PreparedQuery
from devices.drivers.remembered import Remembered
from devices.drivers.target import Target
from devices.errors import Refused
from devices.messages import Message
from devices.models.changes import Topic, Tracked, TrackedQuerySet
from devices.models.links import Link

SHORTEST_PERIOD = Decimal("0.05")
LONGEST_PERIOD = Decimal(3600)


def validate_label(text: str) -> None:
    if any(ord(character) < 0x20 or 0x7F <= ord(character) < 0xA0 for character in text):
        raise ValidationError(gettext("A name cannot hold control characters."))


def validate_unit_name(text: str) -> None:
    validate_label(text)
    if "/" in text or text in (".", ".."):
        raise ValidationError(
            Message("A unit's name is part of its address in the API, so it cannot hold a slash or be dots.")
        )


def zone_name(given: str, number: int) -> str:
    return given or gettext("Zone %d") % number


class UnitQuerySet(TrackedQuerySet["Unit"]):
    def in_service(self) -> "UnitQuerySet":
        return self.filter(removed_at=None)


class Unit(Tracked):
    """One address on a link. A removed unit keeps its row, since history and the audit trail point at it."""

    name = models.CharField(max_length=100, validators=[validate_unit_name])
    link = models.ForeignKey(Link, models.PROTECT, related_name="units")
    model = models.CharField(max_length=20)
    address = models.PositiveSmallIntegerField(default=0, help_text="What its address switch shows.")
    options = models.JSONField(default=dict, blank=True)
    period = models.DecimalField(
        max_digits=7,
        decimal_places=3,
        default=Decimal(1),
        validators=[MinValueValidator(SHORTEST_PERIOD), MaxValueValidator(LONGEST_PERIOD)],
        help_text="Seconds between scans.",
    )
    last_readings = models.JSONField(default=dict, blank=True, help_text="Its settings, as the scanner last saw them.")
    remarks = MessageField(blank=True, help_text="What the scanner has to tell the engineer.")
    problem = MessageField(blank=True, help_text="Why its last scan failed, if it did.")
    also_watched = models.JSONField(default=list, blank=True, help_text="Keys to read beside its family's own.")
    config_version = models.PositiveIntegerField(default=0, help_text="Counts changes that its watchers must look up.")
    discoveries_asked = models.PositiveIntegerField(default=0)
    discoveries_made = models.PositiveIntegerField(default=0)
    remembered = models.JSONField(default=dict, blank=True, help_text="What its driver knows and could not read again.")
    power_cycles_stated = models.PositiveIntegerField(
        default=0, help_text="How often an engineer has said that it was switched off and on."
    )
    removed_at = models.DateTimeField(null=True, blank=True)

    objects = UnitQuerySet.as_manager()
    tracked = {
        Topic.SCANNING: (
            *("name", "link", "model", "address", "options", "period", "also_watched", "removed_at"),
            *("config_version", "discoveries_asked", "power_cycles_stated"),
        ),
        Topic.NAMES: ("name", "removed_at"),
    }

    class Meta:
        ordering = ["name", "pk"]
        constraints = [
            models.UniqueConstraint(
                fields=["name"],
                condition=Q(removed_at=None),
                name="one_unit_per_name",
                violation_error_message=gettext_noop("Another unit has this name."),
            ),
            models.UniqueConstraint(
                fields=["link", "address"],
                condition=Q(removed_at=None),
                name="one_unit_per_address",
                violation_error_message=gettext_noop("Another unit has this address on this link."),
            ),
            models.CheckConstraint(
                condition=Q(period__gte=SHORTEST_PERIOD, period__lte=LONGEST_PERIOD), name="period_in_range"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def catalog(self) -> Catalog:
        return catalog_for(self.model)

    @property
    def target(self) -> Target:
        return Target(self.link.url, self.model, self.address, self.options)

    @property
    def summary(self) -> str:
        """For the audit trail."""
        options = "".join(f", {name}={text}" for name, text in self.options.items())
        options += f", worker {self.link.worker}" if self.link.worker else ""
        period = f"{self.period.normalize():f}"
        return f"{self.name}: {self.model} at {self.link.url}, address {self.address}, every {period} s{options}"

    @cached_property
    def layout(self) -> Layout:
        return _layouts_from(_FITTED_ON_A_UNIT.rows(self.pk), [self.pk])[self.pk]

    @cached_property
    def readings(self) -> Readings:
        return Readings.from_json(self.catalog, self.last_readings)

    @property
    def pending_channels(self) -> list[int]:
        """The channels whose input has been changed, and is not known to have come into force."""
        return Remembered.from_json(self.remembered).as_stated(self.power_cycles_stated).pending_channels

    def loops(self) -> "models.QuerySet[Channel]":
        return Channel.objects.filter(module__unit=self, module__controls=True)

    def announce_config_version(self) -> None:
        Unit.objects.filter(pk=self.pk).update(config_version=F("config_version") + 1)

    def commands_concerning(self, loops: Collection[int]) -> Q:
        """Selects the commands to these loops, their modules and the whole unit. Modules and CTs have numbers too."""
        pv = self.catalog["pv"]
        locations = [location for number, location in self.layout.locations(pv).items() if number in loops]
        keys: dict[frozenset[int | None], list[str]] = {}
        for item in self.catalog:
            if pv.module in item.kinds and item.scope is not Scope.UNIT and not item.points:
                keys.setdefault(frozenset(location.number(item) for location in locations), []).append(item.key)
        parts = (Q(item__in=group, channel__in=numbers) for numbers, group in keys.items())
        return Q(unit=self) & reduce(or_, parts, Q(channel=None))

    def point(self, item: Item, number: int | None, bank: int | None = None) -> Point:
        """Its rules raise Unread where they need something that the scanner does not watch."""
        return Point(self.readings, item, self.layout.location(item, number), bank)

    def last_measure(self, key: str, number: int | None) -> str:
        """The measure of a point as the scanner last saw it, or none if that is not known."""
        try:
            return self.point(self.catalog[key], number).measure
        except (Unread, Refused):
            return ""


class Module(models.Model):
    unit = models.ForeignKey(Unit, models.CASCADE, related_name="modules")
    kind = models.CharField(max_length=20)
    address = models.PositiveSmallIntegerField()
    name = models.CharField(max_length=60, blank=True, validators=[validate_label])
    controls = models.BooleanField(help_text="Its channels are control loops.")
    fitted = models.BooleanField(default=True, help_text="False once discovery has missed it.")

    class Meta:
        ordering = ["-controls", "kind", "address"]
        constraints = [models.UniqueConstraint(fields=["unit", "kind", "address"], name="one_module_per_address")]

    def __str__(self) -> str:
        return self.name or f"{self.kind} {self.address}"


class Channel(Tracked):
    module = models.ForeignKey(Module, models.CASCADE, related_name="channels")
    number = models.PositiveSmallIntegerField(help_text="The manual's communication channel number.")
    name = models.CharField(max_length=60, blank=True, validators=[validate_label])
    fitted = models.BooleanField(default=True, help_text="False once discovery has missed it.")
    new = models.BooleanField(default=False, help_text="Found after commissioning, and not yet accepted.")
    hidden = models.BooleanField(default=False)
    machine = models.ForeignKey("Machine", models.SET_NULL, null=True, blank=True, related_name="channels")
    position = models.PositiveSmallIntegerField(default=0, help_text="Its place in its machine.")
    # The set values that an operator may choose. Where one is empty, the device's limit holds.
    band_low = models.DecimalField(max_digits=10, decimal_places=4, null=True, blank=True)
    band_high = models.DecimalField(max_digits=10, decimal_places=4, null=True, blank=True)
    band_measure = models.CharField(max_length=20, blank=True, help_text="What the band was set in.")

    objects = TrackedQuerySet["Channel"].as_manager()
    tracked = {Topic.NAMES: ("module", "number", "name", "hidden", "machine")}

    class Meta:
        ordering = ["number"]
        permissions = [("set_band", "Can set operator bands")]
        constraints = [
            models.UniqueConstraint(fields=["module", "number"], name="one_channel_per_number"),
            models.CheckConstraint(
                condition=Q(band_low__lte=F("band_high")) | Q(band_low=None) | Q(band_high=None),
                name="band_in_order",
                violation_error_message=gettext_noop("The low end of the band is above its high end."),
            ),
        ]

    def __str__(self) -> str:
        return zone_name(self.name, self.number)

    @property
    def unit(self) -> Unit:
        return self.module.unit

    @property
    def key(self) -> str:
        """What pages and their scripts know a zone by."""
        return f"{self.module.unit_id}.{self.number}"

    @property
    def label(self) -> str:
        """Its name, for a message that is translated later."""
        return self.name or Message("Zone {number}", number=self.number)

    def setting(self, key: str) -> Decimal | None:
        """A setting of this zone or its module as the scanner last saw it, if the unit has it and it is known."""
        unit = self.unit
        try:
            item = unit.catalog.find(key)
            return unit.point(item, unit.layout.location(unit.catalog["pv"], self.number).number(item)).value
        except (Unread, Refused):
            return None

    @property
    def band(self) -> str:
        return self.band_in(self.band_measure)

    def band_in(self, measure: str) -> str:
        """The operator band in words, or nothing if there is none."""
        low, high = ("" if end is None else f"{end.normalize():f}" for end in self.band_ends(measure))
        if low and high:
            return Message("{low} to {high}", low=low, high=f"{high} {measure}".rstrip())
        if low:
            return Message("{low} or more", low=f"{low} {measure}".rstrip())
        return Message("{high} or less", high=f"{high} {measure}".rstrip()) if high else ""

    def band_ends(self, measure: str) -> tuple[Decimal | None, Decimal | None]:
        """The band in a measure, so that it stays the same temperatures when the zone changes between °C and °F."""
        low, high = (
            None if end is None else in_degrees(end, self.band_measure, measure)
            for end in (self.band_low, self.band_high)
        )
        return low, high

    def in_band(self, value: Decimal, measure: str) -> bool:
        low, high = self.band_ends(measure)
        return (low is None or value >= low) and (high is None or value <= high)


def layouts_of(units: Collection[int]) -> dict[int, Layout]:
    """What is fitted on each, in one query."""
    return _layouts_from(_fitted(units), units)


def _fitted(units: Collection[int]) -> "models.QuerySet[Module, Any]":
    fitted = Module.objects.filter(unit__in=units, fitted=True).order_by("unit", "kind", "address", "channels__number")
    return fitted.values_list("unit", "kind", "address", "channels__number", "channels__fitted")


_FITTED_ON_A_UNIT = PreparedQuery(lambda unit: _fitted([unit]))


def _layouts_from(rows: Iterable[tuple[Any, ...]], units: Collection[int]) -> dict[int, Layout]:
    modules: dict[int, list[FittedModule]] = {unit: [] for unit in units}
    for (unit, kind, address), channels in groupby(rows, lambda row: row[:3]):
        modules[unit].append(FittedModule(kind, address, tuple(row[3] for row in channels if row[4])))
    return {unit: Layout(tuple(own)) for unit, own in modules.items()}
