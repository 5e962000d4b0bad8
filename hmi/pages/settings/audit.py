"""The audit trail: writes to devices, and changes to Ondo's own settings."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Any

from django import forms
from django.contrib.auth.decorators import permission_required
from django.db.models import Q, QuerySet
from django.db.models.lookups import IContains
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from devices.commands.queue import settle_abandoned
from devices.db.fields import english_of
from devices.errors import Refused
from devices.models import Command
from devices.parsing.numbers import parse_number
from historian.exports.sheets import XLSX_ROWS, Cell, Format, Table
from hmi.forms import PeriodForm, format_field
from hmi.models import AuditEntry
from hmi.pages.common.lookup import page_of
from hmi.pages.common.periods import presets
from hmi.web.downloads import download

_for_auditors = permission_required("devices.view_command", raise_exception=True)

_WRITE_COLUMNS = {
    "created_at": _("Time"),
    "username": _("User"),
    "via": _("Through"),
    "client_address": _("Computer"),
    "unit_name": _("Unit"),
    "where": _("Item"),
    "before": _("Before"),
    "value": _("Asked"),
    "after": _("After"),
    "state": _("Outcome"),
    "reason": _("Reason"),
    "message": _("Message"),
}
_CHANGE_COLUMNS = {name: _WRITE_COLUMNS[name] for name in ("created_at", "username", "client_address")}
_CHANGE_COLUMNS |= {"subject": _("What"), "before": _("Before"), "after": _("After")}


class AuditForm(PeriodForm):
    user = forms.CharField(label=_("User"), required=False, max_length=150)
    text = forms.CharField(label=_("Text"), required=False, max_length=100)
    state = forms.ChoiceField(label=_("Outcome"), required=False, choices=[("", _("All")), *Command.State.choices])
    format = format_field()

    def narrow(self, rows: QuerySet[Any], searched: Sequence[str]) -> QuerySet[Any]:
        lookups = {
            "start": "created_at__gte",
            "end": "created_at__lt",
            "user": "username",
            "unit": "unit",
            "state": "state",
        }
        asked = self.cleaned_data
        rows = rows.filter(**{lookup: asked[name] for name, lookup in lookups.items() if asked.get(name)})
        found = (Q(IContains(english_of(field), asked["text"])) for field in searched)
        return rows.filter(reduce(or_, found)) if asked["text"] else rows


@require_safe
@_for_auditors
def writes(request: HttpRequest) -> HttpResponseBase:
    settle_abandoned()
    form = AuditForm(request.GET)
    commands = Command.objects.select_related("unit").defer("unit__last_readings")
    return _listing(request, form, lambda: form.narrow(commands, ("item", "reason", "message")), _WRITE_COLUMNS)


@require_safe
@_for_auditors
def changes(request: HttpRequest) -> HttpResponseBase:
    form = AuditForm(request.GET)
    del form.fields["unit"], form.fields["state"]
    return _listing(
        request, form, lambda: form.narrow(AuditEntry.objects.all(), ("subject", "before", "after")), _CHANGE_COLUMNS
    )


def _listing(
    request: HttpRequest, form: AuditForm, find: Callable[[], QuerySet[Any]], columns: dict[str, Any]
) -> HttpResponseBase:
    rows = find() if form.is_valid() else AuditEntry.objects.none()
    page = page_of(request, rows)
    if wanted := form.is_valid() and form.cleaned_data["format"]:
        if wanted != Format.XLSX or page.paginator.count <= XLSX_ROWS:
            cells = ([_cell(row, name) for name in columns] for row in rows.iterator())
            return download(
                request, Table(list(map(str, columns.values())), cells, timed=True), Format(wanted), "audit trail"
            )
        form.add_error(None, _("That is too many rows for XLSX. Narrow the time, or use CSV."))
    context = {
        "form": form,
        "filters": [field for field in form if field.name != "format"],
        "page": page,
        "presets": presets(),
    }
    lines = [[(name, getattr(row, name)) for name in columns] for row in page]
    return render(request, "settings/audit.html", context | {"columns": columns.values(), "lines": lines})


def _cell(row: Command | AuditEntry, name: str) -> Cell:
    cell: Cell = getattr(row, name)
    if isinstance(row, Command) and name in ("before", "value", "after"):
        with suppress(Refused):
            return parse_number(str(cell))
    return cell
