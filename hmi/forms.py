"""What forms on many pages share."""

from types import GenericAlias
from typing import TYPE_CHECKING, Any

from django import forms
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from devices.models import Channel, Machine, Unit
from historian.exports.sheets import Format
from hmi.fields import MomentField

if TYPE_CHECKING:
    from django.forms import ModelChoiceField, ModelForm
else:
    # Django's own are generic only to the type checker.

    class ModelForm(forms.ModelForm):
        __class_getitem__ = classmethod(GenericAlias)

    class ModelChoiceField(forms.ModelChoiceField):
        __class_getitem__ = classmethod(GenericAlias)


__all__ = [
    "MachineField",
    "ModelChoiceField",
    "ModelForm",
    "PeriodForm",
    "ServingUnitField",
    "UnitField",
    "area_field",
    "choice_for",
    "format_field",
    "place_choices",
    "place_named",
]

_MOST_AREAS = 8


class UnitField(ModelChoiceField[Unit]):
    """A choice of any unit. Removed ones are offered too, since they have history."""

    def __init__(self, **options: Any) -> None:
        super().__init__(Unit.objects.only("name", "model", "removed_at"), label=_("Unit"), **options)

    def label_from_instance(self, obj: Unit) -> str:
        removed = _("removed")
        return f"{obj} ({removed})" if obj.removed_at else obj.name


class ServingUnitField(ModelChoiceField[Unit]):
    """A choice of a unit that is in service."""

    def __init__(self, **options: Any) -> None:
        super().__init__(Unit.objects.in_service(), **{"label": _("Unit"), "empty_label": None, **options})


class MachineField(ModelChoiceField[Machine]):
    def __init__(self, **options: Any) -> None:
        super().__init__(Machine.objects.with_zones(), **{"label": _("Machine"), **options})


def place_choices() -> list[tuple[object, list[tuple[str, str]]]]:
    """Machines and whole units, for a field whose values `place_named` reads. An undivided unit is offered once."""
    machines = list(Machine.objects.with_zones())
    divided = set(Channel.objects.exclude(machine=None).values_list("module__unit", flat=True))
    undivided = {machine.unit_id for machine in machines if machine.unit_id} - divided
    of_machines = [(str(each.unit_id) if each.unit_id in undivided else f"m{each.pk}", each.name) for each in machines]
    of_units = [
        (str(unit.pk), f"{unit.name} ({_('whole unit')})")
        for unit in Unit.objects.in_service().only("name")
        if unit.pk not in undivided
    ]
    groups: list[tuple[object, list[tuple[str, str]]]] = [(_("Machines"), of_machines), (_("Whole units"), of_units)]
    return [group for group in groups if group[1]]


def choice_for(machine: Machine) -> str:
    is_a_whole_unit = machine.unit and not machine.unit.loops().exclude(machine=None).exists()
    return str(machine.unit_id) if is_a_whole_unit else f"m{machine.pk}"


def place_named(choice: str) -> Machine | Unit:
    return Machine.objects.get(pk=choice[1:]) if choice.startswith("m") else Unit.objects.get(pk=choice)


def area_field(label: Any) -> forms.TypedChoiceField:
    areas = [(area, format_lazy("{} {}", _("Area"), area)) for area in range(1, _MOST_AREAS + 1)]
    choices = [("", _("The values in use")), *areas]
    return forms.TypedChoiceField(label=label, choices=choices, coerce=int, empty_value=None, required=False)


def format_field() -> forms.ChoiceField:
    """The field behind the buttons that export what a page shows."""
    return forms.ChoiceField(required=False, choices=[(form.value, form.value) for form in Format])


class PeriodForm(forms.Form):
    start = MomentField(label=_("From"), required=False)
    end = MomentField(label=_("To"), required=False)
    unit = UnitField(required=False, empty_label=_("All"))

    def clean(self) -> None:
        start, end = self.cleaned_data.get("start"), self.cleaned_data.get("end")
        if start and end and start >= end:
            raise forms.ValidationError(_("The start must be before the end."))
