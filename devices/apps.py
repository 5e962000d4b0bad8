from django.apps import AppConfig
from django.db.models.signals import post_migrate


class DevicesConfig(AppConfig):
    name = "devices"

    def ready(self) -> None:
        from devices.db import append_only

        # After every migration, because SQLite drops a table's triggers whenever the table is altered.
        post_migrate.connect(append_only.create_triggers, sender=self)
