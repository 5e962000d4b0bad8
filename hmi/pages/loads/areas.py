"""What every page and dialog that leads to a memory area shows of it first."""

from collections import Counter, defaultdict
from typing import Any
from urllib.parse import urlencode

from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_http_methods

from devices.commands.queue import settle_abandoned
from devices.errors import Refused
from devices.messages import Message, listed
from devices.models import BulkRead, UnitJob
from devices.zones import Loops
from hmi.accounts.audit import actor_of, user_of
from hmi.accounts.roles import may_read_stored_values
from hmi.loads import loading
from hmi.loads.results import LoadStatus
from hmi.models import Load
from hmi.pages.common.lookup import loops_in, number_in, numbers_in
from hmi.pages.common.zones import names_of
from hmi.recipes import area_comparison, drift
from hmi.recipes.area_comparison import AreaComparison, Pair


def area_choices(loops: Loops) -> list[dict[str, Any]]:
    """Each memory area, named for the recipes that it holds on these zones."""
    running = {drift.running_areas(unit).get(channel) for unit, channels in loops.items() for channel in channels}
    return [
        {
            "value": area,
            "name": Message("Area {area}", area=area),
            "about": listed(dict.fromkeys(each.version for each in drift.held_on(loops, area))),
            "current": area in running,
        }
        for area in range(1, min((unit.catalog.areas for unit in loops), default=0) + 1)
    ]


@require_http_methods(["GET", "POST"])
def comparison(request: HttpRequest, area: int) -> HttpResponse:
    """A POST has `?zones=` read, or with `copy` copies what was found. A GET follows `?reads=` or `?copying=`.

    With `?load=`, the recipe is the one that this load is to put into the area, and nobody is switching yet.
    """
    if not may_read_stored_values(user_of(request)):
        raise PermissionDenied
    settle_abandoned()
    context: dict[str, Any] = {"area": area, "before_a_load": "load" in request.GET}
    try:
        context |= _next_step(request, area)
    except Refused as refusal:
        context["problem"] = str(refusal)
    return render(request, "loads/_area_comparison.html", context)


def _next_step(request: HttpRequest, area: int) -> dict[str, Any]:
    loops = loops_in(request)

    def address(**more: object) -> str:
        zones = ",".join(f"{unit.pk}.{channel}" for unit, channels in loops.items() for channel in channels)
        kept = {"zones": zones} | ({"load": request.GET["load"]} if "load" in request.GET else {})
        return f"{request.path}?{urlencode({**kept, **more})}"

    if copying := number_in(request, "copying"):
        load_status = LoadStatus.of(get_object_or_404(Load, pk=copying))
        if load_status.state == "stopped":
            raise Refused(listed(each.job.message for each in load_status.unit_results if each.job))
        return {"follow": address(copying=copying)} if load_status.under_way else {"read_again": address()}
    bulk_reads = list(BulkRead.objects.filter(pk__in=numbers_in(request, "reads"), topic=area_comparison.TOPIC))
    if not bulk_reads and request.method == "POST":
        bulk_reads = area_comparison.request_comparison(loops, area)
    reads = ",".join(str(bulk_read.pk) for bulk_read in bulk_reads)
    if any(bulk_read.under_way for bulk_read in bulk_reads):
        return {"follow": address(reads=reads)}
    if failed := [bulk_read.message for bulk_read in bulk_reads if bulk_read.state != UnitJob.State.DONE]:
        raise Refused(listed(failed))
    found = area_comparison.compare(bulk_reads, _set_by_recipes(request, loops, area))
    purpose = _purpose_of_a_copy(user_of(request))
    if request.method == "POST" and "copy" in request.POST and purpose:
        draft = area_comparison.draft_copy(found.left_alone, area, purpose)
        return {
            "follow": address(copying=loading.start_without_preview(*draft, actor_of(request, "page"), live=False).pk)
        }
    can_be_copied = any(pair.can_be_copied for pair in found.left_alone)
    return _shown(found, loops) | {"can_be_copied": can_be_copied, "copy": purpose and address(reads=reads)}


def _set_by_recipes(request: HttpRequest, loops: Loops, area: int) -> set[tuple[int, int, str]]:
    values = [(each.unit.pk, each.values) for each in drift.held_on(loops, area)]
    if load_id := number_in(request, "load"):
        values = [(each.unit_id, each.recipe_values) for each in get_object_or_404(Load, pk=load_id).unit_loads.all()]
    return {(unit_id, value.slot.channel, value.slot.item) for unit_id, own in values for value in own}


def _purpose_of_a_copy(user: User) -> Load.Purpose | None:
    if user.has_perm("hmi.load_recipe"):
        return Load.Purpose.RECIPE
    return Load.Purpose.CHANGE if user.has_perm("devices.configure") else None


def _shown(found: AreaComparison, loops: Loops) -> dict[str, Any]:
    names = names_of(loops)
    by_item: dict[str, list[Pair]] = defaultdict(list)
    for pair in found.left_alone:
        by_item[pair.item.key].append(pair)
    left_alone = []
    for pairs in by_item.values():
        changes = Counter((pair.in_use.value, pair.stored.value, pair.stored.measure) for pair in pairs)
        left_alone.append(
            {
                "item": pairs[0].item,
                "zones": len(pairs),
                "change": changes.most_common(1)[0][0],
                "varies": len(changes) > 1,
            }
        )
    return {
        "set_values": [(names.get((pair.unit.pk, pair.channel), pair.channel), pair) for pair in found.set_values],
        "going_to_zero": len(found.going_to_zero),
        "left_alone": left_alone,
    }
