"""Tuning advice for one zone, from the latest steps and heat-ups in its history."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal
from itertools import islice

from devices.catalog.points import Unread
from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel
from devices.writes.values import PointRef, WantedValue
from historian.diagnosis import model
from historian.diagnosis.kinds import SPOIL_A_FIT
from historian.diagnosis.model import Fit
from historian.diagnosis.tuning import Pid, advise
from historian.health.records import read_records
from historian.models import Finding, Replacement
from historian.samples.times import HOUR, SECOND, to_ms
from hmi.loads.drafts import Draft, draft_change

KEYS = Pid._fields
DAYS = 14

_DAY = 24 * HOUR
_OVERLAP = 6 * HOUR
_MOST_FITS = 8


@dataclass(frozen=True)
class Advice:
    fit: Fit | None
    # By the item's key, as the scanner last read them.
    today: Mapping[str, Decimal]
    # As the device would hold them. Empty if there is none, and then `withheld` says why.
    suggested: Mapping[str, Decimal]
    withheld: str = ""


def advice_for(zone: Channel, now: int) -> Advice:
    today = {key: value for key in KEYS if (value := zone.setting(key)) is not None}
    fit = None
    for fit in islice(_fits(zone, now), _MOST_FITS):
        if not fit.doubt:
            break
    if fit is None:
        words = Message("The last {days} days hold no start-up or change of SV that is large enough.", days=DAYS)
        return Advice(None, today, {}, words)
    try:
        return Advice(fit, today, _suggestion(zone, fit, today))
    except Refused as refusal:
        return Advice(fit, today, {}, str(refusal))


def draft_of(zone: Channel, suggested: Mapping[str, Decimal], seen: Mapping[str, Decimal], measure: str) -> Draft:
    """It is written only while the zone still has the tuning that was shown beside it."""
    wanted = [WantedValue(PointRef(key, zone.number), suggested[key], "", seen[key]) for key in KEYS]
    wanted[0] = wanted[0]._replace(measure=measure)
    return draft_change(Message("Tuning advice for {zone}", zone=zone.label), {zone.unit: wanted})


def _fits(zone: Channel, now: int) -> Iterator[Fit]:
    """The latest first, and none from before a part was replaced."""
    replaced = Replacement.objects.filter(unit=zone.unit, channel=zone.number).last()
    earliest = max(now - DAYS * _DAY, to_ms(replaced.time) if replaced else 0)
    for end in range(now, earliest, -_DAY):
        start, last = max(earliest, end - _DAY), min(now, end + _OVERLAP)
        for record in read_records([zone], start, last, least_step=SECOND).values():
            own = (each for each in model.transients(record)[::-1] if record.time_at(each.start) * SECOND < end)
            yield from (model.fit(record, each) for each in own)


def _suggestion(zone: Channel, fit: Fit, today: Mapping[str, Decimal]) -> dict[str, Decimal]:
    faults = Finding.objects.needing_attention().filter(unit=zone.unit, channel=zone.number)
    if fault := faults.filter(kind__in=SPOIL_A_FIT).first():
        raise Refused(Message("Tuning would not mend this: {finding}.", finding=fault.label))
    if fit.doubt:
        raise Refused(fit.doubt)
    if len(today) < len(KEYS):
        raise Refused(Message("The zone's P, I and D have not been read."))
    if (fit.record.mv[fit.during] < 0).any() or not (pid := advise(fit, as_pid(today))):
        raise Refused(Message("There is advice only for heating, and this response is not of heating alone."))
    if zone.unit.last_measure("p", zone.number) != fit.record.measure:
        raise Refused(Message("The proportional band is not in the degrees of this response."))
    return {key: _as_held(zone, key, value) for key, value in pid._asdict().items()}


def as_pid(values: Mapping[str, Decimal]) -> Pid:
    return Pid(*(float(values[key]) for key in KEYS))


def _as_held(zone: Channel, key: str, value: float) -> Decimal:
    """P and I are rounded up, which is the calmer way."""
    point = zone.unit.point(zone.unit.catalog[key], zone.number)
    step = Decimal(1).scaleb(-point.decimals)
    held = Decimal(f"{value:.3g}").quantize(step, None if key == "d" else ROUND_CEILING)
    with suppress(Unread):  # the write is checked against the device in any case
        if not point.low <= held <= point.high:
            raise Refused(
                Message(
                    "The zone would need {key} = {value}, which the device cannot hold.", key=key.upper(), value=held
                )
            )
    return held
