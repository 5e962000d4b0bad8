"""A load from its preview to its end. Nothing here starts by itself: each write is asked for by a person."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models.functions import Now
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.catalog.readings import Unread
from devices.clock import is_recent
from devices.commands import bulk_queue
from devices.commands.submit import Forbidden, Origin, check_role
from devices.errors import Refused
from devices.models import Errand, Survey, Unit
from devices.writes.values import Aim, Cell
from hmi.loads.results import Fate, account_of
from hmi.models import Delivery, Load, Site, Version
from hmi.recipes import library

PREVIEW_LASTS = timedelta(minutes=15)

_PERMISSIONS = {Load.Purpose.RECIPE: "hmi.load_recipe", Load.Purpose.SNAPSHOT: "devices.configure"}
_SURVEYS_KEPT = timedelta(days=2)


class Share(NamedTuple):
    """What goes to one unit. `delivery` is not saved yet."""

    delivery: Delivery
    aims: Sequence[Aim]


def permission_for(load: Load) -> str:
    """None is needed for a change, where each value goes by its own role."""
    return _PERMISSIONS.get(Load.Purpose(load.purpose), "")


def may_start(user: User, load: Load) -> bool:
    return user.has_perm(permission_for(load) or "devices.operate")


def of_recipe(
    version: Version, area: int | None, targets: Mapping[Unit, Unit] | None = None
) -> tuple[Load, list[Share]]:
    """Into a stored area, whatever is not kept in areas is left out, since it would take effect at once."""
    _check_loadable(version)
    parts, shares = list(version.parts.select_related("unit")), []
    for part, (unit, values) in zip(
        parts, library.moved({p.unit: p.values for p in parts}, targets or {}).items(), strict=True
    ):
        if area and not unit.catalog.areas:
            raise Refused(_("%s has no memory areas.") % unit)
        left_out = sorted({value.slot.item for value in values if area and not unit.catalog[value.slot.item].in_area})
        aims = [value.aim(unit.catalog, area) for value in values if value.slot.item not in left_out]
        channels = sorted({value.slot.channel for value in values})
        held_in = area or _running_area(unit, channels)
        shares.append(Share(Delivery(unit=unit, part=part, area=held_in, channels=channels, left_out=left_out), aims))
    title = " → ".join([str(version), _("area %d") % area]) if area else str(version)
    return Load(purpose=Load.Purpose.RECIPE, title=title, version=version), shares


def of_change(title: str, aims: Mapping[Unit, Sequence[Aim]]) -> tuple[Load, list[Share]]:
    return Load(purpose=Load.Purpose.CHANGE, title=title[:300]), [
        Share(Delivery(unit=u), own) for u, own in aims.items()
    ]


def of_switch(units: Mapping[Unit, Collection[int]], area: int) -> tuple[Load, list[Share]]:
    """With no channels, all of a unit's."""
    aims = {}
    for unit, channels in units.items():
        if not 1 <= area <= unit.catalog.areas:
            raise Refused(_("%(unit)s has no memory area %(area)d.") % {"unit": unit, "area": area})
        numbers = channels or unit.layout.sites(unit.catalog["area"])
        aims[unit] = [Aim(Cell("area", number), Decimal(area)) for number in numbers]
    return of_change(_("Switch to area %d") % area, aims)


def of_the_rest(load: Load) -> tuple[Load, list[Share]]:
    """The same values again. Those that the device already holds will not be sent."""
    shares = []
    for old in _ended(load):
        if (errand := old.batch or old.preview) is None:
            raise Refused(_("The preview is not complete, or is out of date. Make a new one."))
        same = {name: getattr(old, name) for name in ("unit", "part", "area", "channels", "left_out")}
        shares.append(Share(Delivery(**same), [aim._replace(expected=None) for aim in errand.aims]))
    return Load(purpose=load.purpose, title=load.title, version=load.version, undoes=load.undoes), shares


def of_undoing(load: Load) -> tuple[Load, list[Share]]:
    """The values from before it. After a write with side effects, that is all of them and not only those sent."""
    shares = []
    for old in _ended(load):
        lines = account_of(old).lines
        sent = [line for line in lines if line.fate in (Fate.CONFIRMED, Fate.UNKNOWN, Fate.REFUSED)]
        touched = lines if any(line.item.danger and not line.item.operator for line in sent) else sent
        if aims := [Aim(line.cell, line.before, line.unit) for line in touched if line.before is not None]:
            shares.append(Share(Delivery(unit=old.unit), aims))
    if not shares:
        raise Refused(_("Nothing was written, so there is nothing to restore."))
    return Load(purpose=load.purpose, title=(_("Restore what was before: %s") % load)[:300], undoes=load), shares


