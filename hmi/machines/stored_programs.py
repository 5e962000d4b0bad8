"""Reading the patterns or linked memory areas that a furnace's planned profile is drawn from."""

from datetime import timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from devices.catalog.banks import banks_of
from devices.catalog.traits import ItemRole
from devices.clock import is_recent
from devices.commands.submit import request_bulk_read
from devices.models import BulkRead, Channel, Command, Machine, UnitJob
from devices.writes.values import PointRef, WantedValue
from hmi.loads.loading import KEPT_TOPIC

PATTERN_KEYS = ("segment_level", "segment_time", "end_segment", "pattern_repeats", "link_pattern")
AREA_ROLES = (ItemRole.RAMP_UP, ItemRole.RAMP_DOWN, ItemRole.RAMP_UNIT_TIME, ItemRole.SOAK_TIME, ItemRole.NEXT_AREA)

_FRESH_FOR = timedelta(hours=1)


def readings(machine: Machine) -> QuerySet[BulkRead]:
    return BulkRead.objects.filter(topic=_topic(machine)).order_by("-pk")


def last_done(machine: Machine) -> BulkRead | None:
    return readings(machine).filter(state=UnitJob.State.DONE).defer("wanted").first()


def request(machine: Machine, zone: Channel) -> BulkRead:
    """Has one zone read, since all of a furnace's zones run the same program as a rule."""
    if under_way := readings(machine).filter(state__in=UnitJob.UNDER_WAY).first():
        return under_way
    done = last_done(machine)
    readings(machine).exclude(pk=done.pk if done else 0).exclude(state__in=UnitJob.UNDER_WAY).delete()
    catalog = zone.unit.catalog
    refs = (PointRef(key, zone.number, bank) for key in _keys(zone) for bank in banks_of(catalog, catalog[key]))
    return request_bulk_read(zone.unit, list(map(WantedValue, refs)), _topic(machine))


def is_outdated(machine: Machine, zone: Channel) -> bool:
    """A reading that has just failed is not repeated unasked."""
    last = readings(machine).defer("wanted", "seen").first()
    if last is None or last.under_way:
        return last is None
    since = Q(created_at__gte=last.created_at, channel=zone.number, item__in=_keys(zone), state__in=Command.SENT)
    return not is_recent(last.created_at, _FRESH_FOR, timezone.now()) or zone.unit.commands.filter(since).exists()


def _keys(zone: Channel) -> list[str]:
    catalog = zone.unit.catalog
    return ["sv", *(item.key for item in catalog.with_roles(*AREA_ROLES))] if catalog.areas else list(PATTERN_KEYS)


def _topic(machine: Machine) -> str:
    return f"{KEPT_TOPIC} programs {machine.pk}"
