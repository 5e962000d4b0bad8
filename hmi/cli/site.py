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
from django.db import Error, connection
from django.utils import timezone

from hmi.runtime.environment import return_files_to_owner


def opens_site(command: Callable[..., None]) -> Callable[..., None]:
    """Decorates a command, so that inside it models can be imported and the database is up to date."""

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        with open_site():
            command(*args, **kwargs)

    return run


@contextmanager
def open_site() -> Iterator[None]:
    """Sets Django up, and creates or upgrades the database."""
    with open_site_as_it_is():
        from hmi.backups.upgrading import upgrade

        upgrade(tell)
        _use_the_plants_zone()
        yield


@contextmanager
def open_site_as_it_is() -> Iterator[None]:
    """Sets Django up, and leaves the database alone.

    Models can be imported, but the database may be of another release, or not there at all.
    """
    os.environ["DJANGO_SETTINGS_MODULE"] = "hmi.settings"
    try:
        django.setup()
        yield
    except ValidationError as mistake:
        raise click.ClickException(_in_words(mistake)) from None
    except Error as error:
        raise click.ClickException(f"The database cannot be used: {str(error).strip()}") from None
    finally:
        if settings.configured:
            return_files_to_owner(settings.DATA_FOLDER)


def tell(news: str) -> None:
    """Prints a note on stderr, since programs read what commands such as `ondo token` print on stdout."""
    click.echo(news, err=True)


def _use_the_plants_zone() -> None:
    from hmi.models import Site

    timezone.activate(Site.load().time_zone or settings.TIME_ZONE)
    connection.close()


def _in_words(mistake: ValidationError) -> str:
    fields = mistake.message_dict if hasattr(mistake, "error_dict") else {"__all__": mistake.messages}
    return " ".join(
        message if field == "__all__" else f"{field.capitalize()}: {message}"
        for field, messages in fields.items()
        for message in messages
    )
