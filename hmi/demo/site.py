"""The demo's units and users, made or brought up to date at each start."""

import secrets
from contextlib import suppress
from decimal import Decimal
from itertools import islice

from django.contrib.auth.models import User

from devices import inventory
from devices.commissioning import commission
from devices.drivers.target import Target
from devices.errors import Unavailable
from devices.frames import Shape
from devices.links.link import OpenLink
from devices.machines import save_machine
from devices.models import Channel, Machine, Unit
from historian.samples.times import now_ms
from hmi.accounts.role_names import ROLES
from hmi.accounts.roles import set_roles
from hmi.demo.past import Recording, make_past
from hmi.demo.plant import DemoUnit

# Without the letters and digits that are easily taken for one another.
_PASSWORD_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
_PASSWORD_LENGTH = 12
_ATTEMPTS = 10


def connect(demo_unit: DemoUnit, url: str, recording: Recording) -> Unit:
    """Adds a demo unit, or points the existing one at its simulator.

    The simulators get new ports each time. A unit that is already there keeps its names and history.
    """
    target = Target(url, demo_unit.model)
    if unit := Unit.objects.in_service().filter(name__in=(demo_unit.name, demo_unit.former_name)).first():
        return inventory.save_unit(unit, name=unit.name, target=target, period=unit.period)
    unit = _commission(demo_unit.name, target)
    loops = iter(unit.loops().select_related("module"))
    for demo_machine in demo_unit.machines:
        zones = list(islice(loops, len(demo_machine.zones)))
        for zone, name in zip(zones, demo_machine.zones, strict=True):
            zone.name = name
        Channel.objects.bulk_update(zones, ["name"])
        save_machine(Machine(name=demo_machine.name, standby_measure="°C", **demo_machine.settings), zones)
    make_past(unit, _shape_of(unit), recording, now_ms())
    return unit


def _commission(name: str, target: Target) -> Unit:
    """Commissions a unit, with several attempts.

    The simulator shares this computer, and on a busy one it can miss a timeout.
    """
    for _ in range(_ATTEMPTS):
        with suppress(Unavailable):
            return commission(name, target, Decimal(1))
    raise Unavailable(f"The simulated {name} did not answer in time: this computer is too busy. Start the demo again.")


def _shape_of(unit: Unit) -> Shape:
    driver = unit.target.driver(OpenLink(unit.target.endpoint))
    pv = unit.catalog["pv"]
    return Shape(tuple(driver.column(unit.point(pv, number)) for number in unit.layout.locations(pv)))


def new_logins() -> dict[str, str]:
    """One user for each role, named after it, with a new password."""
    logins = {role: "".join(secrets.choice(_PASSWORD_ALPHABET) for _ in range(_PASSWORD_LENGTH)) for role in ROLES}
    for role, password in logins.items():
        user, _ = User.objects.get_or_create(username=role)
        user.set_password(password)
        user.save()
        set_roles(user, [role])
    return logins
