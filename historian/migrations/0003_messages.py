from typing import Any

from django.db import migrations, models

from devices.db.fields import MessageField

_CODES = {
    "STOP": "run_off",
    "RUN": "run_on",
    "Automatic control": "manual_off",
    "Manual control": "manual_on",
    "Local SV": "remote_off",
    "Remote SV": "remote_on",
    "Autotuning ended": "autotune_off",
    "Autotuning started": "autotune_on",
    "Controlling again": "control_off_off",
    "Not controlling": "control_off_on",
}


def give_modes_their_codes(apps: Any, schema_editor: Any) -> None:
    events = apps.get_model("historian", "Entry").objects
    for words, code in _CODES.items():
        events.filter(kind="mode", what=words).update(code=code)
    events.filter(kind="rise_complete").update(code="rise_complete_on")


class Migration(migrations.Migration):
    dependencies = [("historian", "0002_wrong_clocks_and_backups")]

    operations = [
        migrations.RenameModel("Message", "Notification"),
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField("alarm", "value", MessageField(blank=True)),
                migrations.AlterField("entry", "value", MessageField(blank=True)),
            ]
        ),
        migrations.AddField("alarm", "code", models.CharField(blank=True, max_length=30)),
        migrations.AddField("entry", "code", models.CharField(blank=True, max_length=30)),
        migrations.RunPython(give_modes_their_codes, migrations.RunPython.noop),
    ]
