"""API tokens and the audit trail."""

from django.conf import settings
from django.db import models
from django.db.models.functions import Now

from devices.db.append_only import AppendOnly
from devices.db.fields import MessageField


class ApiToken(models.Model):
    """A token by which a program acts as a user.

    Only a digest is kept, so the token is seen once, when it is made.
    """

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="api_tokens")
    name = models.CharField(max_length=100, blank=True)
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(db_default=Now())

    def __str__(self) -> str:
        return f"A token of {self.user}"


class AuditEntry(AppendOnly):
    """The audit trail of what is set in Ondo itself, such as operator bands and roles."""

    username = models.CharField(max_length=150)
    client_address = models.CharField(max_length=64, blank=True)
    created_at = models.DateTimeField(db_default=Now())
    subject = MessageField()
    before = models.TextField(blank=True)
    after = models.TextField(blank=True)

    class Meta:
        ordering = ["-pk"]
        default_permissions = ()

    def __str__(self) -> str:
        return self.subject
