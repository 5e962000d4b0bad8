"""One action on many zones, of one unit or several, with one confirmation."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods

from devices.catalog.layout import format_ranges
from devices.catalog.points import Unread
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.messages import Message, listed
from devices.models import Unit
from devices.parsing.numbers import parse_number
from devices.translation import translate
from devices.writes.values import PointRef, WantedValue
from devices.zones import parse_sv
from hmi.accounts.audit import actor_of, user_of
from hmi.loads import drafts, loading
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import loops_in
from hmi.pages.common.zones import names_of
from hmi.pages.loads.areas import area_choices
from hmi.pages.loads.loads import check_may_write, to_load
from hmi.pages.plant.controls import control_for


def _set(key: str) -> Callable[[Unit, list[int], Decimal], list[WantedValue]]:
    def wanted_values(unit: Unit, channels: list[int], value: Decimal) -> list[WantedValue]:
        if key == "area" and not unit.catalog.areas:
            raise Refused(_("%s has no memory areas.") % unit)
        item = unit.catalog.find(key)
        return [WantedValue(PointRef(item.key, n), value, unit.last_measure(item.key, n)) for n in channels]

    return wanted_values


def _shift(unit: Unit, channels: list[int], by: Decimal) -> list[WantedValue]:
    try:
        now = {channel: unit.point(unit.catalog["sv"], channel).value for channel in channels}
    except Unread:
        raise Refused(_("The set values of %s have not been read yet.") % unit) from None
    return [WantedValue(PointRef("sv", n), value + by, unit.last_measure("sv", n), value) for n, value in now.items()]


def _run(unit: Unit, channels: list[int], value: Decimal) -> list[WantedValue]:
    """RUN or STOP for the channels' modules, or for the whole unit."""
    pv, module_run = unit.catalog["pv"], unit.catalog.item_for(ItemRole.MODULE_RUN)
    item = module_run if module_run and len(channels) < len(unit.layout.locations(pv)) else unit.catalog.find("run")
    numbers = dict.fromkeys(unit.layout.location(pv, channel).number(item) for channel in channels)
    return [WantedValue(PointRef(item.key, number), value) for number in numbers]


def _parts_of_modules(zones: dict[Unit, list[int]]) -> dict[Unit, Refused]:
    """No device starts or stops less than a module, and no zone is ever stopped that was not chosen."""
    refusals = {}
    for unit, whole in _whole_modules(zones).items():
        if others := [channel for channel in whole if channel not in zones[unit]]:
            names = listed(names_of({unit: others}).values())
            refusals[unit] = Refused(
                Message("RUN and STOP act on whole modules, so they would reach {others} too.", others=names)
            )
    return refusals


def _whole_modules(zones: dict[Unit, list[int]]) -> dict[Unit, list[int]]:
    whole = {}
    for unit, channels in zones.items():
        loops = unit.layout.locations(unit.catalog["pv"])
        modules = {module for channel in channels if channel in loops and (module := loops[channel].module)}
        whole[unit] = sorted({*channels, *(number for module in modules for number in module.channels)})
    return whole


def _mixed_measures(zones: dict[Unit, list[int]]) -> dict[Unit, Refused]:
    if len(measures := _measures_of(zones)) < 2:
        return {}
    words = _("One number cannot be meant in each of these: %s. Choose zones that have the same.")
    return dict.fromkeys(zones, Refused(words % ", ".join(measures)))


def _measures_of(zones: dict[Unit, list[int]]) -> list[str]:
    return sorted({unit.last_measure("sv", channel) for unit, channels in zones.items() for channel in channels} - {""})


class Action(NamedTuple):
    """A button for the chosen zones. With a `value` of its own, its dialog asks for none."""

    title: str
    key: str
    wanted_values: Callable[[Unit, list[int], Decimal], list[WantedValue]]
    value: Decimal | None = None


ACTIONS = {
    "set": Action(Message("Set SV"), "sv", _set("sv")),
    "shift": Action(Message("Shift SV"), "sv", _shift),
    "area": Action(Message("Area"), "area", _set("area")),
    "run": Action("RUN", "run", _run, Decimal(1)),
    "stop": Action("STOP", "run", _run, Decimal(0)),
    "autotune": Action(Message("Autotune"), "autotune", _set("autotune"), Decimal(1)),
}


class ValueForm(forms.Form):
    value = forms.CharField(label=_("New value"), max_length=60, required=False)


