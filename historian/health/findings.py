"""Opening, renewing and ending findings."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel
from devices.zones import by_unit
from historian.diagnosis.diagnosis import Diagnosis, Sign
from historian.diagnosis.kinds import INTERMITTENT, OF_SETTINGS, Kind
from historian.models import Finding, Replacement
from historian.models.health import on_zones
from historian.samples.times import SECOND, from_ms

_INTERMITTENT_LASTS = timedelta(hours=24)
_OSCILLATION_LASTS = timedelta(hours=5)
_UNSEEN_LASTS = timedelta(days=14)
_DISMISSAL_LASTS = timedelta(days=30)
_RENEWED = ["seen_from", "last_seen", "words", "figures", "size", "others"]


def open_on(zones: Sequence[Channel]) -> dict[tuple[str, Kind], Finding]:
    """By the zone's key and the kind."""
    found = Finding.objects.filter(on_zones(by_unit(zones)), ended_at=None)
    return {(each.zone_key, Kind(each.kind)): each for each in found}


def store(diagnoses: Mapping[Channel, Diagnosis], end: datetime) -> None:
    """`end` is that of the records. What has been seen later than that is left as it is."""
    zones, unchanged = list(diagnoses), []
    found = open_on(zones)
    for zone, diagnosis in diagnoses.items():
        for kind, sign in diagnosis.found.items():
            finding = found.get((zone.key, kind)) or _new(zone, sign)
            if finding.pk and kind in OF_SETTINGS:
                unchanged.append(finding.pk)
            elif not finding.pk or _moment(sign.end) > finding.last_seen:
                _renew(finding, sign, [zones[place].key for place in sign.others])
        for kind in diagnosis.ruled_out:
            if (old := found.get((zone.key, kind))) and end - old.last_seen > _time_to_end(kind):
                Finding.objects.filter(pk=old.pk, ended_at=None).update(ended_at=end)
    if unchanged:  # a whole plant may have these, so they are renewed together
        Finding.objects.filter(pk__in=unchanged, last_seen__lt=end).update(
            seen_from=end - timedelta(hours=3), last_seen=end
        )


def end_those_not_seen() -> None:
    now = timezone.now()
    Finding.objects.filter(ended_at=None, last_seen__lt=now - _UNSEEN_LASTS).update(ended_at=now)


def dismiss(finding: Finding, reason: str, username: str) -> None:
    if not reason.strip():
        raise Refused(Message("Give a reason."))
    wanting = Finding.objects.needing_attention().filter(pk=finding.pk)
    if not wanting.update(dismissed_at=timezone.now(), dismissed_by=username, reason=reason.strip()):
        raise Refused(Message("This finding has ended, or has been dismissed already."))
    finding.refresh_from_db()


def bring_back(finding: Finding) -> None:
    Finding.objects.open().filter(pk=finding.pk).update(dismissed_at=None, dismissed_by="", reason="")
    finding.refresh_from_db()


@transaction.atomic
def mark_replaced(zone: Channel, what: str, username: str) -> Replacement:
    """Ends the zone's findings. The analysis then forgets all that came before."""
    replacement = Replacement(unit=zone.unit, channel=zone.number, what=what.strip(), username=username)
    replacement.clean_fields()
    replacement.save()
    own = Finding.objects.filter(unit=zone.unit, channel=zone.number, ended_at=None)
    own.exclude(kind__in=OF_SETTINGS).update(ended_at=replacement.time)
    return replacement


def _new(zone: Channel, sign: Sign) -> Finding:
    """One that comes back soon is still dismissed, unless a part has been replaced since."""
    place = {"unit": zone.unit, "channel": zone.number}
    finding = Finding(kind=sign.kind, since=_moment(sign.start), **place)
    last = Finding.objects.filter(kind=sign.kind, ended_at__gt=finding.since - _DISMISSAL_LASTS, **place).last()
    if last and last.dismissed_at and not Replacement.objects.filter(time__gt=last.dismissed_at, **place).exists():
        finding.dismissed_at, finding.dismissed_by, finding.reason = last.dismissed_at, last.dismissed_by, last.reason
    if last and last.ended_at and _moment(sign.end) <= last.ended_at:  # it is what that one was, seen again
        finding.ended_at = last.ended_at
    return finding


def _renew(finding: Finding, sign: Sign, others: list[str]) -> None:
    finding.seen_from, finding.last_seen = _moment(sign.compared_with or sign.start), _moment(sign.end)
    finding.words, finding.figures, finding.others = sign.words, dict(sign.figures), others
    finding.size = abs(sign.figures.get("amplitude", next(iter(sign.figures.values()), 0)))
    if not finding.ended_at:
        finding.save(update_fields=_RENEWED if finding.pk else None)


def _time_to_end(kind: Kind) -> timedelta:
    if kind is Kind.OSCILLATION:  # or one that is near the tolerance would end and open all day
        return _OSCILLATION_LASTS
    return _INTERMITTENT_LASTS if kind in INTERMITTENT else timedelta()


def _moment(seconds: float) -> datetime:
    return from_ms(round(seconds * SECOND))
