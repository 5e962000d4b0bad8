"""Gives each unit a machine of its own."""

from itertools import count
from typing import Any

from django.db import migrations


def _give_each_unit_a_machine(apps: Any, _schema_editor: Any) -> None:
    machines = apps.get_model("devices", "Machine").objects
    taken = set(machines.values_list("name", flat=True))
    for unit in apps.get_model("devices", "Unit").objects.filter(removed_at=None):
        names = (f"{unit.name[:90]} ({number})" if number > 1 else unit.name for number in count(1))
        name = next(name for name in names if name not in taken)
        taken.add(name)
        machines.create(name=name, unit=unit)


class Migration(migrations.Migration):
    dependencies = [("devices", "0008_machines")]

    operations = [migrations.RunPython(_give_each_unit_a_machine)]
