from django.db import models


class JobRun(models.Model):
    """When a job last came to its end, by the database's clock."""

    name = models.CharField(max_length=60, primary_key=True)
    finished_at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name
