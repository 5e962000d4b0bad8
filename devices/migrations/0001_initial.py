from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import django.db.models.functions.datetime
from django.conf import settings
from django.db import migrations, models

import devices.models.plant


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Machine",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(max_length=100, unique=True, validators=[devices.models.plant.validate_label]),
                ),
            ],
            options={
                "ordering": ["name"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Worker",
            fields=[
                ("owner", models.CharField(max_length=150, primary_key=True, serialize=False)),
                ("beat_at", models.DateTimeField()),
                (
                    "beats",
                    models.BigIntegerField(
                        default=0, help_text="What other scanners watch, since it depends on no clock."
                    ),
                ),
            ],
            options={
                "ordering": ["owner"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Batch",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("expires_at", models.DateTimeField(help_text="It is not begun after this.")),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Waiting for the link"),
                            ("running", "Under way"),
                            ("done", "Done"),
                            ("refused", "Refused"),
                            ("expired", "Expired"),
                            ("cancelled", "Cancelled"),
                            ("interrupted", "Interrupted"),
                        ],
                        db_index=True,
                        default="queued",
                        max_length=12,
                    ),
                ),
                ("claimed_by", models.CharField(blank=True, max_length=150)),
                ("cancel_wanted", models.BooleanField(default=False)),
                ("progress", models.FloatField(default=0)),
                ("message", models.TextField(blank=True)),
                ("wanted", models.JSONField()),
                (
                    "seen",
                    models.JSONField(default=list, help_text="The cells as they were, before anything was written."),
                ),
                ("via", models.CharField(max_length=20)),
                ("client_address", models.CharField(blank=True, max_length=64)),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("may_be_live", models.BooleanField(help_text="Whether it may change what control is using.")),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Link",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("url", models.CharField(max_length=300)),
                ("place", models.CharField(help_text="The host and port, or the serial port.", max_length=300)),
                (
                    "worker",
                    models.CharField(blank=True, help_text="The only scan worker that may take it.", max_length=100),
                ),
                ("owner", models.CharField(blank=True, help_text="The scanner that holds it.", max_length=150)),
                ("statistics", models.JSONField(blank=True, default=dict)),
                ("trace", models.TextField(blank=True)),
                ("trace_wanted", models.BooleanField(default=False)),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("place", "worker"), name="one_link_per_place")],
            },
        ),
        migrations.CreateModel(
            name="Unit",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=100, validators=[devices.models.plant.validate_unit_name])),
                ("model", models.CharField(max_length=20)),
                ("address", models.PositiveSmallIntegerField(default=0, help_text="What its address switch shows.")),
                ("options", models.JSONField(blank=True, default=dict)),
                (
                    "period",
                    models.DecimalField(
                        decimal_places=3,
                        default=Decimal("1"),
                        help_text="Seconds between scans.",
                        max_digits=7,
                        validators=[
                            django.core.validators.MinValueValidator(Decimal("0.05")),
                            django.core.validators.MaxValueValidator(Decimal("3600")),
                        ],
                    ),
                ),
                (
                    "last_readings",
                    models.JSONField(blank=True, default=dict, help_text="Its settings, as the scanner last saw them."),
                ),
                ("remarks", models.TextField(blank=True, help_text="What the scanner has to tell the engineer.")),
                ("problem", models.TextField(blank=True, help_text="Why its last scan failed, if it did.")),
                (
                    "also_watched",
                    models.JSONField(blank=True, default=list, help_text="Keys to read beside its family's own."),
                ),
                (
                    "edition",
                    models.PositiveIntegerField(default=0, help_text="Counts changes that its watchers must look up."),
                ),
                ("discoveries_asked", models.PositiveIntegerField(default=0)),
                ("discoveries_made", models.PositiveIntegerField(default=0)),
                ("removed_at", models.DateTimeField(blank=True, null=True)),
                (
                    "link",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="units", to="devices.link"
                    ),
                ),
            ],
            options={
                "ordering": ["name", "pk"],
            },
        ),
        migrations.CreateModel(
            name="Survey",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("expires_at", models.DateTimeField(help_text="It is not begun after this.")),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Waiting for the link"),
                            ("running", "Under way"),
                            ("done", "Done"),
                            ("refused", "Refused"),
                            ("expired", "Expired"),
                            ("cancelled", "Cancelled"),
                            ("interrupted", "Interrupted"),
                        ],
                        db_index=True,
                        default="queued",
                        max_length=12,
                    ),
                ),
                ("claimed_by", models.CharField(blank=True, max_length=150)),
                ("cancel_wanted", models.BooleanField(default=False)),
                ("progress", models.FloatField(default=0)),
                ("message", models.TextField(blank=True)),
                ("wanted", models.JSONField()),
                (
                    "seen",
                    models.JSONField(default=list, help_text="The cells as they were, before anything was written."),
                ),
                ("topic", models.CharField(blank=True, help_text="Lets a page find its latest.", max_length=100)),
                (
                    "unit",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="devices.unit"),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Module",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=20)),
                ("address", models.PositiveSmallIntegerField()),
                ("name", models.CharField(blank=True, max_length=60, validators=[devices.models.plant.validate_label])),
                ("controls", models.BooleanField(help_text="Its channels are control loops.")),
                ("fitted", models.BooleanField(default=True, help_text="False once discovery has missed it.")),
                (
                    "unit",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="modules", to="devices.unit"
                    ),
                ),
            ],
            options={
                "ordering": ["-controls", "kind", "address"],
            },
        ),
        migrations.CreateModel(
            name="Command",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("username", models.CharField(max_length=150)),
                ("via", models.CharField(help_text="Such as page or api.", max_length=20)),
                ("client_address", models.CharField(blank=True, max_length=64)),
                ("idempotency_key", models.CharField(blank=True, max_length=200)),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("expires_at", models.DateTimeField()),
                ("unit_name", models.CharField(max_length=100)),
                ("item", models.CharField(max_length=60)),
                ("channel", models.IntegerField(null=True)),
                ("area", models.IntegerField(null=True)),
                ("pattern", models.IntegerField(null=True)),
                ("segment", models.IntegerField(null=True)),
                ("value", models.CharField(max_length=60)),
                ("expected", models.CharField(blank=True, max_length=60)),
                ("reason", models.CharField(blank=True, max_length=500)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("sending", "Sending"),
                            ("confirmed", "Confirmed"),
                            ("refused", "Refused"),
                            ("expired", "Expired"),
                            ("unknown", "Unknown"),
                        ],
                        default="queued",
                        max_length=10,
                    ),
                ),
                (
                    "barrier",
                    models.CharField(blank=True, choices=[("role", "Role"), ("check", "Check")], max_length=10),
                ),
                ("claimed_by", models.CharField(blank=True, max_length=150)),
                ("before", models.CharField(blank=True, max_length=60)),
                ("after", models.CharField(blank=True, max_length=60)),
                ("message", models.TextField(blank=True)),
                ("ended_at", models.DateTimeField(null=True)),
                (
                    "batch",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="commands",
                        to="devices.batch",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="commands",
                        to="devices.unit",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
                "permissions": [
                    ("operate", "Can run the machine: set values within the band, RUN/STOP and modes"),
                    ("configure", "Can write every device parameter, with no band"),
                ],
                "default_permissions": ["view"],
            },
        ),
        migrations.AddField(
            model_name="batch",
            name="unit",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="devices.unit"),
        ),
        migrations.CreateModel(
            name="Channel",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveSmallIntegerField(help_text="The manual's communication channel number.")),
                ("name", models.CharField(blank=True, max_length=60, validators=[devices.models.plant.validate_label])),
                ("fitted", models.BooleanField(default=True, help_text="False once discovery has missed it.")),
                (
                    "new",
                    models.BooleanField(default=False, help_text="Found after commissioning, and not yet accepted."),
                ),
                ("hidden", models.BooleanField(default=False)),
                ("band_low", models.DecimalField(blank=True, decimal_places=4, max_digits=10, null=True)),
                ("band_high", models.DecimalField(blank=True, decimal_places=4, max_digits=10, null=True)),
                (
                    "machine",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="channels",
                        to="devices.machine",
                    ),
                ),
                (
                    "module",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="channels", to="devices.module"
                    ),
                ),
            ],
            options={
                "ordering": ["number"],
                "permissions": [("set_band", "Can set operator bands")],
                "constraints": [
                    models.UniqueConstraint(fields=("module", "number"), name="one_channel_per_number"),
                    models.CheckConstraint(
                        condition=models.Q(
                            ("band_low__lte", models.F("band_high")),
                            ("band_low", None),
                            ("band_high", None),
                            _connector="OR",
                        ),
                        name="band_in_order",
                        violation_error_message="The low end of the band is above its high end.",
                    ),
                ],
            },
        ),
        migrations.AddConstraint(
            model_name="unit",
            constraint=models.UniqueConstraint(
                condition=models.Q(("removed_at", None)),
                fields=("name",),
                name="one_unit_per_name",
                violation_error_message="Another unit has this name.",
            ),
        ),
        migrations.AddConstraint(
            model_name="unit",
            constraint=models.UniqueConstraint(
                condition=models.Q(("removed_at", None)),
                fields=("link", "address"),
                name="one_unit_per_address",
                violation_error_message="Another unit has this address on this link.",
            ),
        ),
        migrations.AddConstraint(
            model_name="unit",
            constraint=models.CheckConstraint(
                condition=models.Q(("period__gte", Decimal("0.05")), ("period__lte", Decimal("3600"))),
                name="period_in_range",
            ),
        ),
        migrations.AddConstraint(
            model_name="module",
            constraint=models.UniqueConstraint(fields=("unit", "kind", "address"), name="one_module_per_address"),
        ),
        migrations.AddIndex(
            model_name="command",
            index=models.Index(fields=["state"], name="command_by_state"),
        ),
        migrations.AddIndex(
            model_name="command",
            index=models.Index(fields=["created_at"], name="command_by_time"),
        ),
        migrations.AddIndex(
            model_name="command",
            index=models.Index(fields=["unit", "created_at"], name="command_by_unit_and_time"),
        ),
        migrations.AddConstraint(
            model_name="command",
            constraint=models.UniqueConstraint(
                condition=models.Q(("idempotency_key", ""), _negated=True),
                fields=("user", "idempotency_key"),
                name="one_command_per_key",
            ),
        ),
        migrations.AddConstraint(
            model_name="command",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("ended_at", None), ("state__in", ["queued", "sending"]), ("unit__isnull", False)),
                    models.Q(
                        ("ended_at__isnull", False), ("state__in", ["confirmed", "refused", "expired", "unknown"])
                    ),
                    _connector="OR",
                ),
                name="ended_in_a_final_state",
            ),
        ),
        migrations.AddConstraint(
            model_name="batch",
            constraint=models.UniqueConstraint(
                condition=models.Q(("state__in", ["queued", "running"])), fields=("unit",), name="one_batch_at_a_time"
            ),
        ),
    ]
