"""Starting and ending runs."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.catalog.points import Unread
from devices.errors import Refused
from devices.models import Channel, Machine, Unit
from devices.zones import Loops, loops_of, zones_of
from historian.models import Run
from historian.runs.specification import RunZone, Specification


@transaction.atomic
def start(
    run: Run,
    places: Sequence[Machine | Unit],
    username: str,
    recipes: list[dict[str, Any]],
    now: datetime | None = None,
) -> Run:
    """Starts a run on machines or whole units, unless one of their zones is in another."""
    loops, zones = loops_in(places), zones_in(places)
    if not run.lot.strip():
        raise Refused(_("Give a lot number."))
    if not zones:
        raise Refused(_("Choose at least one machine that has zones."))
    list(Unit.objects.filter(pk__in=[unit.pk for unit in loops]).select_for_update(no_key=True).order_by("pk"))
    for other in under_way_on(loops):
        raise Refused(
            _("Lot %(lot)s is still running on %(places)s. End it first.")
            % {"lot": other, "places": ", ".join(map(str, other.places))}
        )
    run.channels = {str(unit.pk): channels for unit, channels in loops.items() if unit not in places}
    run.started_at = now or timezone.now()
    run.started_by = username
    run.recipes = recipes
    run.zones = zones
    run.clean_fields(exclude=["ended_at", "recipes", "recipes_at_end", "figures", "specification"])
    specification_of(run).check_for(zones)
    run.save()
    run.units.set(loops)
    run.machines.set(place for place in places if isinstance(place, Machine))
    return run


def loops_in(places: Sequence[Machine | Unit]) -> dict[Unit, list[int]]:
    units = (place for place in places if isinstance(place, Unit))
    whole = {unit: list(unit.loops().values_list("number", flat=True)) for unit in units}
    return loops_of(place for place in places if isinstance(place, Machine)) | whole


def under_way_on(loops: Loops) -> list[Run]:
    on_the_units = Run.objects.filter(units__in=list(loops), ended_at=None).distinct().prefetch_related("units")
    return [run for run in on_the_units if run.has_any(loops)]


def end(run: Run, username: str, recipes: list[dict[str, Any]], now: datetime | None = None) -> None:
    moment = max(now or timezone.now(), run.started_at + timedelta(milliseconds=1))
    if not Run.objects.filter(pk=run.pk, ended_at=None).update(
        ended_at=moment, ended_by=username, recipes_at_end=recipes
    ):
        raise Refused(_("This run has already been ended."))
    run.refresh_from_db()


def span_of(run: Run) -> tuple[datetime, datetime]:
    return run.started_at, run.ended_at or max(timezone.now(), run.started_at + timedelta(seconds=1))


def specification_of(run: Run) -> Specification:
    return Specification.of({**run.specification, "tolerance": run.tolerance})


def run_zones(run: Run) -> list[RunZone]:
    """A run that an earlier release started has the zones that its places have now."""
    if run.zones:
        return [RunZone(*zone) for zone in run.zones]
    channels = (unit.loops().filter(number__in=own).select_related("module__unit") for unit, own in run.loops().items())
    return [_run_zone(zone) for own in channels for zone in own]


def zones_in(places: Sequence[Machine | Unit]) -> list[RunZone]:
    """The zones that a run on these is judged on, which are those that are shown and fitted."""
    channels = [
        zone
        for place in places
        for zone in (zones_of(place) if isinstance(place, Machine) else _shown_zones(place))
        if zone.fitted
    ]
    return list(dict.fromkeys(map(_run_zone, channels)))


def _shown_zones(unit: Unit) -> list[Channel]:
    zones = list(unit.loops().filter(hidden=False).select_related("module"))
    for zone in zones:
        zone.module.unit = unit
    return zones


def _run_zone(zone: Channel) -> RunZone:
    unit = zone.unit
    try:
        measure = unit.point(unit.catalog["pv"], zone.number).measure
    except (Unread, Refused):
        measure = None
    return RunZone(unit.pk, unit.name, zone.number, str(zone), measure)
