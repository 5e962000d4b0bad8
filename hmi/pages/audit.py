from typing import Any

from django.contrib.auth.decorators import permission_required
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from devices.commands.ledger import settle_abandoned
from devices.models import Command
from hmi.models import Change

_ROWS_PER_PAGE = 50

_for_auditors = permission_required("devices.view_command", raise_exception=True)


@require_safe
@_for_auditors
def writes(request: HttpRequest) -> HttpResponse:
    settle_abandoned()
    return _paged(request, "audit/writes.html", Command.objects.all())


@require_safe
@_for_auditors
def changes(request: HttpRequest) -> HttpResponse:
    return _paged(request, "audit/changes.html", Change.objects.all())


def _paged(request: HttpRequest, template: str, rows: QuerySet[Any]) -> HttpResponse:
    return render(request, template, {"page": Paginator(rows, _ROWS_PER_PAGE).get_page(request.GET.get("page"))})
