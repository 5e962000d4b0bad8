"""The list of runs, and starting and ending one."""

from typing import Any

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.errors import Refused
from devices.messages import Message
from devices.models import Machine
from devices.parsing.text import plain
from historian.models import Run, Verdict
from hmi.accounts.audit import user_of
from hmi.forms import choice_for, place_choices, place_named
from hmi.pages.common.dialogs import ask, closed_with
from hmi.pages.common.lookup import machine_or_404, number_in, page_of
from hmi.pages.common.specification_form import SpecificationForm
from hmi.records import lots

_for_operators = permission_required("historian.add_run", raise_exception=True)


class StartForm(SpecificationForm):
    verb = _("Start")
    advice = _("This only keeps a record. It writes nothing to any device.")

    lot = forms.CharField(label=_("Lot number"), max_length=100, widget=forms.TextInput({"autofocus": True}))
    places = forms.TypedMultipleChoiceField(
        label=_("Machines"), choices=place_choices, coerce=place_named, widget=forms.CheckboxSelectMultiple
    )
    note = forms.CharField(label=_("Note"), max_length=500, required=False)
    field_order = ["lot", "places", "note"]

    def __init__(self, data: Any, **options: Any) -> None:
        super().__init__(data, **options)
        self.fields["tolerance"].required = False
        self.fields["tolerance"].help_text = _("Leave these empty for the recipe's specification, or else ± 2.")

    @property
    def given(self) -> dict[str, Any]:
        """With a tolerance it is the whole specification, so that the recipe's soak can be taken away."""
        fields = super().given
        return (
            fields
            if fields["tolerance"] is not None
            else {name: own for name, own in fields.items() if own is not None}
        )


class EndForm(forms.Form):
    verb = _("End the run")
    advice = _("Its record cannot be changed afterwards.")


@require_safe
def runs(request: HttpRequest) -> HttpResponse:
    found = Run.objects.filter(lot__icontains=request.GET.get("q", "").replace("\0", ""))
    if (verdict := request.GET.get("verdict")) in Verdict.values:
        found = found.filter(judgement__verdict=verdict)
    page = page_of(request, found.with_verdicts().prefetch_related("units", "machines"))
    return render(request, "runs/list.html", {"page": page, "verdicts": Verdict.choices})


@require_http_methods(["GET", "POST"])
@_for_operators
def start(request: HttpRequest) -> HttpResponse:
    def act(form: StartForm) -> HttpResponse:
        run = Run(lot=form.cleaned_data["lot"], note=form.cleaned_data["note"])
        lots.start(run, form.cleaned_data["places"], user_of(request), form.given)
        return HttpResponseClientRefresh()

    machine = Machine.objects.filter(pk=number_in(request, "machine") or 0).first()
    chosen = [choice_for(machine)] if machine else request.GET.getlist("unit")
    form = StartForm(request.POST or None, initial={"places": chosen, "lot": request.GET.get("lot")})
    if machine:
        form.show(lots.specification_for([machine]))
    return ask(request, form, _("Start a run"), act, "runs/specification.html")


@require_POST
@_for_operators
def start_on_a_machine(request: HttpRequest, machine_id: int) -> HttpResponse:
    """A scanner types the lot and presses Enter, so there is no dialog unless something is wrong."""
    machine = machine_or_404(machine_id)
    try:
        lots.start(Run(lot=plain(request.POST.get("lot", ""))), [machine], user_of(request))
    except (Refused, forms.ValidationError) as refusal:
        causes = getattr(refusal, "messages", [refusal])
        return render(request, "runs/not_started.html", {"causes": causes})
    return closed_with(Message("The run has started."))


@require_http_methods(["GET", "POST"])
@_for_operators
def end(request: HttpRequest, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)

    def act(form: EndForm) -> HttpResponse:
        lots.end(run, user_of(request))
        return HttpResponseClientRefresh()

    return ask(request, EndForm(request.POST if request.method == "POST" else None), _("Lot %s") % run, act)
