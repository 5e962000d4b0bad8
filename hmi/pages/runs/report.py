"""One run's page: its verdict and figures, signing it, and laying it over others."""

from itertools import groupby
from typing import Any

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.messages import Message
from historian.alarms.timeline import NOTE, WRITE, Timeline
from historian.models import GoodRun, Run, Seal, Verdict
from historian.runs import judging
from historian.runs.outcome import Outcome, ZoneStatistics
from historian.runs.recording import span_of, specification_of
from historian.samples.times import to_ms
from hmi.accounts.audit import record_change
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import number_in
from hmi.records import comparing, lots, sealing, words
from hmi.records.load_rows import one_row_for_each_load
from hmi.records.record import Meaning

_ZONES_PER_CHART = 8
_MOST_LINES = 10_000
_MOST_EXCURSIONS = 500
_MOST_ON_A_MACHINE = 3
_MOST_OFFERED = 100

_for_signers = permission_required("historian.sign_run", raise_exception=True)


class SignForm(forms.Form):
    verb = _("Sign")
    advice = _("This seals the record with its samples. It cannot be undone.")

    meaning = forms.TypedChoiceField(label=_("Meaning"), choices=Meaning.choices, coerce=Meaning)
    comment = forms.CharField(label=_("Comment"), max_length=500, required=False)
    password = forms.CharField(
        label=_("Your password"), strip=False, widget=forms.PasswordInput({"autocomplete": "off"})
    )
    # The verdict that the dialog showed.
    seen = forms.CharField(widget=forms.HiddenInput, required=False)


@require_safe
def report(request: HttpRequest, run_id: int) -> HttpResponse:
    lots.confirm_matches()
    run = get_object_or_404(Run, pk=run_id)
    start, end = span_of(run)
    verdict, outcome = judging.verdict_of(run), judging.outcome_of(run)
    zones = judging.zones_of(run, outcome)
    length = outcome.end - outcome.start if outcome else to_ms(end) - to_ms(start)
    rows = Timeline(start, end, loops=run.loops(), summarised=True).lines(0, _MOST_LINES)
    seal = Seal.objects.filter(run=run).first()
    context = {
        "run": run,
        "length": end - start,
        "verdict": verdict,
        "outcome": outcome,
        "specification": words.specification_in_words(specification_of(run), zones),
        "zones": [
            (zone, words.percent(zone.in_tolerance, length), words.percent(zone.recorded, length)) for zone in zones
        ],
        "charts": {"start": to_ms(start), "end": to_ms(end), "groups": _groups(zones)},
        "sections": [
            (_("Alarms and events"), [row for row in reversed(rows) if row.kind not in (WRITE, NOTE)]),
            (_("Writes"), one_row_for_each_load([row for row in reversed(rows) if row.kind == WRITE])),
            (_("Notes"), [row for row in reversed(rows) if row.kind == NOTE]),
        ],
        "cut_short": len(rows) == _MOST_LINES,
        "seal": seal,
        "signature": seal and sealing.signature_of(seal),
        "is_good": GoodRun.objects.filter(run=run).exists(),
    }
    return render(request, "runs/run.html", context | (_findings(outcome, is_over=bool(verdict)) if outcome else {}))


@require_safe
def progress(request: HttpRequest, run_id: int) -> HttpResponse:
    """The soak's clock and the worst excursions, for the machine's page."""
    run = get_object_or_404(Run, pk=run_id)
    if run.ended_at:
        return (
            HttpResponseClientRefresh()
            if "until_judged" in request.GET and judging.verdict_of(run)
            else HttpResponse(status=204)
        )
    outcome, soak = judging.outcome_of(run), specification_of(run).soak
    assert outcome
    worst = words.the_worst(outcome, _MOST_ON_A_MACHINE)
    context: dict[str, Any] = {
        "run": run,
        "outcome": outcome,
        "worst": list(map(words.ExcursionDescriber(outcome), worst)),
    }
    if soak and outcome.soak:
        context["clock"] = {"done": words.length(outcome.soak.length), "needed": words.length(soak.milliseconds)}
        context["share"] = outcome.soak.length / soak.milliseconds
    return render(request, "runs/_progress.html", context)


@require_http_methods(["GET", "POST"])
@_for_signers
def sign(request: HttpRequest, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)

    def act(form: SignForm) -> HttpResponse:
        sealing.sign(request, run, **form.cleaned_data)
        return HttpResponseClientRefresh()

    verdict = judging.verdict_of(run)
    form = SignForm(request.POST or None, initial={"seen": verdict})
    return ask(request, form, f"{_('Lot %s') % run}: {verdict.label if verdict else ''}", act)


@require_POST
@_for_signers
def mark(request: HttpRequest, run_id: int) -> HttpResponse:
    run, is_good = get_object_or_404(Run.objects.exclude(ended_at=None), pk=run_id), request.POST.get("good") == "yes"
    is_good = is_good and judging.verdict_of(run) != Verdict.FAIL
    changed = GoodRun.objects.get_or_create(run=run)[1] if is_good else GoodRun.objects.filter(run=run).delete()[0]
    record_change(request, Message("Lot {lot}: marked good", lot=run), is_good != bool(changed), is_good)
    return redirect("run", run_id)


@require_safe
def compare(request: HttpRequest, run_id: int) -> HttpResponse:
    run, other_id = get_object_or_404(Run, pk=run_id), number_in(request, "with")
    others = [get_object_or_404(Run, pk=other_id)] if other_id else comparing.good_runs_like(run)
    words_asked = request.GET.get("q", "").replace("\0", "")
    offered = (
        Run.objects.filter(lot__icontains=words_asked).exclude(pk=run.pk).only("lot", "started_at")[:_MOST_OFFERED]
    )
    context = {
        "run": run,
        "others": others,
        "other_id": other_id,
        "offered": dict.fromkeys([*(others if other_id else ()), *offered]),
        "overlay": comparing.overlay(run, others, from_the_soak="soak" in request.GET)
        | {"lot": run.lot, "others": others[0].lot if other_id else _("Good runs")},
    }
    return render(request, "runs/compare.html", context)


def _findings(outcome: Outcome, *, is_over: bool) -> dict[str, Any]:
    found = sorted([*outcome.excursions, *outcome.restarts, *outcome.gaps], key=lambda each: each.start)
    return {
        "soak": words.soak_in_words(outcome) if is_over else "",
        "excursions": list(map(words.ExcursionDescriber(outcome), found[:_MOST_EXCURSIONS])),
        "more": len(found[_MOST_EXCURSIONS:]) + outcome.unlisted_excursions + outcome.unlisted_gaps,
    }


def _groups(zones: list[ZoneStatistics]) -> list[dict[str, Any]]:
    groups = []
    for (unit_id, unit), own in groupby(zones, lambda zone: (zone.unit_id, zone.unit)):
        loops = list({f"{unit_id}.{zone.channel}": zone.name for zone in own}.items())
        groups += [
            {"unit": unit, "loops": dict(loops[n : n + _ZONES_PER_CHART])}
            for n in range(0, len(loops), _ZONES_PER_CHART)
        ]
    return groups
