"""One action on many zones, of one unit or several, with one preview."""

import re
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods

from devices.catalog.layout import format_ranges
from devices.catalog.points import parse_number
from devices.catalog.readings import Unread
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.models import Unit
from devices.writes.values import PointRef, WantedValue
from hmi.accounts.audit import user_of
from hmi.loads import loading
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import unit_or_404
from hmi.pages.loads.loads import to_load
from hmi.pages.plant.controls import control_for

_ZONE = re.compile(r"([0-9]{1,9})\.([0-9]{1,3})")
_MOST_ZONES = 2000


def _set(key: str) -> Callable[[Unit, list[int], Decimal], list[WantedValue]]:
    def wanted_values(unit: Unit, channels: list[int], value: Decimal) -> list[WantedValue]:
        if key == "area" and not unit.catalog.areas:
            raise Refused(_("%s has no memory areas.") % unit)
        item = unit.catalog.find(key)
        return [WantedValue(PointRef(item.key, channel), value) for channel in channels]

    return wanted_values


def _shift(unit: Unit, channels: list[int], by: Decimal) -> list[WantedValue]:
    try:
        now = {channel: unit.point(unit.catalog["sv"], channel).value for channel in channels}
    except Unread:
        raise Refused(_("The set values of %s have not been read yet.") % unit) from None
    return [WantedValue(PointRef("sv", channel), value + by, expected=value) for channel, value in now.items()]


def _run(unit: Unit, channels: list[int], value: Decimal) -> list[WantedValue]:
    """RUN or STOP for the channels' modules, or for the whole unit.

    No device stops less than a module, and no zone is ever stopped that was not chosen.
    """
    locations = unit.layout.locations(unit.catalog["pv"])
    modules = {module for channel in channels if (module := unit.layout.location(unit.catalog["pv"], channel).module)}
    if others := sorted({n for module in modules for n in module.channels} - set(channels)):
        words = _("RUN and STOP act on whole modules. On %(unit)s, choose channels %(others)s too.")
        raise Refused(words % {"unit": unit, "others": format_ranges(others)})
    module_run = unit.catalog.item_for(ItemRole.MODULE_RUN)
    item = module_run if module_run and len(channels) < len(locations) else unit.catalog.find("run")
    return [
        WantedValue(PointRef(item.key, number), value)
        for number in dict.fromkeys(locations[n].number(item) for n in channels)
    ]


class Action(NamedTuple):
    """A button for the chosen zones. With a `value` of its own, its dialog asks for none."""

    title: object
    wanted_values: Callable[[Unit, list[int], Decimal], list[WantedValue]]
    value: Decimal | None = None


ACTIONS = {
    "set": Action(_("Set SV"), _set("sv")),
    "shift": Action(_("Shift SV"), _shift),
    "area": Action(_("Area"), _set("area")),
    "run": Action("RUN", _run, Decimal(1)),
    "stop": Action("STOP", _run, Decimal(0)),
    "autotune": Action(_("Autotune"), _set("autotune"), Decimal(1)),
}


class ValueForm(forms.Form):
    value = forms.CharField(label=_("New value"), max_length=60, required=False)


@require_http_methods(["GET", "POST"])
@permission_required("devices.operate", raise_exception=True)
def many_zones(request: HttpRequest, action: str) -> HttpResponse:
    numbers = defaultdict(list)
    for unit_id, channel in dict.fromkeys(_ZONE.findall(request.GET.get("zones", ""))[:_MOST_ZONES]):
        numbers[int(unit_id)].append(int(channel))
    if action not in ACTIONS or not numbers:
        raise Http404
    zones = {unit_or_404(pk): sorted(channels) for pk, channels in numbers.items()}
    title, wanted_values_for, fixed = ACTIONS[action]

    def act(form: ValueForm) -> HttpResponse:
        value = parse_number(form.cleaned_data["value"]) if fixed is None else fixed
        wanted_values = {unit: wanted_values_for(unit, channels, value) for unit, channels in zones.items()}
        shown = f"{value:+f}" if action == "shift" else f"{value:f}"
        heading = f"{title} {shown}" if fixed is None else str(title)
        return to_load(loading.preview(*loading.draft_change(heading, wanted_values), user_of(request)))

    context = {
        "zones": [(unit, format_ranges(channels)) for unit, channels in zones.items()],
        "asks": fixed is None,
        "limits": _common_limits(request, zones) if action == "set" else None,
    }
    form = ValueForm(request.POST if request.method == "POST" else None)
    return ask(request, form, title, act, "dialogs/many_zones.html", context)


def _common_limits(request: HttpRequest, zones: dict[Unit, list[int]]) -> tuple[Decimal, Decimal] | None:
    """The range of SV that this user may give every one of the zones."""
    user = user_of(request)
    ranges: list[tuple[Decimal | None, Decimal | None]] = []
    for unit, channels in zones.items():
        for loop in unit.loops().filter(number__in=channels, fitted=True):
            if limits := control_for(user, unit, unit.catalog["sv"], loop.number).limits:
                ranges.append(limits)
            if not user.has_perm("devices.configure"):
                ranges.append((loop.band_low, loop.band_high))
    lows = [low for low, _high in ranges if low is not None]
    highs = [high for _low, high in ranges if high is not None]
    return (max(lows), min(highs)) if lows and highs else None
