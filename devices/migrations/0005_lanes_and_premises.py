from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("devices", "0004_one_write_engine"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="writejob",
            name="one_batch_at_a_time",
        ),
        migrations.AddField(
            model_name="bulkread",
            name="lane",
            field=models.PositiveSmallIntegerField(default=3),
        ),
        migrations.AddField(
            model_name="channel",
            name="band_measure",
            field=models.CharField(blank=True, help_text="What the band was set in.", max_length=20),
        ),
        migrations.AddField(
            model_name="command",
            name="measure",
            field=models.CharField(blank=True, max_length=20),
        ),
        migrations.AddField(
            model_name="command",
            name="place",
            field=models.PositiveSmallIntegerField(
                help_text="The memory area or PID level that was in use.", null=True
            ),
        ),
        migrations.AddField(
            model_name="writejob",
            name="checked",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="writejob",
            name="direct",
            field=models.BooleanField(default=False, help_text="It is sent as it was asked for, with no preview."),
        ),
        migrations.AddField(
            model_name="writejob",
            name="group",
            field=models.UUIDField(
                db_index=True, help_text="No job of a group writes until all are checked.", null=True
            ),
        ),
        migrations.AddField(
            model_name="writejob",
            name="lane",
            field=models.PositiveSmallIntegerField(default=3),
        ),
        migrations.AddField(
            model_name="writejob",
            name="permission",
            field=models.CharField(blank=True, help_text="Stands in for each value's role and band.", max_length=100),
        ),
        migrations.AddField(
            model_name="writejob",
            name="starts",
            field=models.JSONField(default=list, help_text="The zones that it starts, for which a STOP cancels it."),
        ),
        migrations.AlterField(
            model_name="command",
            name="item",
            field=models.CharField(blank=True, help_text="None for a load that was refused as a whole.", max_length=60),
        ),
        migrations.AddConstraint(
            model_name="writejob",
            constraint=models.UniqueConstraint(
                condition=models.Q(("lane", 3), ("state__in", ["queued", "running"])),
                fields=("unit",),
                name="one_load_at_a_time",
            ),
        ),
    ]
