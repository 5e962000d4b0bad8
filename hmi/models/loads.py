"""Loads, and the part of each that goes to one unit."""

from functools import cached_property
from typing import Any

from django.conf import settings
from django.db import models
from django.db.models.functions import Now
from django.dispatch import receiver

from devices.commands.rights import checking_approval
from devices.db.fields import MessageField
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Machine, Unit, WriteJob
from hmi.models.recipe_values import Value
from hmi.models.recipes import Part, Version
from hmi.models.site import Site


class Load(models.Model):
    """Many values for one unit or several: previewed, written, and kept with the result of each."""

    class Purpose(models.TextChoices):
        RECIPE = "recipe"
        SNAPSHOT = "snapshot"
        # Values that a person gave directly, such as an area to switch to.
        CHANGE = "change"

    purpose = models.CharField(max_length=10, choices=Purpose)
    title = MessageField()
    machine = models.ForeignKey(Machine, models.PROTECT, null=True, related_name="+")
    action = models.CharField(max_length=20, blank=True, help_text="Such as standby, for an action on a machine.")
    version = models.ForeignKey(Version, models.PROTECT, null=True, related_name="loads")
    undoes = models.ForeignKey("self", models.PROTECT, null=True, related_name="undone_by")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(db_default=Now())
    started_at = models.DateTimeField(null=True)
    idempotency_key = models.CharField(max_length=200, blank=True)
    request_digest = models.CharField(max_length=64, blank=True, help_text="Of the request that came with that key.")

    class Meta:
        ordering = ["-pk"]
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                fields=["user", "idempotency_key"], condition=~models.Q(idempotency_key=""), name="one_load_per_key"
            )
        ]

    def __str__(self) -> str:
        return self.title

    @property
    def can_be_repeated(self) -> bool:
        """Asking for its values again would move on the programs that it has moved already."""
        return self.action not in ("start", "step", "reset")

    def check_approval(self) -> None:
        """Raises Refused unless its recipe, if it has one, may be loaded now."""
        if self.version_id is None:
            return
        version = Version.objects.select_related("recipe").get(pk=self.version_id)
        if version.recipe.archived:
            raise Refused(Message("This recipe is archived."))
        if version.approved_at is None and Site.load().needs_approval:
            raise Refused(
                Message("{version} must be approved by a second person before it is loaded.", version=version)
            )


class UnitLoad(models.Model):
    """The part of a load that goes to one unit."""

    load = models.ForeignKey(Load, models.CASCADE, related_name="unit_loads")
    unit = models.ForeignKey(Unit, models.PROTECT, related_name="+")
    part = models.ForeignKey(Part, models.PROTECT, null=True, related_name="+")
    area = models.PositiveSmallIntegerField(null=True, help_text="The memory area that then holds the recipe.")
    channels = models.JSONField(default=list)
    sources = models.JSONField(
        default=list, help_text="For a recipe that went by position: its unit and channel, and the channel here."
    )
    left_out = models.JSONField(default=list, help_text="The keys of items that cannot go where this goes.")
    preview = models.ForeignKey(BulkRead, models.SET_NULL, null=True, related_name="+")
    write_job = models.OneToOneField(WriteJob, models.PROTECT, null=True, related_name="unit_load")

    class Meta:
        ordering = ["pk"]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.load} on {self.unit}"

    @cached_property
    def recipe_values(self) -> list[Value]:
        """The values of its recipe, on the channels that they went to."""
        if self.part is None:
            return []
        if not self.sources:
            return self.part.values
        targets = {(unit, channel): target for unit, channel, target in self.sources}
        return [
            value._replace(slot=value.slot._replace(channel=target))
            for part in Part.objects.filter(version=self.part.version_id).select_related("unit")
            for value in part.values
            if (target := targets.get((part.unit_id, value.slot.channel)))
        ]


@receiver(checking_approval)
def _check_approval_of_its_load(job: WriteJob, **_signal: Any) -> None:
    for load in Load.objects.filter(unit_loads__write_job=job):
        load.check_approval()
