"""One zone's findings with their evidence, and what could and could not be checked."""

from datetime import timedelta

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.zones import memberships
from historian.diagnosis.kinds import OF_THE_HEATER, Kind
from historian.models import Analysis, Finding, Replacement
from historian.samples.times import to_ms
from hmi.health import acting, listing
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import loop_or_404

_MOST_ENDED = 5
_MOST_OTHERS = 3
_LEAST_MARGIN = timedelta(minutes=5)
# More cycles than this could not be told apart on a chart.
_MOST_CYCLES = 25


class ReplacementForm(forms.Form):
    advice = _("This ends the zone's findings. From now on it is compared only with what comes after.")

    what = forms.CharField(label=_("What was replaced"), max_length=200, widget=forms.TextInput({"autofocus": True}))


@require_safe
def zone(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    unit, channel = loop_or_404(unit_id, number)
    member = memberships([unit.pk])[unit.pk, number]
    own = Finding.objects.filter(unit=unit, channel=number)
    still_open = list(own.open().ranked())
    shown = listing.named([*still_open, *own.exclude(ended_at=None).order_by("-ended_at")[:_MOST_ENDED]])
    last_look = Analysis.objects.filter(machine=member.machine_id).values_list("ruled_out", flat=True).first() or {}
    unfound = [kind for kind in Kind if kind not in {each.kind for each in still_open}]
    context = {
        "zone": channel,
        "member": member,
        "findings": shown,
        "evidence": {each.finding.pk: _evidence(each) for each in shown},
        "ruled_out": [kind.label for kind in unfound if kind in last_look.get(channel.key, ())],
        "unknown": [kind.label for kind in unfound if kind not in last_look.get(channel.key, ())],
        "replacements": Replacement.objects.filter(unit=unit, channel=number).reverse()[:10],
    }
    return render(request, "health/zone.html", context)


def _evidence(named: listing.NamedFinding) -> dict[str, object]:
    finding = named.finding
    start, end = finding.seen_from, finding.last_seen
    if period := finding.figures.get("period"):
        start = max(start, end - timedelta(seconds=_MOST_CYCLES * period))
    margin = timedelta() if period else max(_LEAST_MARGIN, (end - start) / 10)
    has_current = finding.kind in {*OF_THE_HEATER, Kind.RELAY_STICKS, Kind.HEATER_BREAK_ALARM_UNSET}
    keys = [f"{finding.zone_key}.{item}" for item in ("pv", "sv", "mv", *(["current"] if has_current else []))]
    keys += [f"{key}.{item}" for key in finding.others[:_MOST_OTHERS] for item in ("pv", "sv", "mv")]
    names = dict(zip([finding.zone_key, *finding.others], [named.zone, *named.others], strict=False))
    span = {"start": to_ms(start - margin), "end": to_ms(min(end + margin, timezone.now()))}
    return {"keys": keys, "names": names, "as_deviations": bool(period and finding.others), **span}


@require_http_methods(["GET", "POST"])
@permission_required(acting.PERMISSION, raise_exception=True)
def mark_replaced(request: HttpRequest, unit_id: int, number: int) -> HttpResponse:
    _unit, channel = loop_or_404(unit_id, number)

    def act(form: ReplacementForm) -> HttpResponse:
        acting.mark_replaced(request, channel, form.cleaned_data["what"])
        return HttpResponseClientRefresh()

    return ask(request, ReplacementForm(request.POST or None), f"{_('Mark as replaced')}: {channel}", act)
