import django.core.validators
import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("devices", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="StoredShape",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("text", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="Block",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("hour", models.IntegerField(help_text="Hours since 1970.")),
                (
                    "codec",
                    models.PositiveSmallIntegerField(help_text="The format of its timeline, chunks and rollups."),
                ),
                ("scans", models.IntegerField()),
                ("first", models.BigIntegerField()),
                ("last", models.BigIntegerField()),
                ("after_gap", models.BooleanField(help_text="That of its first scan.")),
                ("interval", models.IntegerField(help_text="That of its last scan.")),
                (
                    "raw_bytes",
                    models.IntegerField(help_text="Of its timeline and chunks. 0 once they have been pruned."),
                ),
                ("rollup_bytes", models.IntegerField()),
                ("damaged", models.BooleanField(default=False, help_text="Some part of it has failed to decode.")),
                ("timeline", models.BinaryField(help_text="Each scan's time, interval, gap flag and shape.")),
                (
                    "unit",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="devices.unit"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Chunk",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("channel", models.PositiveSmallIntegerField()),
                ("pv", models.BinaryField()),
                ("sv", models.BinaryField()),
                ("mv", models.BinaryField()),
                ("mv_cool", models.BinaryField()),
                ("current", models.BinaryField()),
                ("status", models.BinaryField()),
                ("quality", models.BinaryField()),
                (
                    "block",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="historian.block",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Loss",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("first", models.BigIntegerField()),
                ("last", models.BigIntegerField()),
                ("scans", models.IntegerField()),
                (
                    "unit",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="devices.unit"),
                ),
            ],
            options={
                "ordering": ["-pk"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Retention",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "raw_days",
                    models.IntegerField(
                        default=366,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(36500),
                        ],
                        verbose_name="Days to keep every sample",
                    ),
                ),
                (
                    "rollup_days",
                    models.IntegerField(
                        default=3653,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(36500),
                        ],
                        verbose_name="Days to keep minute summaries",
                    ),
                ),
                (
                    "believed_hour",
                    models.IntegerField(editable=False, help_text="The present, as pruning last took it.", null=True),
                ),
            ],
            options={
                "default_permissions": ["change"],
                "constraints": [
                    models.CheckConstraint(
                        condition=models.Q(("raw_days__lte", models.F("rollup_days"))),
                        name="rollups_outlive_samples",
                        violation_error_message="Summaries must be kept at least as long as samples.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Rollup",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("channel", models.PositiveSmallIntegerField()),
                ("pv", models.BinaryField()),
                ("sv", models.BinaryField()),
                ("mv", models.BinaryField()),
                ("mv_cool", models.BinaryField()),
                ("current", models.BinaryField()),
                ("status", models.BinaryField()),
                ("decimals", models.PositiveSmallIntegerField()),
                ("measure", models.CharField(blank=True, help_text="The unit of PV and SV.", max_length=8)),
                (
                    "block",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="historian.block",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="JournalEntry",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("time", models.BigIntegerField()),
                ("interval", models.IntegerField(help_text="Milliseconds until the next scan was due.")),
                ("after_gap", models.BooleanField(help_text="Scans are missing just before this one.")),
                ("counts", models.BinaryField(help_text="As packed by devices.frames.Frame.")),
                (
                    "unit",
                    models.ForeignKey(
                        db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="devices.unit"
                    ),
                ),
                (
                    "shape",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="historian.storedshape",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddIndex(
            model_name="block",
            index=models.Index(fields=["unit", "hour"], name="block_by_unit_and_hour"),
        ),
        migrations.AddConstraint(
            model_name="chunk",
            constraint=models.UniqueConstraint(fields=("block", "channel"), name="one_chunk_per_channel"),
        ),
        migrations.AddIndex(
            model_name="rollup",
            index=models.Index(fields=["block", "channel"], name="rollup_by_block_and_channel"),
        ),
        migrations.AddIndex(
            model_name="journalentry",
            index=models.Index(fields=["unit", "time"], name="journal_by_unit_and_time"),
        ),
    ]
