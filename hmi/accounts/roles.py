"""Roles: Django groups, and the permissions of each."""

from collections.abc import Iterable
from typing import Any

from django.contrib.auth.models import Group, Permission, User
from django.utils.translation import gettext_lazy as _

from hmi.accounts.role_names import ROLES

ROLE_NAMES = dict(
    zip(
        ROLES,
        (_("Viewer"), _("Operator"), _("Supervisor"), _("Recipe manager"), _("Engineer"), _("Admin")),
        strict=True,
    )
)

_OPERATE = {"devices.operate", "historian.acknowledge_alarm", "historian.add_run"}

# Everyone who is logged in may view and export. An admin holds every permission there is.
_PERMISSIONS = {
    "operator": _OPERATE,
    "supervisor": _OPERATE
    | {"devices.set_band", "devices.view_command", "historian.configure_alarm", "hmi.approve_recipe"}
    | {"historian.sign_run", "historian.add_calibration", "hmi.change_shift", "historian.dismiss_finding"},
    "recipe_manager": {"hmi.change_recipe", "hmi.load_recipe", "historian.add_run"},
    "engineer": _OPERATE
    | {"devices.configure", "devices.change_unit", "devices.change_channel"}
    | {"historian.add_calibration", "historian.dismiss_finding"},
}


def create_roles(using: str = "default", **_signal: Any) -> None:
    """Makes a group for each role, and brings its permissions up to date."""
    permissions = Permission.objects.using(using).select_related("content_type")
    by_name = {f"{permission.content_type.app_label}.{permission.codename}": permission for permission in permissions}
    for role in ROLES:
        names = by_name.keys() if role == "admin" else _PERMISSIONS.get(role, set()) & by_name.keys()
        group, _created = Group.objects.using(using).get_or_create(name=role)
        wanted = {by_name[name] for name in names}
        if set(group.permissions.all()) != wanted:
            group.permissions.set(wanted)


def may_read_stored_values(user: User) -> bool:
    """Says whether a user may have stored areas and programs read.

    That moves a selector on the device, so it is for those who may write to it.
    """
    return user.has_perm("devices.operate") or user.has_perm("hmi.load_recipe")


def may_write_to(user: User, machine_ids: Iterable[int]) -> bool:
    """Says whether these are all among the machines that a user is limited to, if they are."""
    own = set(user.writable_machines.values_list("pk", flat=True))
    return not own or own.issuperset(machine_ids)


def roles_of(user: User) -> list[str]:
    held = {group.name for group in user.groups.all()}
    return [role for role in ROLES if role in held]


def set_roles(user: User, roles: Iterable[str]) -> None:
    user.groups.set(Group.objects.filter(name__in=list(roles)))
