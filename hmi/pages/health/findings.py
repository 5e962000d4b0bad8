"""The plant's ranked findings, and a machine's calendar."""

from datetime import timedelta

from django import forms
from django.contrib.auth.decorators import permission_required
from django.db.models import Min
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.translation import translate
from devices.zones import by_unit, zones_of
from historian.diagnosis.kinds import OF_SETTINGS, Kind
from historian.health.analysis import look_now
from historian.health.days import ZoneDay, days_of
from historian.models import Analysis, Finding, Replacement
from historian.models.health import FindingQuerySet, on_zones
from hmi.health import acting, listing
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import machine_or_404, number_in, page_of
from hmi.pages.common.machines import chosen_machine

_SHOWN = {"open": _("Findings"), "settings": _("Alarms not set"), "dismissed": _("Dismissed"), "ended": _("Ended")}
_DAYS = 28
_MOST_COUNTED = 999

_for_those_who_dismiss = permission_required(acting.PERMISSION, raise_exception=True)


class DismissalForm(forms.Form):
    advice = _("It stays dismissed until it has been gone for 30 days, or a part of the zone is replaced.")

    reason = forms.CharField(label=_("Reason"), max_length=500, widget=forms.TextInput({"autofocus": True}))


@require_safe
def findings(request: HttpRequest) -> HttpResponse:
    context = chosen_machine(request, or_the_first=False)
    shown = given if (given := request.GET.get("show", "")) in _SHOWN else "open"
    still_open = listing.findings_in("open", context["machine"])
    lists = {
        "open": still_open.filter(kind__in=set(Kind) - set(OF_SETTINGS)),
        "settings": still_open.filter(kind__in=OF_SETTINGS),
    }
    lists |= {state: listing.findings_in(state, context["machine"]) for state in ("dismissed", "ended")}
    page = page_of(request, lists[shown])
    analyses = Analysis.objects.filter(
        **{"machine": context["machine"]} if context["machine"] else {"machine__removed_at": None}
    )
    context |= {
        "shown": shown,
        "lists": [(key, words, None if key == "ended" else _counted(lists[key])) for key, words in _SHOWN.items()],
        "page": page,
        "findings": listing.named(page),
        "until": analyses.aggregate(until=Min("until"))["until"],
    }
    return render(request, "health/findings.html", context)


def _counted(findings: FindingQuerySet) -> str:
    count = findings.order_by()[: _MOST_COUNTED + 1].count()
    return f"{_MOST_COUNTED}+" if count > _MOST_COUNTED else str(count or "")


@require_safe
def calendar(request: HttpRequest) -> HttpResponse:
    context = chosen_machine(request)
    back = min(number_in(request, "back") or 0, 1000)
    last = timezone.localdate() - timedelta(days=_DAYS * back)
    dates = [last - timedelta(days=n) for n in range(_DAYS)][::-1]
    if machine := context["machine"]:
        zones, days = zones_of(machine), days_of(machine, dates[0], last)
        replacements = Replacement.objects.filter(on_zones(by_unit(zones)))
        replaced = {(f"{each.unit_id}.{each.channel}", timezone.localdate(each.time)) for each in replacements}
        context["rows"] = [
            (zone, [_cell(days.get(day, {}).get(zone.key), is_replaced=(zone.key, day) in replaced) for day in dates])
            for zone in zones
        ]
    return render(request, "health/calendar.html", context | {"dates": dates, "back": back})


def _cell(day: ZoneDay | None, *, is_replaced: bool) -> dict[str, object]:
    kinds = sorted(map(Kind, day.kinds if day else ()), key=lambda kind: kind.rank)
    findings = ", ".join(translate(kind.label) for kind in kinds)
    return {"deviation": day.mean_deviation if day else None, "findings": findings, "is_replaced": is_replaced}


@require_POST
@permission_required("devices.operate", raise_exception=True)
def look(request: HttpRequest, machine_id: int) -> HttpResponse:
    look_now(machine_or_404(machine_id))
    return HttpResponseClientRefresh()


@require_http_methods(["GET", "POST"])
@_for_those_who_dismiss
def dismiss(request: HttpRequest, finding_id: int) -> HttpResponse:
    finding = get_object_or_404(Finding, pk=finding_id)

    def act(form: DismissalForm) -> HttpResponse:
        acting.dismiss(request, finding, form.cleaned_data["reason"])
        return HttpResponseClientRefresh()

    return ask(request, DismissalForm(request.POST or None), f"{_('Dismiss')}: {translate(finding.label)}", act)


@require_http_methods(["GET", "POST"])
@_for_those_who_dismiss
def bring_back(request: HttpRequest, finding_id: int) -> HttpResponse:
    finding = get_object_or_404(Finding, pk=finding_id)

    def act(form: forms.Form) -> HttpResponse:
        acting.bring_back(request, finding)
        return HttpResponseClientRefresh()

    form = forms.Form(request.POST if request.method == "POST" else None)
    return ask(request, form, f"{_('Bring it back')}: {translate(finding.label)}", act)
