"""Writing a note, and adding to one."""

from typing import Any

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods
from django_htmx.http import HttpResponseClientRefresh

from devices.models import Channel, Machine
from devices.zones import zones_of
from historian.models import Note
from hmi.accounts.audit import user_of
from hmi.fields import MomentField
from hmi.pages.common.dialogs import ask
from hmi.pages.common.lookup import loop_or_404, loops_in, machine_or_404, number_in
from hmi.records import notes

_for_operators = permission_required("devices.operate", raise_exception=True)


class AdditionForm(forms.Form):
    advice = _("A note can be added to later, but not changed.")

    text = forms.CharField(label=_("Note"), max_length=2000, widget=forms.Textarea({"rows": 4, "autofocus": True}))


class NoteForm(AdditionForm):
    place = forms.ChoiceField(label=_("About"), required=False)
    time = MomentField(label=_("When, if not now"), required=False)

    def __init__(self, data: Any, places: list[Machine | Channel], **options: Any) -> None:
        super().__init__(data, **options)
        self.places = {each.key if isinstance(each, Channel) else f"m{each.pk}": each for each in places}
        choices = [*((key, str(each)) for key, each in self.places.items()), ("", _("The whole plant"))]
        self.fields["place"] = forms.ChoiceField(label=self.fields["place"].label, required=False, choices=choices)


@require_http_methods(["GET", "POST"])
@_for_operators
def write(request: HttpRequest) -> HttpResponse:
    def act(form: NoteForm) -> HttpResponse:
        given = form.cleaned_data
        notes.write(given["text"], user_of(request), form.places.get(given["place"]), given["time"])
        return HttpResponseClientRefresh()

    places: list[Machine | Channel] = [
        loop_or_404(unit.pk, n)[1] for unit, own in loops_in(request).items() for n in own[:64]
    ]
    if machine_id := number_in(request, "machine"):
        machine = machine_or_404(machine_id)
        places += [machine, *zones_of(machine)]
    form = NoteForm(
        request.POST or None, places or list(Machine.objects.with_zones()), initial={"time": request.GET.get("time")}
    )
    form.initial["place"] = next(iter(form.places)) if places else ""
    return ask(request, form, _("Write a note"), act)


@require_http_methods(["GET", "POST"])
@_for_operators
def add_to(request: HttpRequest, note_id: int) -> HttpResponse:
    note = get_object_or_404(Note, pk=note_id)

    def act(form: AdditionForm) -> HttpResponse:
        notes.add_to(note, form.cleaned_data["text"], user_of(request))
        return HttpResponseClientRefresh()

    return ask(request, AdditionForm(request.POST or None), f"{_('Add to it')}: {note.text[:80]}", act)
