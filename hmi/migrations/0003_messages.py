from django.db import migrations, models

import hmi.models.site
from devices.db.fields import MessageField


class Migration(migrations.Migration):
    dependencies = [("hmi", "0002_automatic_backups")]

    operations = [
        # No column changes, so SQLite need not copy a table.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField("backupattempt", "problem", MessageField(blank=True)),
                migrations.AlterField("change", "subject", MessageField()),
                migrations.AlterField(
                    "site",
                    "language",
                    models.CharField(
                        blank=True,
                        choices=hmi.models.site.language_choices,
                        help_text="Of notifications, and of pages until a person chooses. If empty, pages follow the browser.",
                        max_length=8,
                        verbose_name="Language",
                    ),
                ),
            ]
        ),
    ]
