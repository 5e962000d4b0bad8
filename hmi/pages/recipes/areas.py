"""A unit's memory areas side by side, switching between them, and drift from the running recipe."""

from collections import Counter
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.clock import CLOCK_TOLERANCE, is_recent
from devices.commands.bulk_queue import settle_abandoned
from devices.errors import Refused
from devices.models import Command, Errand, Survey, Unit
from devices.translation import translate
from devices.writes.values import Cell, Sighting
from hmi.accounts.audit import origin_of, user_of
from hmi.accounts.roles import may_survey
from hmi.loads import loading
from hmi.models import Load
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import number_in, page_of, unit_or_404
from hmi.pages.loads.loads import to_load
from hmi.recipes import drift
from hmi.recipes.areas import TOPIC, profile, request_areas

_FRESH_FOR = timedelta(minutes=5)


class SwitchForm(forms.Form):
    verb = _("Switch over")

    channels = forms.TypedMultipleChoiceField(coerce=int, widget=forms.CheckboxSelectMultiple)
    reason = forms.CharField(label=_("Reason (optional)"), max_length=200, required=False)


@require_http_methods(["GET", "POST"])
def areas(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    if not unit.catalog.areas:
        raise Http404
    if request.method == "POST":
        return _read_again(request, unit)
    settle_abandoned()
    surveys = Survey.objects.filter(unit=unit, topic=TOPIC).order_by("-pk")
    last, done = (
        surveys.defer("wanted", "seen").first(),
        surveys.filter(state=Errand.State.DONE).defer("wanted").first(),
    )
    seen = {each.cell: each for each in done.sightings} if done else {}
    running, numbers = drift.running_areas(unit), range(1, unit.catalog.areas + 1)
    in_use = Counter(running.values())
    context = {
        "unit": unit,
        "last": last,
        "done": done,
        "may_read": may_survey(user_of(request)),
        "outdated": _is_outdated(unit, last),
        "areas": [{"number": n, "running": in_use[n], "holdings": _holdings(unit, n, seen)} for n in numbers],
    }
    return render(request, "recipes/areas.html", context | (_tables(request, unit, seen, running) if seen else {}))


@require_http_methods(["GET", "POST"])
@permission_required("devices.operate", raise_exception=True)
def switch(request: HttpRequest, unit_id: int, area: int) -> HttpResponse:
    """With `?load=`, the other units of that load are switched too."""
    unit = unit_or_404(unit_id)
    load_id, holdings = number_in(request, "load"), drift.held(unit, area)
    deliveries = get_object_or_404(Load, pk=load_id).deliveries.filter(area=area) if load_id else ()
    channels = {delivery.unit: delivery.channels for delivery in deliveries}
    loops = list(unit.loops().filter(fitted=True))
    chosen = (
        channels.pop(unit, None)
        or [n for holding in holdings for n in holding.channels]
        or [loop.number for loop in loops]
    )
    form = SwitchForm(request.POST or None, initial={"channels": chosen})
    form.fields["channels"].choices = [(loop.number, str(loop)) for loop in loops]  # type: ignore[attr-defined]

    def act(form: SwitchForm) -> HttpResponse:
        load, shares = loading.of_switch({unit: form.cleaned_data["channels"], **channels}, area)
        return to_load(
            loading.start_unseen(load, shares, origin_of(request, "page"), form.cleaned_data["reason"], live=True)
        )

    context = {"unit": unit, "holdings": holdings, "others": list(channels), "count": len(chosen)}
    return ask(request, form, _("Switch to area %d") % area, act, "recipes/switch.html", context)


@require_safe
def drift_of(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    holdings, names = drift.running(unit), {loop.number: str(loop) for loop in unit.loops()}
    page = page_of(request, [departure for holding in holdings for departure in holding.departures], 200)
    rows = [(names.get(each.wanted.slot.channel, ""), unit.catalog[each.wanted.slot.item], each) for each in page]
    return render(request, "recipes/drift.html", {"unit": unit, "holdings": holdings, "page": page, "rows": rows})


def _read_again(request: HttpRequest, unit: Unit) -> HttpResponse:
    if not may_survey(user_of(request)):
        raise PermissionDenied
    try:
        request_areas(unit)
    except Refused as refusal:
        messages.error(request, translate(refusal))
    return HttpResponseClientRefresh()


def _is_outdated(unit: Unit, last: Survey | None) -> bool:
    """A reading that has just failed is not repeated unasked."""
    if last is None or last.under_way:
        return last is None
    since_then = (last.created_at, timezone.now() + CLOCK_TOLERANCE)
    since = Command.objects.filter(created_at__range=since_then, unit=unit, state__in=Command.SENT)
    return not is_recent(last.created_at, _FRESH_FOR, timezone.now()) or since.exists()


def _holdings(unit: Unit, area: int, seen: dict[Cell, Sighting]) -> list[dict[str, Any]]:
    found = []
    for holding in drift.held(unit, area):
        pairs = ((value, seen.get(Cell(value.slot.item, value.slot.channel, area))) for value in holding.values)
        changed = sum(actual is not None and actual.value != value.value for value, actual in pairs)
        found.append({"version": holding.version, "complete": holding.complete, "changed": changed})
    return found


def _tables(
    request: HttpRequest, unit: Unit, seen: dict[Cell, Sighting], running: dict[int | None, int]
) -> dict[str, Any]:
    items, loops = [item for item in unit.catalog if item.in_area], list(unit.loops().filter(fitted=True))
    if not loops:
        return {}
    item = next((item for item in items if item.key == request.GET.get("item")), unit.catalog["sv"])
    loop = next((loop for loop in loops if loop.number == number_in(request, "zone")), loops[0])
    first = number_in(request, "from") or running.get(loop.number, 1)

    def cells(key: str, channel: int) -> list[tuple[Sighting | None, bool]]:
        return [(seen.get(Cell(key, channel, n)), running.get(channel) == n) for n in range(1, unit.catalog.areas + 1)]

    return {
        "items": items,
        "item": item,
        "loops": loops,
        "loop": loop,
        "first": first,
        "by_zone": [(each, cells(item.key, each.number)) for each in loops],
        "by_item": [(each, cells(each.key, loop.number)) for each in items],
        "profile": [stage._asdict() for stage in profile(seen, loop.number, first)],
    }
