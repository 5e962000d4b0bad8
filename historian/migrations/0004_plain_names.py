from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("historian", "0003_messages")]

    operations = [
        migrations.RenameModel("Entry", "AlarmEvent"),
        migrations.RenameModel("Watcher", "AlarmCursor"),
        migrations.RenameModel("Route", "NotificationRoute"),
        migrations.RenameModel("Notice", "PendingNotification"),
    ]
