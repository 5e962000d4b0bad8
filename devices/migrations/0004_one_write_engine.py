from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("devices", "0003_plain_names"), ("hmi", "0004_plain_names")]

    operations = [
        migrations.RenameModel("BulkWrite", "WriteJob"),
        migrations.RenameField("command", "bulk_write", "write_job"),
    ]
