"""Opening the site's database, for the commands that need one."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click
import django
from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import call_command
from django.db import Error, connection
from django.utils import timezone
from filelock import FileLock

from hmi.environment import BadEnvironment

_MIGRATION_LOCK = int.from_bytes(b"ondo")


def opens_site(command: Callable[..., None]) -> Callable[..., None]:
    """Inside such a command, models can be imported and the database is up to date."""

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        with open_site():
            command(*args, **kwargs)

    return run


@contextmanager
def open_site() -> Iterator[None]:
    os.environ["DJANGO_SETTINGS_MODULE"] = "hmi.settings"
    try:
        django.setup()
        with _alone():
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        _use_the_plants_zone()
        yield
    except BadEnvironment as mistake:
        raise click.ClickException(str(mistake)) from None
    except ValidationError as mistake:
        raise click.ClickException(_in_words(mistake)) from None
    except Error as error:
        raise click.ClickException(f"The database cannot be used: {str(error).strip()}") from None


def _use_the_plants_zone() -> None:
    from hmi.models import Site

    timezone.activate(Site.load().time_zone or settings.TIME_ZONE)
    connection.close()


@contextmanager
def _alone() -> Iterator[None]:
    """A web server and its workers start together, and only one may migrate."""
    try:
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
            yield
        else:
            with FileLock(settings.DATA_FOLDER / "migrate.lock"):
                yield
    finally:
        connection.close()


def _in_words(mistake: ValidationError) -> str:
    fields = mistake.message_dict if hasattr(mistake, "error_dict") else {"__all__": mistake.messages}
    return " ".join(
        message if field == "__all__" else f"{field.capitalize()}: {message}"
        for field, messages in fields.items()
        for message in messages
    )
