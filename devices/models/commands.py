from django.conf import settings
from django.db import models
from django.db.models import Q
from django.db.models.functions import Now
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from devices.catalog.banks import bank_of
from devices.catalog.forms import Choice
from devices.catalog.items import Catalog, Item, Scope
from devices.db.append_only import AppendOnly
from devices.db.fields import MessageField
from devices.messages import Message, listed, sentences
from devices.models.jobs import WriteJob
from devices.models.plant import Unit
from devices.writes.values import PointRef


class Command(AppendOnly):
    """One attempt to write to a device, refused ones included. These rows are the audit trail.

    Values are text, so that they keep exactly the digits that were typed or read.
    """

    class State(models.TextChoices):
        QUEUED = "queued", _("Queued")
        SENDING = "sending", _("Sending")
        CONFIRMED = "confirmed", _("Confirmed")
        REFUSED = "refused", _("Refused")
        EXPIRED = "expired", _("Expired")
        UNKNOWN = "unknown", _("Unknown")

    class RefusedBy(models.TextChoices):
        """What stopped it: a role or a check before it was queued, or the link's owner before it was sent."""

        ROLE = "role"
        CHECK = "check"
        LINK = "link"

    UNDER_WAY = (State.QUEUED, State.SENDING)
    # Those that have changed the device, or may have.
    SENT = (State.CONFIRMED, State.UNKNOWN)

    open_fields = ("state", "refused_by", "claimed_by", "measure", "place", "before", "after", "message", "ended_at")
    open_while = "OLD.state IN ('queued', 'sending')"

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    username = models.CharField(max_length=150)
    via = models.CharField(max_length=20, help_text="Such as page or api.")
    client_address = models.CharField(max_length=64, blank=True)
    idempotency_key = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(db_default=Now())
    expires_at = models.DateTimeField()

    unit = models.ForeignKey(Unit, models.PROTECT, null=True, related_name="commands")
    write_job = models.ForeignKey(WriteJob, models.PROTECT, null=True, related_name="commands")
    unit_name = models.CharField(max_length=100)
    item = models.CharField(max_length=60, blank=True, help_text="None for a load that was refused as a whole.")
    channel = models.IntegerField(null=True)
    area = models.IntegerField(null=True)
    pattern = models.IntegerField(null=True)
    segment = models.IntegerField(null=True)
    value = models.CharField(max_length=60)
    measure = models.CharField(max_length=20, blank=True)
    place = models.PositiveSmallIntegerField(null=True, help_text="The memory area or PID level that was in use.")
    expected = models.CharField(max_length=60, blank=True)
    reason = models.CharField(max_length=500, blank=True)

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED)
    refused_by = models.CharField(max_length=10, choices=RefusedBy, blank=True)
    claimed_by = models.CharField(max_length=150, blank=True)
    before = models.CharField(max_length=60, blank=True)
    after = models.CharField(max_length=60, blank=True)
    message = MessageField(blank=True)
    ended_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]
        default_permissions = ["view"]
        permissions = [
            ("operate", "Can run the machine: set values within the band, RUN/STOP and modes"),
            ("configure", "Can write every device parameter, with no band"),
        ]
        indexes = [
            models.Index(fields=["state"], name="command_by_state"),
            models.Index(fields=["created_at"], name="command_by_time"),
            models.Index(fields=["unit", "created_at"], name="command_by_unit_and_time"),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["user", "idempotency_key"], condition=~Q(idempotency_key=""), name="one_command_per_key"
            ),
            models.CheckConstraint(
                condition=Q(state__in=["queued", "sending"], ended_at=None, unit__isnull=False)
                | Q(state__in=["confirmed", "refused", "expired", "unknown"], ended_at__isnull=False),
                name="ended_in_a_final_state",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.item} = {self.value} on {self.unit_name}"

    @property
    def where(self) -> str:
        item = self._catalog_item
        indexes = {
            "module" if item and item.scope is Scope.MODULE else "channel": self.channel,
            "area": self.area or (self.place if item and item.in_area else None),
            "pattern": self.pattern,
            "segment": self.segment,
        }
        named = (f"{gettext(name)} {number}" for name, number in indexes.items() if number)
        return ", ".join([self.item or gettext("The whole load"), *named])

    @property
    def in_words(self) -> str:
        """Its zone and its change, such as "Barrel 3, Set value (SV): 200.0 → 205.0 °C"."""
        zone = self.unit.loops().filter(number=self.loop).first() if self.unit and self.loop else None
        return self.described(zone.label if zone else None)

    def described(self, zone: str | None) -> str:
        place = [zone] if zone else [Message("No. {number}", number=self.channel)] if self.channel else []
        return listed([*place, self.change_in_words])

    @property
    def change_in_words(self) -> str:
        item = self._catalog_item
        labels = (
            {str(code): Message(label) for code, label in item.labels.items()}
            if item and isinstance(item.form, Choice)
            else {}
        )
        before, after = (labels.get(text, text) for text in (self.before, self.after or self.value))
        indexes = ((Message("area"), self.area), (Message("pattern"), self.pattern), (Message("segment"), self.segment))
        banks = (Message("{name} {number}", name=name, number=number) for name, number in indexes if number)
        what = listed([Message(item.name) if item else self.item, *banks])
        value = Message("{value} {measure}", value=after, measure=Message(self.measure)) if self.measure else after
        if self.state == self.State.UNKNOWN:
            value = sentences(value, "?")
        if not before:
            return Message("{what}: {value}", what=what, value=value)
        return Message("{what}: {before} → {value}", what=what, before=before, value=value)

    @property
    def _catalog_item(self) -> Item | None:
        return self.unit.catalog[self.item] if self.unit and self.item in self.unit.catalog else None

    def ref_in(self, catalog: Catalog) -> PointRef:
        bank = bank_of(catalog, catalog[self.item], area=self.area, pattern=self.pattern, segment=self.segment)
        return PointRef(self.item, self.channel, bank)

    @property
    def loop(self) -> int | None:
        """Its channel, if that is a control loop and not a module or a CT."""
        item = self._catalog_item
        return self.channel if self.unit and item and self.unit.catalog.is_of_a_loop(item) else None

    @property
    def under_way(self) -> bool:
        return self.state in self.UNDER_WAY
