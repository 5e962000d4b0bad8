"""`ondo user` and `ondo token`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from hmi.accounts.role_names import ROLES
from hmi.cli.common import print_table
from hmi.cli.site import opens_site

if TYPE_CHECKING:
    from django.contrib.auth.models import User

_ROLE = click.Choice(ROLES)
_password_option = click.option("--password-stdin", is_flag=True, help="Read the password from standard input.")


@click.group()
def user() -> None:
    """Add people and change what they may do."""


@user.command()
@click.argument("name")
@click.option("--role", "roles", type=_ROLE, multiple=True, required=True, help="May be repeated.")
@_password_option
@opens_site
def add(name: str, roles: Sequence[str], password_stdin: bool) -> None:
    """Add a user."""
    from hmi.accounts import people

    people.check_new_name(name)
    people.add_user(name, _password(password_stdin), roles)
    click.echo(f"Added {name} as {', '.join(roles)}.")


@user.command("list")
@opens_site
def list_users() -> None:
    """List the users and their roles."""
    from django.contrib.auth.models import User

    from hmi.accounts.roles import roles_of

    users = User.objects.order_by("username").prefetch_related("groups")
    rows = [(one.username, ", ".join(roles_of(one)), "yes" if one.is_active else "no") for one in users]
    print_table(("User", "Roles", "Active"), rows)


@user.command("edit")
@click.argument("name")
@click.option("--role", "roles", type=_ROLE, multiple=True, help="Replaces the user's roles. May be repeated.")
@click.option("--active/--inactive", default=None, help="An inactive user is logged out, and their tokens fail.")
@click.option("--password", "ask", is_flag=True, help="Ask for a new password.")
@_password_option
@click.option("--unlock", is_flag=True, help="End a lock-out after failed logins.")
@click.option("--revoke-tokens", is_flag=True, help="End all of the user's API tokens.")
@opens_site
def edit_user(
    name: str,
    roles: Sequence[str],
    active: bool | None,
    ask: bool,
    password_stdin: bool,
    unlock: bool,
    revoke_tokens: bool,
) -> None:
    """Change a user's roles, password or access."""
    from hmi.accounts import people

    person = _find(name)
    if ask or password_stdin:
        people.change_password(person, _password(password_stdin))
    if roles:
        people.change_roles(person, roles)
    if active is not None:
        people.change_activity(person, active=active)
    if unlock:
        people.unlock(person)
    if revoke_tokens:
        people.revoke_tokens(person)
    click.echo(f"Saved {name}.")


@click.command()
@click.argument("name")
@opens_site
def token(name: str) -> None:
    """Print a new API token for a user. It is not shown again."""
    from hmi.accounts import people

    click.echo(people.add_token(_find(name)))


def _find(name: str) -> "User":
    from django.contrib.auth.models import User

    if person := User.objects.filter(username=name).first():
        return person
    raise click.ClickException(f"There is no user named {name!r}. See `ondo user list`.")


def _password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")
    return str(click.prompt("Password", hide_input=True, confirmation_prompt=True))
