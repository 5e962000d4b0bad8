"""How far what each scanner has found has been stored."""

from datetime import timedelta

from django.db import models
from django.db.models.functions import Now


class ForwardingQuerySet(models.QuerySet["Forwarding"]):
    def behind(self) -> "ForwardingQuerySet":
        """Those that are storing a backlog now."""
        return self.filter(spooled_bytes__gt=0, stored_at__gt=Now() - timedelta(seconds=15))


class Forwarding(models.Model):
    """The last batch that was stored of one forwarder. It is written in that batch's transaction."""

    source = models.CharField(max_length=32, primary_key=True)
    name = models.CharField(max_length=20, help_text="What it forwards.")
    number = models.BigIntegerField(default=0)
    until = models.BigIntegerField(default=0, help_text="When that batch was made, in milliseconds since 1970.")
    spooled_bytes = models.BigIntegerField(default=0, help_text="The size of the spool that it came from, if it did.")
    stored_at = models.DateTimeField(null=True)

    objects = ForwardingQuerySet.as_manager()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.name} up to batch {self.number}"

    @classmethod
    def clear_old(cls) -> None:
        cls.objects.filter(stored_at__lt=Now() - timedelta(days=366)).delete()
