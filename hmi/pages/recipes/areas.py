"""A unit's memory areas side by side, and switching between them."""

from collections import Counter
from datetime import timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods
from django_htmx.http import HttpResponseClientRefresh, trigger_client_event

from devices.clock import CLOCK_TOLERANCE, is_recent
from devices.commands.queue import settle_abandoned
from devices.errors import Refused
from devices.models import BulkRead, Command, Unit, UnitJob
from devices.translation import translate
from devices.writes.values import PointRef, ReadResult
from hmi.accounts.audit import actor_of, user_of
from hmi.accounts.roles import may_read_stored_values
from hmi.loads import drafts, loading
from hmi.models import Load
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import number_in, unit_or_404
from hmi.pages.loads.loads import check_may_write, to_load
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
    bulk_reads = BulkRead.objects.filter(unit=unit, topic=TOPIC).order_by("-pk")
    last = bulk_reads.defer("wanted", "seen").first()
    done = bulk_reads.filter(state=UnitJob.State.DONE).defer("wanted").first()
    results = {each.ref: each for each in done.read_results} if done else {}
    running = drift.running_areas(unit)
    numbers = range(1, unit.catalog.areas + 1)
    in_use = Counter(running.values())
    context = {
        "unit": unit,
        "last": last,
        "done": done,
        "may_read": may_read_stored_values(user_of(request)),
        "outdated": _is_outdated(unit, last),
        "areas": [
            {"number": n, "running": in_use[n], "loaded_recipes": _loaded_recipes(unit, n, results)} for n in numbers
        ],
    }
    return render(
        request, "recipes/areas.html", context | (_tables(request, unit, results, running) if results else {})
    )


@require_http_methods(["GET", "POST"])
def switch(request: HttpRequest, unit_id: int, area: int) -> HttpResponse:
    """The dialog that switches channels to a memory area.

    With `?load=`, the other units of that load are switched too.
    """
    heading = _("Switch to area %d") % area
    check_may_write(request, "devices.operate", heading)
    unit = unit_or_404(unit_id)
    load_id = number_in(request, "load")
    loaded_recipes = drift.held(unit, area)
    unit_loads = get_object_or_404(Load, pk=load_id).unit_loads.filter(area=area) if load_id else ()
    channels = {unit_load.unit: unit_load.channels for unit_load in unit_loads}
    loops = list(unit.loops().filter(fitted=True))
    chosen = (
        channels.pop(unit, None)
        or [n for loaded_recipe in loaded_recipes for n in loaded_recipe.channels]
        or [loop.number for loop in loops]
    )
    form = SwitchForm(request.POST or None, initial={"channels": chosen})
    form.fields["channels"].choices = [(loop.number, str(loop)) for loop in loops]  # type: ignore[attr-defined]

    def act(form: SwitchForm) -> HttpResponse:
        load, values_by_unit = drafts.draft_area_switch({unit: form.cleaned_data["channels"], **channels}, area)
        return to_load(
            loading.start_without_preview(
                load, values_by_unit, actor_of(request, "page"), form.cleaned_data["reason"], live=True
            )
        )

    context: dict[str, Any] = {
        "unit": unit,
        "loaded_recipes": loaded_recipes,
        "others": list(channels),
        "count": len(chosen),
    }
    other_zones = ",".join(f"{other.pk}.{n}" for other, own in channels.items() for n in own)
    context |= {"area": area, "comparison": f"?unit={unit.pk}&zones={other_zones}"}
    return ask(request, form, heading, act, "recipes/switch.html", context)


def _read_again(request: HttpRequest, unit: Unit) -> HttpResponse:
    if not may_read_stored_values(user_of(request)):
        raise PermissionDenied
    try:
        request_areas(unit)
    except Refused as refusal:
        messages.error(request, translate(refusal))
        return HttpResponseClientRefresh()
    return trigger_client_event(HttpResponse(status=204), "areas-asked")


def _is_outdated(unit: Unit, last: BulkRead | None) -> bool:
    """Says whether the areas should be read again. A bulk read that has just failed is not repeated unasked."""
    if last is None or last.under_way:
        return last is None
    since_then = (last.created_at, timezone.now() + CLOCK_TOLERANCE)
    since = Command.objects.filter(created_at__range=since_then, unit=unit, state__in=Command.SENT)
    return not is_recent(last.created_at, _FRESH_FOR, timezone.now()) or since.exists()


def _loaded_recipes(unit: Unit, area: int, results: dict[PointRef, ReadResult]) -> list[dict[str, Any]]:
    found = []
    for loaded_recipe in drift.held(unit, area):
        pairs = (
            (value, results.get(PointRef(value.slot.item, value.slot.channel, area))) for value in loaded_recipe.values
        )
        changed = sum(actual is not None and actual.value != value.value for value, actual in pairs)
        found.append({"version": loaded_recipe.version, "complete": loaded_recipe.complete, "changed": changed})
    return found


def _tables(
    request: HttpRequest, unit: Unit, results: dict[PointRef, ReadResult], running: dict[int | None, int]
) -> dict[str, Any]:
    items = [item for item in unit.catalog if item.in_area]
    loops = list(unit.loops().filter(fitted=True))
    if not loops:
        return {}
    item = next((item for item in items if item.key == request.GET.get("item")), unit.catalog["sv"])
    loop = next((loop for loop in loops if loop.number == number_in(request, "zone")), loops[0])
    first = number_in(request, "from") or running.get(loop.number, 1)

    def cells(key: str, channel: int) -> list[tuple[ReadResult | None, bool]]:
        return [
            (results.get(PointRef(key, channel, n)), running.get(channel) == n)
            for n in range(1, unit.catalog.areas + 1)
        ]

    return {
        "items": items,
        "item": item,
        "loops": loops,
        "loop": loop,
        "first": first,
        "by_zone": [(each, cells(item.key, each.number)) for each in loops],
        "by_item": [(each, cells(each.key, loop.number)) for each in items],
        "profile": [stage._asdict() for stage in profile(unit.catalog, results, loop.number, first)],
    }
