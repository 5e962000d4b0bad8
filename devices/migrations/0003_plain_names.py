from django.db import migrations


class Migration(migrations.Migration):
    # The released migration of `hmi` points at the old names, so it must have run.
    dependencies = [("devices", "0002_messages"), ("hmi", "0001_initial")]

    operations = [
        migrations.RenameModel("Batch", "BulkWrite"),
        migrations.RenameModel("Survey", "BulkRead"),
        migrations.RenameField("command", "batch", "bulk_write"),
        migrations.RenameField("command", "barrier", "refused_by"),
        migrations.RenameField("unit", "edition", "config_version"),
    ]
