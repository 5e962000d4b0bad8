"""The MQTT broker's settings."""

import ipaddress
import re
import secrets
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from devices.models import validate_label
from hmi.models.mqtt_topics import validate_prefix


def validate_host(host: str) -> None:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", host, re.ASCII):
            raise ValidationError(_("Give only a host name or an IP address, with no scheme or port.")) from None


def new_client_id() -> str:
    """Makes a random client ID. Every broker must accept up to 23 letters and digits."""
    return f"ondo{secrets.token_hex(6)}"


class Broker(models.Model):
    """Where to publish, which web server does so, and how that is going. A site has one row."""

    LEASE = timedelta(seconds=6)

    enabled = models.BooleanField(_("Publish to an MQTT broker"), default=False)
    host = models.CharField(_("Host"), max_length=253, blank=True, validators=[validate_host])
    port = models.PositiveIntegerField(
        _("Port"),
        default=1883,
        validators=[MinValueValidator(1), MaxValueValidator(65535)],
        help_text=_("Usually 1883, or 8883 with TLS."),
    )
    prefix = models.CharField(
        _("Topic prefix"),
        max_length=200,
        default="ondo",
        validators=[validate_prefix],
        help_text=_("Each site on one broker needs its own prefix and its own client ID."),
    )
    client_id = models.CharField(_("Client ID"), max_length=100, default=new_client_id, validators=[validate_label])
    username = models.CharField(_("User name"), max_length=200, blank=True, validators=[validate_label])
    password = models.TextField(blank=True)
    tls = models.BooleanField(_("Use TLS"), default=False)
    authority = models.TextField(
        _("CA certificate"), blank=True, help_text=_("In PEM form. If empty, the server's own authorities are trusted.")
    )
    certificate = models.TextField(
        _("Client certificate"), blank=True, help_text=_("In PEM form, if the broker asks for one.")
    )
    key = models.TextField(blank=True)
    revision = models.PositiveIntegerField(default=0, help_text="Counts changes to the fields above.")

    owner = models.CharField(max_length=150, blank=True)
    lease_until = models.DateTimeField(null=True)
    connected = models.BooleanField(default=False)
    problem = models.TextField(blank=True)
    detail = models.TextField(blank=True, help_text="The problem in the words of the system or the broker.")

    class Meta:
        default_permissions = ["change"]

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def load(cls) -> "Broker":
        return cls.objects.filter(pk=1).first() or cls(pk=1)

    @classmethod
    def attended(cls) -> "models.QuerySet[Broker]":
        """Finds the broker only if MQTT is on and a web server holds its lease.

        What a web server last stored about its connection counts only while that server is alive.
        """
        return cls.objects.filter(enabled=True, lease_until__gt=Now(), lease_until__lte=Now() + 2 * cls.LEASE)
