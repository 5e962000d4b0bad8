from typing import Any

from django.db import migrations
from django.db.models.functions import Now


def end_commands_without_a_job(apps: Any, schema_editor: Any) -> None:
    """A single command is now ended through its job, and those that were under way at the upgrade have none."""
    commands = apps.get_model("devices", "Command").objects.filter(write_job=None)
    commands.filter(state="queued").update(
        state="expired", message="Its time ran out, and it was never sent.", ended_at=Now()
    )
    commands.filter(state="sending").update(
        state="unknown",
        message="The scanner stopped while it was being sent. It will not be sent again; look at the value.",
        ended_at=Now(),
    )


class Migration(migrations.Migration):
    dependencies = [("devices", "0005_lanes_and_premises")]

    operations = [migrations.RunPython(end_commands_without_a_job, migrations.RunPython.noop)]
