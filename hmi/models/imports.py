"""A setup sheet while it is being imported, and what people have said about sheets of its shape."""

from datetime import timedelta

from django.conf import settings
from django.db import models
from django.db.models.functions import Now


class SheetImport(models.Model):
    """A file that waits on the import page."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    file_name = models.CharField(max_length=255)
    data = models.BinaryField()
    place = models.CharField(max_length=20, help_text="As hmi.forms.place_named reads it.")
    name = models.CharField(max_length=100, blank=True)
    corrections = models.JSONField(default=dict, help_text="As hmi.recipes.corrections writes them.")
    was_remembered = models.BooleanField(default=False)
    created_at = models.DateTimeField(db_default=Now())

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.file_name

    @classmethod
    def clear_old(cls) -> None:
        cls.objects.filter(created_at__lt=Now() - timedelta(days=1)).delete()


class SheetShape(models.Model):
    """The corrections with which a sheet with these headings was last saved."""

    digest = models.CharField(max_length=64, unique=True, help_text="Of the model and the headings.")
    lines = models.JSONField(default=list, help_text="As hmi.recipes.corrections writes them.")
    degrees = models.CharField(max_length=2, blank=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest
