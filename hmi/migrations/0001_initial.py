import django.core.validators
import django.db.models.deletion
import django.db.models.functions.datetime
from django.conf import settings
from django.db import migrations, models

import devices.models.plant
import hmi.models.mqtt
import hmi.models.site
import hmi.mqtt.topics


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("devices", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Broker",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("enabled", models.BooleanField(default=False, verbose_name="Publish to an MQTT broker")),
                (
                    "host",
                    models.CharField(
                        blank=True, max_length=253, validators=[hmi.models.mqtt.validate_host], verbose_name="Host"
                    ),
                ),
                (
                    "port",
                    models.PositiveIntegerField(
                        default=1883,
                        help_text="Usually 1883, or 8883 with TLS.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(65535),
                        ],
                        verbose_name="Port",
                    ),
                ),
                (
                    "prefix",
                    models.CharField(
                        default="ondo",
                        help_text="Each site on one broker needs its own prefix and its own client ID.",
                        max_length=200,
                        validators=[hmi.mqtt.topics.validate_prefix],
                        verbose_name="Topic prefix",
                    ),
                ),
                (
                    "client_id",
                    models.CharField(
                        default=hmi.models.mqtt.new_client_id,
                        max_length=100,
                        validators=[devices.models.plant.validate_label],
                        verbose_name="Client ID",
                    ),
                ),
                (
                    "username",
                    models.CharField(
                        blank=True,
                        max_length=200,
                        validators=[devices.models.plant.validate_label],
                        verbose_name="User name",
                    ),
                ),
                ("password", models.TextField(blank=True)),
                ("tls", models.BooleanField(default=False, verbose_name="Use TLS")),
                (
                    "authority",
                    models.TextField(
                        blank=True,
                        help_text="In PEM form. If empty, the server's own authorities are trusted.",
                        verbose_name="CA certificate",
                    ),
                ),
                (
                    "certificate",
                    models.TextField(
                        blank=True,
                        help_text="In PEM form, if the broker asks for one.",
                        verbose_name="Client certificate",
                    ),
                ),
                ("key", models.TextField(blank=True)),
                ("revision", models.PositiveIntegerField(default=0, help_text="Counts changes to the fields above.")),
                ("owner", models.CharField(blank=True, max_length=150)),
                ("lease_until", models.DateTimeField(null=True)),
                ("connected", models.BooleanField(default=False)),
                ("problem", models.TextField(blank=True)),
                (
                    "detail",
                    models.TextField(blank=True, help_text="The problem in the words of the system or the broker."),
                ),
            ],
            options={
                "default_permissions": ["change"],
            },
        ),
        migrations.CreateModel(
            name="Change",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("username", models.CharField(max_length=150)),
                ("client_address", models.CharField(blank=True, max_length=64)),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("subject", models.TextField()),
                ("before", models.TextField(blank=True)),
                ("after", models.TextField(blank=True)),
            ],
            options={
                "ordering": ["-pk"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Download",
            fields=[
                ("key", models.UUIDField(primary_key=True, serialize=False)),
                ("share", models.FloatField(help_text="How much of it is done, from 0 to 1.")),
                ("noted_at", models.DateTimeField(auto_now=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="JobRun",
            fields=[
                ("name", models.CharField(max_length=60, primary_key=True, serialize=False)),
                ("finished_at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Recipe",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        error_messages={"unique": "Another recipe has this name. It may be archived."},
                        max_length=100,
                        unique=True,
                        validators=[devices.models.plant.validate_label],
                        verbose_name="Name",
                    ),
                ),
                ("archived", models.BooleanField(default=False)),
            ],
            options={
                "ordering": ["name"],
                "permissions": [("load_recipe", "Can load recipes"), ("approve_recipe", "Can approve recipes")],
                "default_permissions": ["change"],
            },
        ),
        migrations.CreateModel(
            name="Site",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        blank=True,
                        max_length=60,
                        validators=[devices.models.plant.validate_label],
                        verbose_name="Name of the site",
                    ),
                ),
                (
                    "time_zone",
                    models.CharField(
                        blank=True,
                        max_length=60,
                        validators=[hmi.models.site.validate_time_zone],
                        verbose_name="Time zone",
                    ),
                ),
                (
                    "language",
                    models.CharField(
                        blank=True,
                        choices=[("en", "English"), ("ja", "日本語")],
                        help_text="Of notifications, and of pages until a person chooses. If empty, pages follow the browser.",
                        max_length=8,
                        verbose_name="Language",
                    ),
                ),
                (
                    "idle_minutes",
                    models.PositiveIntegerField(
                        default=120,
                        help_text="A viewer's session does not end, so use one for a wall display.",
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(10080),
                        ],
                        verbose_name="Minutes until an idle session ends",
                    ),
                ),
                (
                    "needs_approval",
                    models.BooleanField(
                        default=False, verbose_name="A second person must approve a recipe before it is loaded"
                    ),
                ),
            ],
            options={
                "default_permissions": ["change"],
            },
        ),
        migrations.CreateModel(
            name="ApiToken",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(blank=True, max_length=100)),
                ("digest", models.CharField(max_length=64, unique=True)),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="api_tokens",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Load",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "purpose",
                    models.CharField(
                        choices=[("recipe", "Recipe"), ("snapshot", "Snapshot"), ("change", "Change")], max_length=10
                    ),
                ),
                ("title", models.CharField(max_length=300)),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("started_at", models.DateTimeField(null=True)),
                (
                    "undoes",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="undone_by", to="hmi.load"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Part",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("rows", models.JSONField(help_text="As hmi.recipes.values writes them.")),
                (
                    "unit",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="devices.unit"),
                ),
            ],
            options={
                "ordering": ["pk"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Delivery",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "area",
                    models.PositiveSmallIntegerField(
                        help_text="The memory area that then holds the recipe.", null=True
                    ),
                ),
                ("channels", models.JSONField(default=list)),
                (
                    "left_out",
                    models.JSONField(default=list, help_text="The keys of items that cannot go where this goes."),
                ),
                (
                    "batch",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="delivery",
                        to="devices.batch",
                    ),
                ),
                (
                    "preview",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.SET_NULL, related_name="+", to="devices.survey"
                    ),
                ),
                (
                    "unit",
                    models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="devices.unit"),
                ),
                (
                    "load",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="deliveries", to="hmi.load"
                    ),
                ),
                (
                    "part",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="hmi.part"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Snapshot",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=100, validators=[devices.models.plant.validate_label], verbose_name="Name"
                    ),
                ),
                ("unit_name", models.CharField(max_length=100)),
                ("model", models.CharField(max_length=20)),
                ("username", models.CharField(max_length=150)),
                ("taken_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("count", models.PositiveIntegerField(default=0)),
                ("rows", models.JSONField(default=list, help_text="Aims, as devices.catalog.cells writes them.")),
                (
                    "survey",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="snapshots",
                        to="devices.survey",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Version",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("note", models.CharField(blank=True, max_length=500)),
                ("created_at", models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ("approved_at", models.DateTimeField(null=True)),
                (
                    "approver",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "author",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "recipe",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="versions", to="hmi.recipe"
                    ),
                ),
            ],
            options={
                "ordering": ["-number"],
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="part",
            name="version",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="parts", to="hmi.version"
            ),
        ),
        migrations.AddField(
            model_name="load",
            name="version",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="loads", to="hmi.version"
            ),
        ),
        migrations.CreateModel(
            name="TrendView",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        max_length=100, validators=[devices.models.plant.validate_label], verbose_name="Name"
                    ),
                ),
                ("query", models.CharField(max_length=4000)),
                (
                    "owner",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="trend_views",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["name", "pk"],
                "default_permissions": ["delete"],
                "constraints": [models.UniqueConstraint(fields=("owner", "name"), name="one_view_per_name")],
            },
        ),
        migrations.AddConstraint(
            model_name="version",
            constraint=models.UniqueConstraint(fields=("recipe", "number"), name="one_version_per_number"),
        ),
        migrations.AddConstraint(
            model_name="version",
            constraint=models.CheckConstraint(
                condition=models.Q(("approver", models.F("author")), _negated=True), name="approved_by_another"
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=models.UniqueConstraint(fields=("version", "unit"), name="one_part_per_unit"),
        ),
    ]
