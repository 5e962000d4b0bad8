from collections import defaultdict

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from devices.models import Channel, Unit
from hmi.accounts.audit import user_of
from hmi.pages.controls import unit_controls
from hmi.pages.lookup import is_htmx, unit_or_404
from hmi.recipes import drift

_UNITS_PER_PAGE = 24


@require_safe
def overview(request: HttpRequest) -> HttpResponse:
    units = Unit.objects.in_service().defer("last_readings")
    page = Paginator(units, _UNITS_PER_PAGE).get_page(request.GET.get("page"))
    loops = defaultdict(list)
    for channel in Channel.objects.filter(module__unit__in=list(page), module__controls=True).select_related("module"):
        loops[channel.module.unit_id].append(channel)
    return render(request, "plant/overview.html", {"page": page, "units": [(unit, loops[unit.pk]) for unit in page]})


@require_safe
def unit(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = unit_or_404(unit_id)
    context: dict[str, object] = {
        "unit": unit,
        "loops": unit.loops(),
        "controls": unit_controls(user_of(request), unit),
    }
    context |= {"holdings": drift.running(unit), "run": unit.runs.filter(ended_at=None).first()}
    return render(request, "plant/_unit_settings.html" if is_htmx(request) else "plant/unit.html", context)
