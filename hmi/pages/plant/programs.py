"""Running an SRX's program from the faceplate."""

from contextlib import suppress
from typing import Any

from django.contrib.auth.models import User
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from devices.catalog.points import Unread
from devices.errors import Refused
from devices.models import Channel, Unit
from hmi.pages.plant.controls import control_for

_RESET = 0
_RUN = 1


def program_of(user: User, unit: Unit, channel: Channel) -> dict[str, Any] | None:
    """Returns what the faceplate needs for its program panel, or None if the channel runs no programs."""
    if "program_mode" not in unit.catalog or not channel.fitted:
        return None
    mode, pattern, hold, step = (
        control_for(user, unit, unit.catalog[key], channel.number)
        for key in ("program_mode", "pattern", "hold", "step")
    )
    hold_button = (_("Release"), hold, 0) if hold.value else (pgettext("program", "Hold"), hold, 1)
    program = {
        "mode": mode,
        "held": bool(hold.value),
        "pattern": (channel.machine or unit.own_machine).pattern_name(int(pattern.value)) if pattern.value else "",
        "segments": range(1, unit.catalog["segment_level"].indexes["segment"] + 1),
        "buttons": [(_("Run"), mode, _RUN), hold_button, (_("Step"), step, 1), (_("Reset"), mode, _RESET)],
    }
    with suppress(Unread, Refused):
        left = unit.point(unit.catalog["segment_time_left"], channel.number)
        program |= {"decimals": left.decimals, "time_unit": left.measure}
    return program
