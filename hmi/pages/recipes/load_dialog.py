"""Choosing where a recipe is to be loaded."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods

from devices.models import Machine
from devices.translation import translate
from devices.zones import Loops, loops_of
from hmi.accounts.audit import actor_of
from hmi.forms import ModelChoiceField, area_field
from hmi.loads import loading
from hmi.loads.drafts import Draft
from hmi.models import Version
from hmi.pages.common.dialogs import ask
from hmi.pages.loads.areas import area_choices
from hmi.pages.loads.loads import check_may_write, to_load
from hmi.recipes import library, recipe_loads


class ChooseForm(forms.Form):
    verb = _("Preview")
    advice = _("Nothing is written yet. You first see the device against the recipe.")

    machine = ModelChoiceField(Machine.objects.none(), label=_("Machine"), required=False)
    source = ModelChoiceField(Machine.objects.none(), label=_("With the values for"), required=False, empty_label=None)
    area = area_field(_("Into"))

    def __init__(self, data: Any, version: Version, chosen: str) -> None:
        """Offers only the machines that it can go to, and the areas that the `chosen` one has."""
        super().__init__(data)
        self._version = version
        own, fitting = library.machines_of(version), recipe_loads.machines_that_fit(version)
        machine = next((each for each in fitting if str(each.pk) == chosen), own[0] if len(own) == 1 else None)
        self.initial["machine"] = machine
        self._offer(
            "machine", fitting, _("All that it is for: %s") % ", ".join(map(str, own)) if len(own) != 1 else None
        )
        self.fields["machine"].widget.attrs |= {"hx-target": "#dialog", "hx-disabled-elt": "unset"}
        if len(own) > 1 and machine and machine not in own:
            self._offer("source", own, None)
        else:
            del self.fields["source"]
        parts = version.parts.select_related("unit")
        self._offer_areas(
            loops_of([machine]) if machine else {p.unit: {v.slot.channel for v in p.values} for p in parts}
        )

    def draft(self) -> Draft:
        given = self.cleaned_data
        if given["machine"] is None:
            return recipe_loads.draft_recipe_load(self._version, given.get("area"))
        return recipe_loads.draft_machine_load(self._version, given.get("area"), given["machine"], given.get("source"))

    def _offer(self, name: str, machines: list[Machine], empty_label: str | None) -> None:
        queryset = Machine.objects.filter(pk__in=[machine.pk for machine in machines])
        self.fields[name] = ModelChoiceField(
            queryset, label=self.fields[name].label, required=False, empty_label=empty_label
        )

    def _offer_areas(self, loops: Loops) -> None:
        choices = [("", str(_("The values in use (live)")))]
        for area in area_choices(loops):
            notes = [*([_("running, so live")] if area["current"] else []), area["about"]]
            about = ", ".join(str(note) for note in notes if note)
            choices.append((area["value"], ": ".join(filter(None, (translate(area["name"]), about)))))
            if not about:
                self.initial.setdefault("area", area["value"])
        if len(choices) > 1:
            self.fields["area"].choices = choices  # type: ignore[attr-defined]
        else:
            del self.fields["area"]


@require_http_methods(["GET", "POST"])
def choose(request: HttpRequest, version_id: int) -> HttpResponse:
    check_may_write(request, "hmi.load_recipe", _("Load %s") % version_id)
    version = get_object_or_404(Version, pk=version_id)

    def act(form: ChooseForm) -> HttpResponse:
        return to_load(loading.preview(*form.draft(), actor_of(request, "page")))

    form = ChooseForm(request.POST or None, version, (request.POST or request.GET).get("machine", ""))
    form.fields["machine"].widget.attrs["hx-get"] = request.path
    return ask(request, form, _("Load %s") % version, act, context={"action": request.path})
