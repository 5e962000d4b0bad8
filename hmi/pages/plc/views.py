"""An SRX's PLC environment: read by the scanner, changed through a load, and shown as a register map."""

from decimal import Decimal
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import Http404, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods, require_POST
from django_htmx.http import HttpResponseClientRedirect

from devices.catalog.families.srx.plc import ALL_MONITORS, DEVICES, ENVIRONMENT, PLACEMENT, PlcBlock
from devices.clock import CLOCK_TOLERANCE
from devices.commands.queue import settle_abandoned
from devices.commands.submit import request_bulk_read
from devices.drivers.families.srx_plc import options
from devices.errors import Refused
from devices.models import BulkRead, Command, Unit
from devices.translation import translate
from devices.writes.values import PointRef, WantedValue
from historian.exports.sheets import Format
from hmi.accounts.audit import actor_of
from hmi.loads import drafts, loading
from hmi.pages.common.lookup import unit_or_404
from hmi.pages.plc import register_map
from hmi.pages.plc.cautions import cautions
from hmi.pages.plc.form import EnvironmentForm
from hmi.web.downloads import download

for_engineers = permission_required("devices.configure", raise_exception=True)

_TOPIC = "plc"
_KEYS = [item.key for item in ENVIRONMENT]


@require_http_methods(["GET", "POST"])
@for_engineers
def plc(request: HttpRequest, unit_id: int) -> HttpResponseBase:
    """Shows the PLC environment and its register map.

    A POST checks what was typed. With `format` it exports that, and with `preview` it goes on to a load.
    """
    unit = _srx_or_404(unit_id)
    if unit.target.through_a_plc:
        monitors = options.value_of(options.MONITORS, unit.options, _monitors_seen(unit))
        return _with_map(request, unit, options.block_of(unit.options), monitors, {})
    settle_abandoned()
    changed = unit.commands.filter(item__in=_KEYS, state__in=Command.SENT).first()
    bulk_reads = BulkRead.objects.filter(unit=unit, topic=_TOPIC)
    if request.method == "GET":
        now = timezone.now()
        bulk_reads = bulk_reads.filter(created_at__range=(now - loading.PREVIEW_LASTS, now + CLOCK_TOLERANCE))
    if changed and changed.ended_at and changed.ended_at < timezone.now() + CLOCK_TOLERANCE:
        bulk_reads = bulk_reads.filter(created_at__gt=changed.ended_at)
    bulk_read = bulk_reads.order_by("pk").last()
    read_results = bulk_read.read_results if bulk_read else []
    held = {result.ref.item: int(result.value) for result in read_results if result.value is not None}
    context: dict[str, Any] = {"unit": unit, "bulk_read": bulk_read, "changed": changed}
    if len(held) < len(_KEYS) or held["plc_register_type"] not in range(len(DEVICES)):
        return render(request, "plant/plc.html", context)
    form = EnvironmentForm(request.POST if request.method == "POST" else None, held)
    if form.is_valid() and "preview" in request.POST:
        try:
            return _preview(request, unit, form)
        except Refused as refusal:
            form.add_error(None, str(refusal))
    block = PlcBlock.as_set(*(form.values[key] for key in PLACEMENT))
    return _with_map(request, unit, block, form.values["plc_monitors"], context | {"form": form}, form)


@require_POST
@for_engineers
def read(request: HttpRequest, unit_id: int) -> HttpResponse:
    unit = _srx_or_404(unit_id)
    try:
        request_bulk_read(unit, [WantedValue(PointRef(key, None)) for key in _KEYS], _TOPIC)
    except Refused as refusal:
        messages.error(request, translate(refusal))
        return HttpResponseClientRedirect(reverse("unit", args=[unit.pk]))
    return HttpResponseClientRedirect(reverse("plc", args=[unit.pk]))


def _srx_or_404(unit_id: int) -> Unit:
    unit = unit_or_404(unit_id)
    if _KEYS[0] not in unit.catalog:
        raise Http404
    return unit


def _monitors_seen(unit: Unit) -> int:
    return int((unit.readings.of(unit.catalog["plc_monitors"]) or {}).get(None) or ALL_MONITORS)


def _preview(request: HttpRequest, unit: Unit, form: EnvironmentForm) -> HttpResponse:
    wanted_values = [WantedValue(PointRef(key, None), Decimal(value)) for key, value in form.changes.items()]
    if not wanted_values:
        raise Refused(_("Nothing has been changed."))
    block = PlcBlock.as_set(*(form.values[key] for key in PLACEMENT))
    has_cautions = any(cautions(unit, block, form.values["plc_monitors"], form.reserved))
    if has_cautions and request.POST.get("despite") != str(block):
        raise Refused(_("Read the warnings beside the map, and confirm them to go on."))
    title = _("PLC environment of %s, in force after a power cycle") % unit
    return redirect(
        "load", loading.preview(*drafts.draft_change(title, {unit: wanted_values}), actor_of(request, "page")).pk
    )


def _with_map(
    request: HttpRequest,
    unit: Unit,
    block: PlcBlock,
    monitors: int,
    context: dict[str, Any],
    form: EnvironmentForm | None = None,
) -> HttpResponseBase:
    if request.POST.get("format") in tuple(Format) and not (form and form.errors):
        table = register_map.table(unit, block, monitors)
        return download(request, table, Format(request.POST["format"]), f"{unit} {block}")
    shown = {
        "unit": unit,
        "block_of_registers": block,
        "lines": register_map.lines(block, monitors),
        "cautions": list(cautions(unit, block, monitors, form.reserved if form else ())),
    }
    return render(request, "plant/plc.html", context | shown)