@transaction.atomic
def preview(load: Load, shares: Sequence[Share], user: User) -> Load:
    _save(load, shares, user)
    for delivery, aims in shares:
        delivery.preview = bulk_queue.request_survey(delivery.unit, aims)
        delivery.save()
    return load


@transaction.atomic
def start(load: Load, origin: Origin, reason: str = "", *, live: bool) -> None:
    """Writes what the preview showed, and only if the device still holds what it showed."""
    shares = []
    for delivery in load.deliveries.select_related("unit", "preview"):
        survey = delivery.preview
        fresh = survey is not None and is_recent(survey.created_at, PREVIEW_LASTS, timezone.now())
        if survey is None or survey.state != Errand.State.DONE or not fresh:
            raise Refused(_("The preview is not complete, or is out of date. Make a new one."))
        if problem := next((seen.problem for seen in survey.sightings if seen.problem), None):
            raise Refused(problem)
        if not live and any(seen.live and seen.differs for seen in survey.sightings):
            raise Refused(_("This changes what is running. Confirm that it is a live load."))
        pairs = zip(survey.aims, survey.sightings, strict=True)
        shares.append(Share(delivery, [aim._replace(expected=seen.value) for aim, seen in pairs]))
    _submit(load, shares, origin, reason, live=live)


@transaction.atomic
def start_unseen(load: Load, shares: Sequence[Share], origin: Origin, reason: str = "", *, live: bool) -> Load:
    """With no preview. Each unit's values are still all checked before any of them is written."""
    _save(load, shares, origin.user)
    _submit(load, shares, origin, reason, live=live)
    return load


def cancel(load: Load, user: User) -> None:
    if not (may_start(user, load) or user.has_perm("devices.operate")):
        raise Forbidden(_("Your role does not allow this."))
    for delivery in load.deliveries.all():
        if errand := delivery.batch or delivery.preview:
            bulk_queue.cancel(errand)


def clear_old_previews() -> None:
    old = timezone.now() - _SURVEYS_KEPT
    Load.objects.filter(started_at=None, created_at__lt=old).delete()
    Survey.objects.filter(created_at__lt=old, snapshots=None).only("pk").delete()


def _save(load: Load, shares: Sequence[Share], user: User) -> None:
    for delivery, aims in shares:
        check_role(user, delivery.unit, aims, permission_for(load))
        if delivery.unit.removed_at:
            raise Refused(_("%s has been removed. Choose another unit.") % delivery.unit)
    load.user = user
    load.save()
    for delivery, _aims in shares:
        delivery.load = load


def _submit(load: Load, shares: Sequence[Share], origin: Origin, reason: str, *, live: bool) -> None:
    if load.version:
        _check_loadable(Version.objects.get(pk=load.version.pk))
    if not Load.objects.filter(pk=load.pk, started_at=None).update(started_at=Now()):
        raise Refused(_("This load has already been started."))
    why = ": ".join(filter(None, (load.title, reason)))
    for delivery, aims in shares:
        unit = delivery.unit
        delivery.batch = bulk_queue.submit_batch(
            unit, aims, origin, why, may_be_live=live, permission=permission_for(load)
        )
        delivery.save()
        if delivery.part:
            # The scanner then keeps these current, which is how drift is seen.
            keys = {value.slot.item for value in delivery.part.values if not unit.catalog[value.slot.item].indexes}
            Unit.objects.filter(pk=unit.pk).update(also_watched=sorted({*unit.also_watched, *keys}))
    load.refresh_from_db()


def _check_loadable(version: Version) -> None:
    if version.recipe.archived:
        raise Refused(_("This recipe is archived."))
    if version.approved_at is None and Site.load().needs_approval:
        raise Refused(_("%s must be approved by a second person before it is loaded.") % version)


def _ended(load: Load) -> list[Delivery]:
    bulk_queue.settle_abandoned()
    deliveries = list(load.deliveries.select_related("unit", "batch", "part"))
    if any(delivery.batch and delivery.batch.under_way for delivery in deliveries):
        raise Refused(_("This load has not ended."))
    return deliveries


def _running_area(unit: Unit, channels: Sequence[int]) -> int | None:
    """If the channels all run the same one."""
    with suppress(Unread, Refused, KeyError):
        if len(areas := {int(unit.place(unit.catalog["area"], channel).value) for channel in channels}) == 1:
            return areas.pop()
    return None
