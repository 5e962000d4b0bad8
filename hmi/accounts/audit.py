"""Who made a request, and the audit trail of changes to Ondo's own settings."""

from typing import cast

from django.contrib.auth.models import User
from django.http import HttpRequest

from devices.commands.rights import Actor
from devices.messages import Message
from hmi.models import AuditEntry

COMMAND_LINE = Message("(command line)")


def user_of(request: HttpRequest) -> User:
    """Returns the user of a request, by its token or its session.

    Every view but the login page's runs behind a login or a token.
    """
    return cast(User, getattr(request, "auth", None) or request.user)


def address_of(request: HttpRequest) -> str:
    return str(request.META.get("REMOTE_ADDR", ""))[:64]


def actor_of(request: HttpRequest, via: str, idempotency_key: str = "") -> Actor:
    return Actor(user_of(request), via, address_of(request), idempotency_key)


def record_change(request: HttpRequest | None, subject: str, before: object, after: object) -> None:
    """Puts a change on the audit trail, if `before` and `after` differ.

    Without a request, the change came from the command line.
    """
    if before != after:
        AuditEntry.objects.create(
            username=user_of(request).get_username() if request else COMMAND_LINE,
            client_address=address_of(request) if request else "",
            subject=subject,
            before=str(before),
            after=str(after),
        )
