from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("hmi", "0004_plain_names"), ("devices", "0004_one_write_engine")]

    operations = [migrations.RenameField("unitload", "bulk_write", "write_job")]
