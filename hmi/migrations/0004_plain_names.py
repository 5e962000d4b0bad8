from typing import Any

import django.db.models.deletion
from django.db import migrations, models


def rename_a_job(apps: Any, schema_editor: Any) -> None:
    apps.get_model("hmi", "JobRun").objects.filter(name="settle_errands").update(name="collect_snapshots")


class Migration(migrations.Migration):
    dependencies = [("hmi", "0003_messages"), ("devices", "0003_plain_names")]

    operations = [
        migrations.RenameModel("Change", "AuditEntry"),
        migrations.RenameModel("Delivery", "UnitLoad"),
        migrations.RenameField("unitload", "batch", "bulk_write"),
        migrations.RenameField("snapshot", "survey", "bulk_read"),
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField(
                    "part", "rows", models.JSONField(help_text="As hmi.models.recipe_values writes them.")
                ),
                migrations.AlterField(
                    "snapshot",
                    "rows",
                    models.JSONField(default=list, help_text="As devices.writes.values writes them."),
                ),
                migrations.AlterField(
                    "unitload",
                    "bulk_write",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="unit_load",
                        to="devices.bulkwrite",
                    ),
                ),
                migrations.AlterField(
                    "unitload",
                    "load",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="unit_loads", to="hmi.load"
                    ),
                ),
            ]
        ),
        migrations.RunPython(rename_a_job, migrations.RunPython.noop),
    ]
