"""Machines: the zones that people run together."""

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from devices.messages import Message
from devices.models.changes import Topic, Tracked, TrackedQuerySet
from devices.models.plant import Channel, Unit, validate_label

_LONGEST_SOAK_MINUTES = 480


def validate_machine_name(text: str) -> None:
    validate_label(text)
    if "/" in text or text in (".", ".."):
        raise ValidationError(
            Message("A machine's name is part of its address in the API, so it cannot hold a slash or be dots.")
        )


class MachineQuerySet(TrackedQuerySet["Machine"]):
    def in_service(self) -> "MachineQuerySet":
        return self.filter(removed_at=None)

    def with_zones(self) -> "MachineQuerySet":
        """Those that there is something to show of."""
        zones = Channel.objects.filter(module__controls=True, module__unit__removed_at=None, hidden=False)
        given, left = zones.filter(machine=OuterRef("pk")), zones.filter(machine=None, module__unit=OuterRef("unit"))
        return self.in_service().filter(Exists(given) | Exists(left))


class Machine(Tracked):
    """Ordered zones, whatever their unit. A removed machine keeps its row, since runs, loads and rights point at it."""

    class Kind(models.TextChoices):
        EXTRUDER = "extruder", _("Extruder")
        HOT_RUNNER = "hot_runner", _("Hot runner")
        OVEN = "oven", _("Oven")
        FURNACE = "furnace", _("Furnace")
        OTHER = "other", _("Other")

    name = models.CharField(_("Name"), max_length=100, validators=[validate_label])
    kind = models.CharField(_("Kind"), max_length=20, choices=Kind, default=Kind.OTHER)
    place = models.CharField(_("Place in the plant"), max_length=100, blank=True, validators=[validate_label])
    position = models.PositiveSmallIntegerField(_("Order within the place"), default=0)
    # Each unit has one machine of its own, whose zones are those that have been given to no other.
    unit = models.OneToOneField(Unit, models.PROTECT, null=True, blank=True, related_name="own_machine")

    ready_band = models.DecimalField(
        _("Ready within, of SV"), max_digits=8, decimal_places=3, default=5, validators=[MinValueValidator(0)]
    )
    soak_minutes = models.PositiveSmallIntegerField(
        _("Soak before it is ready, in minutes"), default=0, validators=[MaxValueValidator(_LONGEST_SOAK_MINUTES)]
    )
    standby_value = models.DecimalField(_("Standby"), max_digits=10, decimal_places=4, null=True, blank=True)
    standby_is_offset = models.BooleanField(_("Standby is this much below each SV"), default=False)
    standby_measure = models.CharField(max_length=20, blank=True, help_text="What the standby was set in.")
    standby_since = models.DateTimeField(null=True, blank=True, help_text="No zone's standby began before this.")
    records_programs = models.BooleanField(_("Start and end a run with each program"), default=False)
    program_was_running = models.BooleanField(default=False, help_text="When that was last looked at.")
    pattern_names = models.JSONField(default=dict, blank=True, help_text="By the pattern's number.")

    writers = models.ManyToManyField(
        settings.AUTH_USER_MODEL,
        blank=True,
        related_name="writable_machines",
        help_text="A user who is among the writers of any machine may write to no other.",
    )
    revision = models.PositiveIntegerField(default=0, help_text="Counts changes to it and its zones.")
    removed_at = models.DateTimeField(null=True, blank=True)

    objects = MachineQuerySet.as_manager()
    tracked = {Topic.NAMES: ("name", "kind", "place", "position", "unit", "revision", "removed_at")}

    class Meta:
        ordering = ["place", "position", "name"]
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                fields=["name"],
                condition=Q(removed_at=None),
                name="one_machine_per_name",
                violation_error_message=gettext_noop("Another machine has this name."),
            )
        ]

    def __str__(self) -> str:
        return self.name

    def loops(self) -> "models.QuerySet[Channel]":
        """Its zones in their order, with the hidden ones."""
        own = Q(machine=self) | Q(machine=None, module__unit=self.unit_id) if self.unit_id else Q(machine=self)
        loops = Channel.objects.filter(own, module__controls=True, module__unit__removed_at=None)
        return loops.order_by("position", "module__unit__name", "number")

    def pattern_name(self, pattern: int) -> str:
        name, unnamed = self.pattern_names.get(str(pattern)), Message("Pattern {pattern}", pattern=pattern)
        return Message("Pattern {pattern}: {name}", pattern=pattern, name=name) if name else unnamed
