"""How links, scanners and jobs are doing, and a link's trace."""

from django.db.models import Count, Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_safe

from devices.commissioning import fetch_trace
from devices.errors import Unavailable
from devices.models import Link, Unit, Worker
from historian.models import Forwarding
from historian.samples.retention import disk_use
from hmi.background.jobs import JOBS
from hmi.models import JobRun
from hmi.pages.common.lookup import page_of
from hmi.pages.settings import line_chart
from hmi.pages.settings.units import for_engineers


@require_safe
@for_engineers
def diagnostics(request: HttpRequest) -> HttpResponse:
    units = Unit.objects.in_service().defer("last_readings", "remembered")
    links = Link.objects.filter(pk__in=units.values("link")).defer("trace")
    counts = dict(links.values_list("owner").annotate(Count("pk")))
    finished = dict(JobRun.objects.values_list("name", "finished_at"))
    page = page_of(request, links.order_by("place").prefetch_related(Prefetch("units", units)))
    span_name = "week" if request.GET.get("span") == "week" else "day"
    span = line_chart.SPANS[span_name]
    bars = line_chart.bars_by_link([link.pk for link in page], span)
    context = {
        "page": page,
        "links": [(link, 100 * link.statistics.get("error_rate", 0), bars.get(link.pk, [])) for link in page],
        "span_name": span_name,
        "span": span,
        "chart_height": line_chart.HEIGHT,
        "top_percent": round(100 * line_chart.TOP_RATE),
        "workers": {owner: counts.get(owner, 0) for owner in Worker.alive()},
        "jobs": [(name, job.every_seconds, finished.get(name)) for name, job in JOBS.items()],
        "disk": disk_use(),
        "backlogs": Forwarding.objects.behind(),
    }
    return render(request, "settings/diagnostics.html", context)


@require_safe
@for_engineers
def trace(request: HttpRequest, link_id: int) -> HttpResponse:
    link = get_object_or_404(Link, pk=link_id)
    try:
        text = fetch_trace(link).trace
    except Unavailable as failure:
        return render(request, "settings/trace.html", {"link": link, "problem": str(failure)})
    if "download" in request.GET:
        return HttpResponse(
            text, "text/plain; charset=utf-8", headers={"Content-Disposition": 'attachment; filename="trace.txt"'}
        )
    return render(request, "settings/trace.html", {"link": link, "text": text})
