"""The list of snapshots, and taking, importing, comparing and restoring them."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.catalog import catalog_for
from devices.catalog.banks import indexes_of
from devices.errors import Refused
from devices.messages import Message
from devices.models import Module, Unit
from devices.translation import translate
from hmi.accounts.audit import actor_of, record_change, user_of
from hmi.forms import ServingUnitField
from hmi.loads import loading
from hmi.models import Snapshot
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import number_in, page_of
from hmi.pages.loads.loads import check_may_write, to_load
from hmi.snapshots import snapshot_files
from hmi.snapshots import snapshots as keeping

for_engineers = permission_required("devices.configure", raise_exception=True)


class TakeForm(forms.Form):
    verb = _("Read")
    advice = _("Every setting is read while scanning goes on. On a serial line that can take minutes.")

    unit = ServingUnitField()
    name = forms.CharField(label=_("Name"), max_length=100)


class SnapshotImportForm(forms.Form):
    verb = _("Import")

    file = forms.FileField(label=_("File"))


class RestoreForm(forms.Form):
    verb = _("Compare")
    advice = _("Nothing is written yet. Commands, calibration and link settings are never restored.")

    unit = ServingUnitField()
    module = forms.ChoiceField(label=_("Module"), required=False)

    def __init__(self, data: Any, snapshot: Snapshot) -> None:
        units = Unit.objects.in_service().filter(model=snapshot.model)
        super().__init__(data, initial={"unit": units.filter(name=snapshot.unit_name).first()})
        modules = sorted(set(Module.objects.filter(unit__in=units, fitted=True).values_list("kind", "address")))
        self.fields["unit"].queryset = units  # type: ignore[attr-defined]
        self.fields["module"].choices = [("", _("All")), *((f"{kind} {n}",) * 2 for kind, n in modules)]  # type: ignore[attr-defined]


@require_safe
@for_engineers
def snapshots(request: HttpRequest) -> HttpResponse:
    keeping.collect()
    found = Snapshot.objects.select_related("bulk_read").defer("rows", "bulk_read__wanted", "bulk_read__seen")
    return render(request, "snapshots/list.html", {"page": page_of(request, found)})


@require_http_methods(["GET", "POST"])
@for_engineers
def take(request: HttpRequest) -> HttpResponse:
    def act(form: TakeForm) -> HttpResponse:
        keeping.take(**form.cleaned_data, username=user_of(request).username)
        return HttpResponseClientRefresh()

    return ask(request, TakeForm(request.POST or None), _("Take a snapshot"), act)


@require_http_methods(["GET", "POST"])
@for_engineers
def import_file(request: HttpRequest) -> HttpResponse:
    def act(form: SnapshotImportForm) -> HttpResponse:
        data = form.cleaned_data["file"].read(snapshot_files.LARGEST_FILE + 1)
        snapshot_files.read(data, user_of(request).username).save()
        return HttpResponseClientRefresh()

    return ask(request, SnapshotImportForm(request.POST or None, request.FILES or None), _("Import a snapshot"), act)


@require_http_methods(["GET", "POST"])
def restore(request: HttpRequest, snapshot_id: int) -> HttpResponse:
    check_may_write(request, "devices.configure", f"Snapshot {snapshot_id}")
    snapshot = get_object_or_404(Snapshot, pk=snapshot_id)

    def act(form: RestoreForm) -> HttpResponse:
        kind, _space, address = form.cleaned_data["module"].rpartition(" ")
        load, values_by_unit = keeping.of_restoring(
            snapshot, form.cleaned_data["unit"], [(kind, int(address))] if kind else []
        )
        return to_load(loading.preview(load, values_by_unit, actor_of(request, "page")))

    return ask(request, RestoreForm(request.POST or None, snapshot), snapshot, act)


@require_safe
@for_engineers
def compare(request: HttpRequest) -> HttpResponse:
    first, second = (get_object_or_404(Snapshot, pk=number_in(request, side)) for side in ("first", "second"))
    try:
        page = page_of(request, keeping.compare(first, second), 200)
        catalog = catalog_for(first.model)
    except Refused as refusal:
        messages.error(request, translate(refusal))
        return redirect("snapshots")
    rows = [
        {"number": ref.number, "item": catalog[ref.item], "indexes": indexes_of(catalog[ref.item], ref.bank)}
        | {"first": old, "second": new}
        for ref, old, new in page
    ]
    alike = Snapshot.objects.filter(model=first.model, count__gt=0).defer("rows")
    context = {"first": first, "second": second, "page": page, "rows": rows}
    return render(
        request, "recipes/compare.html", context | {"choices": [(s.pk, f"{s.unit_name}: {s}") for s in alike]}
    )


@require_POST
@for_engineers
def delete(request: HttpRequest, snapshot_id: int) -> HttpResponse:
    snapshot = get_object_or_404(Snapshot, pk=snapshot_id)
    record_change(
        request,
        Message("Snapshot {snapshot} of {unit_name}", snapshot=snapshot, unit_name=snapshot.unit_name),
        f"{snapshot.count} values",
        "deleted",
    )
    snapshot.delete()
    return HttpResponseClientRefresh()
