from typing import Any

from django.db import migrations, models

from devices.db.fields import MessageField


def mark_the_unsent(apps: Any, schema_editor: Any) -> None:
    """Until now, only its wording told a load's value that never left from one that the device refused."""
    commands = apps.get_model("devices", "Command").objects.filter(batch__isnull=False, state="refused")
    commands.filter(message__startswith="It was never sent.").update(barrier="link")


class Migration(migrations.Migration):
    dependencies = [("devices", "0001_initial")]

    operations = [
        # The columns stay text, so SQLite need not copy their tables.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField("batch", "message", MessageField(blank=True)),
                migrations.AlterField("survey", "message", MessageField(blank=True)),
                migrations.AlterField("command", "message", MessageField(blank=True)),
                migrations.AlterField(
                    "unit", "problem", MessageField(blank=True, help_text="Why its last scan failed, if it did.")
                ),
                migrations.AlterField(
                    "unit", "remarks", MessageField(blank=True, help_text="What the scanner has to tell the engineer.")
                ),
            ]
        ),
        migrations.AlterField(
            "command",
            "barrier",
            models.CharField(
                blank=True, choices=[("role", "Role"), ("check", "Check"), ("link", "Link")], max_length=10
            ),
        ),
        migrations.RunPython(mark_the_unsent, migrations.RunPython.noop),
    ]
