"""Closes the sockets of people who have logged out, been deactivated or changed their password."""

import asyncio
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.utils import timezone

from devices.db.thread import DatabaseThread, DatabaseUnavailable

_CHECK_SECONDS = 2


class Login(NamedTuple):
    session_key: str
    user_id: int
    password_hash: str


# For each open socket: the way to close it, and the login that it depends on.
open_logins: dict[Callable[[], None], Login] = {}


async def watch_logins() -> None:
    database = DatabaseThread("sessions")
    try:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            with suppress(DatabaseUnavailable):  # live values go on without the database
                ended = await database(ended_logins, set(open_logins.values())) if open_logins else set()
                for close in [close for close, login in open_logins.items() if login in ended]:
                    close()
    finally:
        await database.close()


def ended_logins(logins: Collection[Login]) -> set[Login]:
    sessions = Session.objects.filter(pk__in=[login.session_key for login in logins], expire_date__gt=timezone.now())
    users = User.objects.filter(pk__in=[login.user_id for login in logins], is_active=True)
    keys = set(sessions.values_list("pk", flat=True))
    passwords = dict(users.values_list("pk", "password"))
    return {
        login
        for login in logins
        if login.session_key not in keys or passwords.get(login.user_id) != login.password_hash
    }
