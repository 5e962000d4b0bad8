"""The trend page and its saved views."""

from urllib.parse import parse_qsl, urlencode

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRedirect

from devices.errors import Refused
from devices.models import Channel, zone_name
from devices.parsing.moments import parse_moment
from devices.translation import translate
from devices.zones import memberships
from historian.samples.series import MOST_SERIES, SeriesRef
from historian.samples.times import now_ms, to_ms
from hmi.accounts.audit import user_of
from hmi.forms import ModelForm
from hmi.models import TrendView
from hmi.pages.common.lookup import numbers_in
from hmi.pages.common.zones import limits_of
from hmi.web.series_refs import key_of, parse_series_refs

_MOST_VIEWS_EACH = 100
_PARTS_OF_A_VIEW = ("series", "span", "start", "end", "earlier", "deviation", "low", "high")


class ViewForm(ModelForm[TrendView]):
    advice = _("Everyone can open it. A view of yours with the same name is replaced.")

    class Meta:
        model = TrendView
        fields = ["name", "query"]
        widgets = {"query": forms.HiddenInput}

    def clean_query(self) -> str:
        parts = parse_qsl(self.cleaned_data["query"])
        return urlencode([(name, value) for name, value in parts if name in _PARTS_OF_A_VIEW])


@require_safe
def trend(request: HttpRequest) -> HttpResponse:
    refs: list[SeriesRef] = []
    for text in list(dict.fromkeys(request.GET.getlist("series")))[:MOST_SERIES]:
        try:
            refs += parse_series_refs([text])
        except Refused as refusal:
            messages.warning(request, translate(refusal))
    loops = Channel.objects.filter(module__unit__in={ref.unit for ref in refs}, module__controls=True)
    names = {(unit, number): name for unit, number, name in loops.values_list("module__unit", "number", "name")}
    members = memberships({ref.unit.pk for ref in refs})
    machines = {zone: each.machine for zone, each in members.items() if each.machine}
    series = [
        {
            "key": key_of(ref),
            "unit": machines.get((ref.unit.pk, ref.channel), ref.unit.name),
            "name": zone_name(names.get((ref.unit.pk, ref.channel), ""), ref.channel),
        }
        for ref in refs
    ]
    start = {"series": series, "now": now_ms(), "mostSeries": MOST_SERIES}
    return render(request, "trends/trend.html", {"start": start, "views": TrendView.objects.select_related("owner")})


@require_safe
def limits(request: HttpRequest) -> HttpResponse:
    """The present limits of the zones in `?zones=`."""
    zones = Channel.objects.filter(module__controls=True, module__unit__in=numbers_in(request, "zones"))
    keys = set(request.GET.get("zones", "").split(","))
    return JsonResponse(limits_of(zone for zone in zones.select_related("module") if zone.key in keys))


@require_http_methods(["GET", "POST"])
def save_view(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    form = ViewForm(request.POST or None, initial={"query": request.GET.urlencode()})
    if form.is_valid():
        name = form.cleaned_data["name"]
        query = form.cleaned_data["query"]
        if user.trend_views.exclude(name=name).count() < _MOST_VIEWS_EACH:
            user.trend_views.update_or_create(name=name, defaults={"query": query})
            return HttpResponseClientRedirect(f"{reverse('trend')}?{query}")
        form.add_error(None, _("You have %d views, which is the limit. Delete one first.") % _MOST_VIEWS_EACH)
    return render(request, "dialogs/form.html", {"form": form, "heading": _("Save this view"), "action": request.path})


@require_POST
def delete_view(request: HttpRequest, view_id: int) -> HttpResponse:
    view = get_object_or_404(TrendView, pk=view_id)
    user = user_of(request)
    if view.owner_id != user.pk and not user.has_perm("hmi.delete_trendview"):
        raise PermissionDenied
    view.delete()
    return redirect(f"{reverse('trend')}?{view.query}")


@require_safe
def moment(request: HttpRequest) -> HttpResponse:
    """Reads a time that was typed into a page's script."""
    try:
        return JsonResponse({"time": to_ms(parse_moment(request.GET.get("text", ""), timezone.get_current_timezone()))})
    except Refused as mistake:
        return JsonResponse({"detail": translate(mistake)}, status=422)
