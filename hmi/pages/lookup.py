from django.shortcuts import get_object_or_404

from devices.models import Channel, Unit


def unit_or_404(unit_id: int) -> Unit:
    return get_object_or_404(Unit.objects.in_service().select_related("link"), pk=unit_id)


def loop_or_404(unit_id: int, number: int) -> tuple[Unit, Channel]:
    unit = unit_or_404(unit_id)
    return unit, get_object_or_404(unit.loops().select_related("module"), number=number)
