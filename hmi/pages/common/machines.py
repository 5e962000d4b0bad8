"""The choice of a machine that the Health pages share."""

from typing import Any

from django.http import HttpRequest

from devices.models import Machine
from hmi.pages.common.lookup import machine_or_404, number_in

# A longer list would make the page grow with the plant.
_MOST_OFFERED = 50


def chosen_machine(request: HttpRequest, *, or_the_first: bool = True) -> dict[str, Any]:
    """The one in `?machine=`, or the first whose name has `?q=`; and those to offer."""
    machines, wanted = Machine.objects.with_zones(), request.GET.get("q", "").replace("\0", "").strip()[:100]
    offered = list(machines.filter(name__icontains=wanted)[: _MOST_OFFERED + 1])
    if (pk := number_in(request, "machine")) and not wanted:
        machine: Machine | None = machine_or_404(pk)
    else:
        machine = offered[0] if offered and (or_the_first or wanted) else None
    return {
        "machine": machine,
        "machines": offered if not machine or machine in offered else [machine, *offered],
        "has_more_machines": len(offered) > _MOST_OFFERED or bool(wanted),
    }
