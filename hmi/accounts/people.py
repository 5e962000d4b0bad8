"""Changes to users, each checked and put on the audit trail."""

from collections.abc import Iterable

from axes.utils import reset
from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.db import transaction
from django.http import HttpRequest

from devices.messages import Message
from devices.models import Machine
from hmi.accounts.audit import record_change
from hmi.accounts.roles import roles_of, set_roles
from hmi.accounts.tokens import issue_token


def check_new_name(name: str) -> None:
    User(username=name).full_clean(exclude=["password"])


@transaction.atomic
def add_user(name: str, password: str, roles: Iterable[str], by: HttpRequest | None = None) -> User:
    check_new_name(name)
    validate_password(password)
    user = User.objects.create_user(name, password=password)
    change_roles(user, roles, by)
    return user


@transaction.atomic
def change_roles(user: User, roles: Iterable[str], by: HttpRequest | None = None) -> None:
    before = ", ".join(roles_of(user))
    set_roles(user, roles)
    record_change(by, Message("User {user}: roles", user=user), before, ", ".join(roles_of(user)))


@transaction.atomic
def limit_to_machines(user: User, machines: Iterable[Machine], by: HttpRequest | None = None) -> None:
    """With no machines, the user may write to all."""
    before = ", ".join(map(str, user.writable_machines.all()))
    user.writable_machines.set(machines)
    record_change(
        by, Message("User {user}: machines", user=user), before, ", ".join(map(str, user.writable_machines.all()))
    )


@transaction.atomic
def change_password(user: User, password: str, by: HttpRequest | None = None) -> None:
    validate_password(password, user)
    user.set_password(password)
    user.save(update_fields=["password"])
    record_change(by, Message("User {user}: password", user=user), "", "changed")


@transaction.atomic
def change_activity(user: User, *, active: bool, by: HttpRequest | None = None) -> None:
    record_change(by, Message("User {user}: active", user=user), user.is_active, active)
    user.is_active = active
    user.save(update_fields=["is_active"])


@transaction.atomic
def add_token(user: User, name: str = "", by: HttpRequest | None = None) -> str:
    record_change(by, Message("User {user}: API token", user=user), "", name or "made")
    return issue_token(user, name)


@transaction.atomic
def unlock(user: User, by: HttpRequest | None = None) -> None:
    """Forgets a user's failed logins, which ends any lock-out."""
    record_change(by, Message("User {user}: failed logins", user=user), reset(username=user.get_username()), 0)


@transaction.atomic
def revoke_tokens(user: User, by: HttpRequest | None = None) -> None:
    count, _ = user.api_tokens.all().delete()
    record_change(by, Message("User {user}: API tokens", user=user), count, 0)
