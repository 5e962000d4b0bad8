import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import devices.models.plant


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("devices", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Message",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("route_name", models.CharField(max_length=100)),
                ("created_at", models.DateTimeField()),
                ("title", models.TextField()),
                ("body", models.TextField()),
                (
                    "state",
                    models.CharField(
                        choices=[("waiting", "Waiting"), ("sent", "Sent"), ("failed", "Failed")],
                        db_index=True,
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("is_test", models.BooleanField(default=False)),
                ("tries", models.PositiveSmallIntegerField(default=0)),
                ("next_try", models.DateTimeField()),
                ("problem", models.TextField(blank=True)),
            ],
            options={
                "ordering": ["-pk"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="StoredShape",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("text", models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name="Watcher",
            fields=[
                (
                    "unit",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="devices.unit",
                    ),
                ),
                ("owner", models.CharField(max_length=150)),
                ("since", models.BigIntegerField(help_text="In milliseconds since 1970.")),
                ("sequence", models.BigIntegerField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Alarm",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("event_1", "Event 1"),
                            ("event_2", "Event 2"),
                            ("event_3", "Event 3"),
                            ("event_4", "Event 4"),
                            ("burnout", "Sensor burnout"),
                            ("input_range", "Input out of range"),
                            ("heater_break", "Heater break"),
                            ("relay_welded", "Welded relay"),
                            ("loop_break", "Loop break"),
                            ("high", "High limit"),
                            ("low", "Low limit"),
                            ("deviation", "Deviation limit"),
                            ("rate", "Rate limit"),
                            ("ct_heater", "CT heater break or welded relay"),
                            ("ct_overcurrent", "CT overcurrent"),
                            ("module_error", "Module error"),
                            ("unit_error", "Unit error"),
                            ("module_lost", "Module lost"),
                            ("unit_lost", "Unit lost"),
                            ("no_scanner", "No scanner"),
                            ("history", "History is not being written"),
                            ("jobs", "Jobs are falling behind"),
                            ("rise_complete", "Temperature rise complete"),
                            ("mode", "Mode change"),
                            ("setting", "Changed outside Ondo"),
                        ],
                        max_length=20,
                    ),
                ),
                ("channel", models.PositiveSmallIntegerField(null=True)),
                ("part", models.CharField(blank=True, help_text="A module or a CT.", max_length=40)),
                ("zone", models.CharField(blank=True, help_text="The channel's name at the time.", max_length=60)),
                ("what", models.TextField(blank=True)),
                ("value", models.TextField(blank=True)),
                ("against", models.CharField(blank=True, max_length=200)),
                (
                    "key",
                    models.CharField(
                        help_text="Its subject, as one value that is never null.", max_length=100, unique=True
                    ),
                ),
                (
                    "priority",
                    models.PositiveSmallIntegerField(
                        choices=[(1, "High"), (2, "Medium"), (3, "Low")], verbose_name="Priority"
                    ),
                ),
                (
                    "limit",
                    models.DecimalField(blank=True, decimal_places=4, max_digits=10, null=True, verbose_name="Limit"),
                ),
                (
                    "measure",
                    models.CharField(blank=True, help_text="The channel's unit when the limit was set.", max_length=8),
                ),
                (
                    "deadband",
                    models.DecimalField(
                        decimal_places=4,
                        default=0,
                        max_digits=10,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "on_delay",
                    models.PositiveIntegerField(default=0, validators=[django.core.validators.MaxValueValidator(3600)]),
                ),
                (
                    "off_delay",
                    models.PositiveIntegerField(default=0, validators=[django.core.validators.MaxValueValidator(3600)]),
                ),
                (
                    "condition",
                    models.CharField(
                        choices=[("off", "Off"), ("on", "On"), ("suppressed", "Suppressed")],
                        default="off",
                        max_length=10,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("normal", "Normal"),
                            ("unacknowledged", "Unacknowledged"),
                            ("acknowledged", "Acknowledged"),
                            ("returned", "Returned, unacknowledged"),
                            ("shelved", "Shelved"),
                            ("suppressed", "Suppressed by design"),
                            ("out_of_service", "Out of service"),
                        ],
                        default="normal",
                        max_length=20,
                    ),
                ),
                ("raised_at", models.DateTimeField(null=True)),
                ("shelved_until", models.DateTimeField(null=True)),
                ("username", models.CharField(blank=True, help_text="Who last dealt with it.", max_length=150)),
                ("comment", models.CharField(blank=True, max_length=500)),
                (
                    "unit",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="devices.unit",
                    ),
                ),
            ],
            options={
                "permissions": [
                    ("acknowledge_alarm", "Can acknowledge alarms"),
                    ("configure_alarm", "Can shelve and set up alarms and their notifications"),
                ],
                "default_permissions": (),
            },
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
            name="Entry",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("event_1", "Event 1"),
                            ("event_2", "Event 2"),
                            ("event_3", "Event 3"),
                            ("event_4", "Event 4"),
                            ("burnout", "Sensor burnout"),
                            ("input_range", "Input out of range"),
                            ("heater_break", "Heater break"),
                            ("relay_welded", "Welded relay"),
                            ("loop_break", "Loop break"),
                            ("high", "High limit"),
                            ("low", "Low limit"),
                            ("deviation", "Deviation limit"),
                            ("rate", "Rate limit"),
                            ("ct_heater", "CT heater break or welded relay"),
                            ("ct_overcurrent", "CT overcurrent"),
                            ("module_error", "Module error"),
                            ("unit_error", "Unit error"),
                            ("module_lost", "Module lost"),
                            ("unit_lost", "Unit lost"),
                            ("no_scanner", "No scanner"),
                            ("history", "History is not being written"),
                            ("jobs", "Jobs are falling behind"),
                            ("rise_complete", "Temperature rise complete"),
                            ("mode", "Mode change"),
                            ("setting", "Changed outside Ondo"),
                        ],
                        max_length=20,
                    ),
                ),
                ("channel", models.PositiveSmallIntegerField(null=True)),
                ("part", models.CharField(blank=True, help_text="A module or a CT.", max_length=40)),
                ("zone", models.CharField(blank=True, help_text="The channel's name at the time.", max_length=60)),
                ("what", models.TextField(blank=True)),
                ("value", models.TextField(blank=True)),
                ("against", models.CharField(blank=True, max_length=200)),
                ("time", models.DateTimeField()),
                (
                    "priority",
                    models.PositiveSmallIntegerField(choices=[(1, "High"), (2, "Medium"), (3, "Low")], null=True),
                ),
                (
                    "step",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("raised", "Raised"),
                            ("cleared", "Cleared"),
                            ("suppressed", "Suppressed"),
                            ("acknowledged", "Acknowledged"),
                            ("shelved", "Shelved"),
                            ("unshelved", "Unshelved"),
                            ("removed", "Taken out of service"),
                            ("restored", "Put back in service"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("normal", "Normal"),
                            ("unacknowledged", "Unacknowledged"),
                            ("acknowledged", "Acknowledged"),
                            ("returned", "Returned, unacknowledged"),
                            ("shelved", "Shelved"),
                            ("suppressed", "Suppressed by design"),
                            ("out_of_service", "Out of service"),
                        ],
                        help_text="Empty if it came too late to count.",
                        max_length=20,
                    ),
                ),
                ("username", models.CharField(blank=True, max_length=150)),
                ("comment", models.CharField(blank=True, max_length=600)),
                ("cleared_at", models.DateTimeField(null=True)),
                ("acknowledged_at", models.DateTimeField(null=True)),
                (
                    "alarm",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="entries",
                        to="historian.alarm",
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        db_index=False,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="devices.unit",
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
            name="Route",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=100,
                        unique=True,
                        validators=[devices.models.plant.validate_label],
                        verbose_name="Name",
                    ),
                ),
                (
                    "url",
                    models.TextField(help_text="An Apprise URL. It holds secrets, so it is never shown or logged."),
                ),
                ("service", models.CharField(max_length=100)),
                (
                    "least_priority",
                    models.PositiveSmallIntegerField(
                        choices=[(1, "High"), (2, "Medium"), (3, "Low")], default=1, verbose_name="Lowest priority"
                    ),
                ),
                (
                    "delay",
                    models.PositiveIntegerField(
                        default=0,
                        help_text="With a delay, an alarm is sent only if it is still unacknowledged by then.",
                        validators=[django.core.validators.MaxValueValidator(86400)],
                        verbose_name="Delay in seconds",
                    ),
                ),
                ("enabled", models.BooleanField(default=True, verbose_name="In use")),
                (
                    "units",
                    models.ManyToManyField(
                        blank=True, related_name="+", to="devices.unit", verbose_name="Units (none for all)"
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Notice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("due_at", models.DateTimeField()),
                (
                    "entry",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="historian.entry",
                    ),
                ),
                (
                    "message",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="notices",
                        to="historian.message",
                    ),
                ),
                (
                    "route",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="notices", to="historian.route"
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="message",
            name="route",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="messages", to="historian.route"
            ),
        ),
        migrations.CreateModel(
            name="Run",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "lot",
                    models.CharField(
                        db_index=True,
                        max_length=100,
                        validators=[devices.models.plant.validate_label],
                        verbose_name="Lot number",
                    ),
                ),
                (
                    "tolerance",
                    models.DecimalField(
                        decimal_places=3,
                        default=2,
                        max_digits=9,
                        validators=[django.core.validators.MinValueValidator(0)],
                        verbose_name="Tolerance around SV",
                    ),
                ),
                ("note", models.CharField(blank=True, max_length=500, verbose_name="Note")),
                ("started_at", models.DateTimeField()),
                ("started_by", models.CharField(max_length=150)),
                ("ended_at", models.DateTimeField(null=True)),
                ("ended_by", models.CharField(blank=True, max_length=150)),
                ("recipes", models.JSONField(default=list, help_text="What its units were running when it started.")),
                ("recipes_at_end", models.JSONField(default=list)),
                ("figures", models.JSONField(null=True)),
                ("units", models.ManyToManyField(related_name="runs", to="devices.unit", verbose_name="Units")),
            ],
            options={
                "ordering": ["-started_at", "-pk"],
                "default_permissions": ["add"],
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
            model_name="alarm",
            index=models.Index(fields=["unit", "kind"], name="alarm_by_unit"),
        ),
        migrations.AddIndex(
            model_name="alarm",
            index=models.Index(
                condition=models.Q(("state", "normal"), _negated=True), fields=["priority"], name="abnormal_alarms"
            ),
        ),
        migrations.AddConstraint(
            model_name="alarm",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("shelved_until__isnull", False), ("state", "shelved")),
                    models.Q(models.Q(("state", "shelved"), _negated=True), ("shelved_until", None)),
                    _connector="OR",
                ),
                name="a_shelf_has_an_end",
            ),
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
            model_name="entry",
            index=models.Index(fields=["time"], name="entry_by_time"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["unit", "time"], name="entry_by_unit"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["channel", "unit", "time"], name="entry_by_channel"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(("channel", None)), fields=["unit", "time"], name="entry_by_whole_unit"
            ),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["kind", "time"], name="entry_by_kind"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["priority", "time"], name="entry_by_priority"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["username", "time"], name="entry_by_user"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(("cleared_at", None), ("step", "raised")), fields=["alarm"], name="uncleared_entries"
            ),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(("acknowledged_at", None), ("step", "raised")),
                fields=["alarm"],
                name="unseen_entries",
            ),
        ),
        migrations.AddIndex(
            model_name="rollup",
            index=models.Index(fields=["block", "channel"], name="rollup_by_block_and_channel"),
        ),
        migrations.AddConstraint(
            model_name="run",
            constraint=models.CheckConstraint(
                condition=models.Q(("ended_at__gt", models.F("started_at"))), name="ends_after_it_starts"
            ),
        ),
        migrations.AddIndex(
            model_name="journalentry",
            index=models.Index(fields=["unit", "time"], name="journal_by_unit_and_time"),
        ),
    ]