@require_http_methods(["GET", "POST"])
def many_zones(request: HttpRequest, action: str) -> HttpResponse:
    check_may_write(request, "devices.operate", action)
    zones = {unit: sorted(channels) for unit, channels in loops_in(request).items()}
    if action not in ACTIONS or not zones:
        raise Http404
    title, fixed = ACTIONS[action].title, ACTIONS[action].value

    def act(form: ValueForm) -> HttpResponse:
        value = _typed(form.cleaned_data["value"], ACTIONS[action].key, zones) if fixed is None else fixed
        shown = f"{value:+f}" if action == "shift" else f"{value:f}"
        heading = Message("{name} {number}", name=title, number=shown) if fixed is None else title
        draft, actor = _draft(ACTIONS[action], heading, zones, value), actor_of(request, "page")
        if action == "stop":  # a preview would make every unit wait for the slowest
            return to_load(loading.start_without_preview(*draft, actor, live=True))
        return to_load(loading.preview(*draft, actor))

    context = {
        "zones": list(names_of(zones).values()),
        "choices": area_choices(zones) if action == "area" else [],
        "whole_modules": _keys(_whole_modules(zones)) if ACTIONS[action].key == "run" else "",
        "asks": fixed is None,
        "measures": _measures_of(zones) if ACTIONS[action].key == "sv" else [],
        "refusals": list(dict.fromkeys(map(str, _refusals_of(ACTIONS[action], zones).values()))),
        "cautions": _cautions(ACTIONS[action].key, zones) if fixed is None else [],
        "stops": action == "stop",
        "limits": _common_limits(request, zones) if action == "set" else None,
    }
    form = ValueForm(request.POST if request.method == "POST" else None)
    return ask(request, form, translate(title), act, "dialogs/many_zones.html", context)


def _typed(text: str, key: str, zones: dict[Unit, list[int]]) -> Decimal:
    return parse_sv(text, zones) if key == "sv" else parse_number(text)


def _keys(zones: dict[Unit, list[int]]) -> str:
    return ",".join(f"{unit.pk}.{channel}" for unit, channels in zones.items() for channel in channels)


def _refusals_of(action: Action, zones: dict[Unit, list[int]]) -> dict[Unit, Refused]:
    """What is wrong with the choice of zones, whatever the value."""
    if action.key == "run":
        return _parts_of_modules(zones)
    return _mixed_measures(zones) if action.key == "sv" else {}


def _cautions(key: str, zones: dict[Unit, list[int]]) -> list[Message]:
    """What the action will do to some of the zones beyond the obvious, whatever the value."""
    found: dict[tuple[Unit, str], list[int]] = defaultdict(list)
    for unit, channels in zones.items():
        fitted = unit.layout.locations(unit.catalog[key]) if key in unit.catalog else {}
        for channel in (channel for channel in channels if channel in fitted):
            for caution in unit.point(unit.catalog[key], channel).known_cautions(Decimal(0)):
                found[unit, caution].append(channel)
    return [
        Message("{unit}, channel {channels}: {caution}", unit=unit, channels=format_ranges(channels), caution=caution)
        for (unit, caution), channels in found.items()
    ]


def _draft(action: Action, heading: str, zones: dict[Unit, list[int]], value: Decimal) -> drafts.Draft:
    wanted_values, refusals = {}, _refusals_of(action, zones)
    for unit, channels in zones.items():
        try:
            wanted_values[unit] = action.wanted_values(unit, channels, value)
        except Refused as refusal:
            wanted_values[unit] = [WantedValue(PointRef(action.key, channel), value) for channel in channels]
            refusals[unit] = refusal
    return drafts.draft_change(heading, wanted_values, refusals)


def _common_limits(request: HttpRequest, zones: dict[Unit, list[int]]) -> tuple[Decimal, Decimal] | None:
    """The range of SV that this user may give every one of the zones."""
    user = user_of(request)
    ranges: list[tuple[Decimal | None, Decimal | None]] = []
    for unit, channels in zones.items():
        for loop in unit.loops().filter(number__in=channels, fitted=True):
            if limits := control_for(user, unit, unit.catalog["sv"], loop.number).limits:
                ranges.append(limits)
            if not user.has_perm("devices.configure"):
                ranges.append(loop.band_ends(unit.last_measure("sv", loop.number)))
    lows = [low for low, _high in ranges if low is not None]
    highs = [high for _low, high in ranges if high is not None]
    return (max(lows), min(highs)) if lows and highs else None
