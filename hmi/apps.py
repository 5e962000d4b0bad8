from django.apps import AppConfig
from django.db.models.signals import post_migrate


class HmiConfig(AppConfig):
    name = "hmi"

    def ready(self) -> None:
        from hmi.accounts.roles import create_roles

        # This app comes last, so every other app's permissions exist by then.
        post_migrate.connect(create_roles, sender=self)
