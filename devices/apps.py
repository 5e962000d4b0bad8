from django.apps import AppConfig
from django.db.models.signals import post_migrate


class DevicesConfig(AppConfig):
    name = "devices"

    def ready(self) -> None:
        from devices import sealing

        # After every migration, because SQLite drops a table's triggers whenever the table is altered.
        post_migrate.connect(sealing.seal_all, sender=self)
