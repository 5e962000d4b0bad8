"""Who is told of alarms, what they are yet to be told, and what was sent."""

from django.core.validators import MaxValueValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from devices.models import Machine, Unit, validate_label
from historian.models.alarm_kinds import Priority
from historian.models.alarms import AlarmEvent


class NotificationRoute(models.Model):
    """Who is told of which alarms."""

    name = models.CharField(_("Name"), max_length=100, unique=True, validators=[validate_label])
    url = models.TextField(help_text="An Apprise URL. It holds secrets, so it is never shown or logged.")
    service = models.CharField(max_length=100)
    least_priority = models.PositiveSmallIntegerField(_("Lowest priority"), choices=Priority, default=Priority.HIGH)
    units = models.ManyToManyField(Unit, blank=True, related_name="+", verbose_name=_("Units (none for all)"))
    machines = models.ManyToManyField(Machine, blank=True, related_name="+", verbose_name=_("Machines"))
    delay = models.PositiveIntegerField(
        _("Delay in seconds"),
        default=0,
        validators=[MaxValueValidator(86_400)],
        help_text=_("With a delay, an alarm is sent only if it is still unacknowledged by then."),
    )
    sends_alarms = models.BooleanField(_("Send alarms"), default=True)
    sends_shift_reports = models.BooleanField(_("Send a report as each shift ends"), default=False)
    reported_until = models.DateTimeField(null=True, help_text="The end of the last shift that it had a report of.")
    enabled = models.BooleanField(_("In use"), default=True)

    class Meta:
        default_permissions = ()
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    @property
    def places(self) -> list[Machine | Unit]:
        return [*self.machines.all(), *self.units.all()]


class Notification(models.Model):
    """One message to a route, about one alarm or several, and how sending it went."""

    class State(models.TextChoices):
        WAITING = "waiting", _("Waiting")
        SENT = "sent", _("Sent")
        FAILED = "failed", _("Failed")

    route = models.ForeignKey(NotificationRoute, models.SET_NULL, null=True, related_name="messages")
    route_name = models.CharField(max_length=100)
    created_at = models.DateTimeField()
    title = models.TextField()
    body = models.TextField()
    state = models.CharField(max_length=10, choices=State, default=State.WAITING, db_index=True)
    is_test = models.BooleanField(default=False)
    tries = models.PositiveSmallIntegerField(default=0)
    next_try = models.DateTimeField()
    problem = models.TextField(blank=True)

    class Meta:
        default_permissions = ()
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.title


class PendingNotification(models.Model):
    """A raised alarm that a route is to be told of. It is stored in the alarm's own transaction."""

    route = models.ForeignKey(NotificationRoute, models.CASCADE, related_name="notices")
    entry = models.ForeignKey(AlarmEvent, models.PROTECT, db_index=False, related_name="+")
    due_at = models.DateTimeField()
    message = models.ForeignKey(Notification, models.CASCADE, null=True, related_name="notices")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Entry {self.entry_id} for route {self.route_id}"
