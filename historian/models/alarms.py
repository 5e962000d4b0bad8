"""Alarms, their events, and which scanner evaluates them."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from devices.db.append_only import AppendOnly
from devices.db.fields import MessageField
from devices.messages import Message
from devices.models import Unit, zone_name
from devices.translation import translate
from historian.models.alarm_kinds import AlarmKey, AlarmText, Kind, Priority
from historian.models.alarm_states import Condition, State, Step

LONGEST_DELAY = 3600


class AlarmFields(models.Model):
    """What an alarm or an event is about, and what it says."""

    unit = models.ForeignKey(Unit, models.PROTECT, null=True, db_index=False, related_name="+")
    kind = models.CharField(max_length=20, choices=Kind)
    channel = models.PositiveSmallIntegerField(null=True)
    part = models.CharField(max_length=40, blank=True, help_text="A module or a CT.")
    zone = models.CharField(max_length=60, blank=True, help_text="The channel's name at the time.")
    what = models.TextField(blank=True)
    value = MessageField(blank=True)
    against = models.CharField(max_length=200, blank=True)
    code = models.CharField(max_length=30, blank=True)

    class Meta:
        abstract = True

    @property
    def alarm_key(self) -> AlarmKey:
        return AlarmKey(self.unit_id, self.kind, self.channel, self.part)

    @property
    def words(self) -> AlarmText:
        return AlarmText(self.what, self.value, self.against, self.code)

    @property
    def where(self) -> str:
        return zone_name(self.zone, self.channel) if self.channel else self.part

    @property
    def headline(self) -> str:
        return ", ".join(map(gettext, self.what.split("\n"))) if self.what else str(Kind(self.kind).label)

    @property
    def summary(self) -> str:
        """Where and what, such as "Zone 3 deviation high"."""
        what = self.headline
        if not self.where:
            return what
        # An abbreviation such as CT keeps its capital.
        return f"{self.where} {what[0].lower() + what[1:] if what[1:2].islower() else what}"

    @property
    def message(self) -> str:
        """The whole text in the reader's language, such as "Zone 3 deviation high, 212.4 °C against 200.0"."""
        what = self.summary
        value = translate(self.value) if isinstance(self.value, Message) else self.value
        parts = {"what": what, "value": value, "against": self.against}
        if self.kind == Kind.SETTING:
            # A choice is stored as its English label.
            parts |= {name: gettext(parts[name]) for name in ("value", "against") if parts[name]}
            return gettext("%(what)s changed outside Ondo, from %(against)s to %(value)s") % parts
        if self.against:
            return gettext("%(what)s, %(value)s against %(against)s") % parts
        return f"{what}, {value}" if value else what


class AlarmQuerySet(models.QuerySet["Alarm"]):
    def abnormal(self) -> "AlarmQuerySet":
        return self.filter(~Q(state=State.NORMAL), unit__removed_at=None)


class Alarm(AlarmFields):
    """One alarm's settings and present state. Its row is made when it is first raised or set up."""

    key = models.CharField(max_length=100, unique=True, help_text="Its subject, as one value that is never null.")
    priority = models.PositiveSmallIntegerField(_("Priority"), choices=Priority)
    limit = models.DecimalField(_("Limit"), max_digits=10, decimal_places=4, null=True, blank=True)
    measure = models.CharField(max_length=8, blank=True, help_text="The channel's unit when the limit was set.")
    deadband = models.DecimalField(max_digits=10, decimal_places=4, default=0, validators=[MinValueValidator(0)])
    on_delay = models.PositiveIntegerField(default=0, validators=[MaxValueValidator(LONGEST_DELAY)])
    off_delay = models.PositiveIntegerField(default=0, validators=[MaxValueValidator(LONGEST_DELAY)])

    condition = models.CharField(max_length=10, choices=Condition, default=Condition.OFF)
    state = models.CharField(max_length=20, choices=State, default=State.NORMAL)
    raised_at = models.DateTimeField(null=True)
    shelved_at = models.DateTimeField(null=True)
    shelved_until = models.DateTimeField(null=True)
    username = models.CharField(max_length=150, blank=True, help_text="Who last dealt with it.")
    comment = models.CharField(max_length=500, blank=True)

    objects = AlarmQuerySet.as_manager()

    class Meta:
        default_permissions = ()
        permissions = [
            ("acknowledge_alarm", "Can acknowledge alarms"),
            ("configure_alarm", "Can shelve and set up alarms and their notifications"),
        ]
        indexes = [
            models.Index(fields=["unit", "kind"], name="alarm_by_unit"),
            models.Index(fields=["priority"], condition=~Q(state="normal"), name="abnormal_alarms"),
        ]
        constraints = [
            models.CheckConstraint(
                condition=Q(state="shelved", shelved_until__isnull=False)
                | (~Q(state="shelved") & Q(shelved_until=None)),
                name="a_shelf_has_an_end",
            )
        ]

    def __str__(self) -> str:
        return self.message


class AlarmEvent(AlarmFields, AppendOnly):
    """A row of the alarm history: a step of an alarm, or an event, which has no alarm.

    The row that raised an alarm is later given its end, and who acknowledged it.
    """

    open_fields = ("cleared_at", "acknowledged_at", "username", "comment")
    open_while = "OLD.step = 'raised' AND (OLD.cleared_at IS NULL OR OLD.acknowledged_at IS NULL)"

    time = models.DateTimeField()
    alarm = models.ForeignKey(Alarm, models.PROTECT, null=True, db_index=False, related_name="entries")
    priority = models.PositiveSmallIntegerField(choices=Priority, null=True)
    step = models.CharField(max_length=20, choices=Step, blank=True)
    state = models.CharField(max_length=20, choices=State, blank=True, help_text="Empty if it came too late to count.")
    username = models.CharField(max_length=150, blank=True)
    comment = models.CharField(max_length=600, blank=True)
    cleared_at = models.DateTimeField(null=True)
    acknowledged_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()
        indexes = [
            models.Index(fields=["time"], name="entry_by_time"),
            models.Index(fields=["unit", "time"], name="entry_by_unit"),
            models.Index(fields=["channel", "unit", "time"], name="entry_by_channel"),
            # Without this, SQLite looks through all of a unit's events for those with no channel.
            models.Index(fields=["unit", "time"], condition=Q(channel=None), name="entry_by_whole_unit"),
            models.Index(fields=["kind", "time"], name="entry_by_kind"),
            models.Index(fields=["priority", "time"], name="entry_by_priority"),
            models.Index(fields=["username", "time"], name="entry_by_user"),
            models.Index(fields=["alarm"], condition=Q(step="raised", cleared_at=None), name="uncleared_entries"),
            models.Index(fields=["alarm"], condition=Q(step="raised", acknowledged_at=None), name="unseen_entries"),
        ]

    def __str__(self) -> str:
        return self.message


class AlarmCursor(models.Model):
    """Which scanner evaluates a unit's alarms, and the last condition change that it has stored."""

    unit = models.OneToOneField(Unit, models.CASCADE, primary_key=True, related_name="+")
    owner = models.CharField(max_length=150)
    since = models.BigIntegerField(help_text="In milliseconds since 1970.")
    sequence = models.BigIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.owner
