"""What people write down: notes, and the calibrations of zones."""

import datetime

from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from devices.db.append_only import AppendOnly
from devices.models import Machine, Unit, validate_label
from devices.zones import Loops, memberships

DUE_WITHIN = datetime.timedelta(days=30)


class NoteQuerySet(models.QuerySet["Note"]):
    def about(self, loops: Loops) -> "NoteQuerySet":
        """Those on these zones, on their machines, and on the whole plant."""
        members = memberships([unit.pk for unit in loops])
        zones = ((unit.pk, channel) for unit, channels in loops.items() for channel in channels)
        wanted = Q(unit=None) & (
            Q(machine=None) | Q(machine__in={members[z].machine_id for z in zones if z in members})
        )
        for unit, channels in loops.items():
            wanted |= Q(unit=unit, channel__in=channels)
        return self.filter(wanted)


class Note(AppendOnly):
    """A note on a moment: of a zone, of a machine, or of the whole plant. An addition has its note's time and place."""

    time = models.DateTimeField(db_index=True)
    machine = models.ForeignKey(Machine, models.PROTECT, null=True, blank=True, related_name="+")
    unit = models.ForeignKey(Unit, models.PROTECT, null=True, blank=True, related_name="+")
    channel = models.PositiveSmallIntegerField(null=True, blank=True)
    place = models.CharField(max_length=170, blank=True, help_text="What its machine and zone were called.")
    adds_to = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="additions")
    text = models.CharField(_("Note"), max_length=2000)
    username = models.CharField(max_length=150)
    created_at = models.DateTimeField(default=timezone.now)

    objects = NoteQuerySet.as_manager()

    class Meta:
        ordering = ["time", "pk"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.text


class Calibration(AppendOnly):
    """One check of a zone's measurement. A mistake is put right by recording another."""

    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    channel = models.PositiveSmallIntegerField()
    date = models.DateField(_("Date"))
    reference = models.CharField(_("Reference"), max_length=200, validators=[validate_label])
    as_found = models.DecimalField(_("As found"), max_digits=10, decimal_places=4)
    as_left = models.DecimalField(_("As left"), max_digits=10, decimal_places=4)
    measure = models.CharField(max_length=20, blank=True)
    done_by = models.CharField(_("Done by"), max_length=150, validators=[validate_label])
    due = models.DateField(_("Next due"))
    username = models.CharField(max_length=150)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["date", "pk"]
        default_permissions = ["add"]

    def __str__(self) -> str:
        return f"{self.unit} {self.channel}, {self.date}"

    def state_on(self, day: datetime.date) -> str:
        if day > self.due:
            return "overdue"
        return "due" if day + DUE_WITHIN >= self.due else "valid"

    @property
    def state(self) -> str:
        return self.state_on(timezone.localdate())
