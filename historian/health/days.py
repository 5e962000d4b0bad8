"""Each zone's days, for the calendar and for energy."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

import numpy as np
from django.utils import timezone

from devices.models import Channel, Machine
from historian.diagnosis.diagnosis import Diagnosis
from historian.diagnosis.kinds import OF_SETTINGS
from historian.diagnosis.record import LoopRecord
from historian.models import MachineDay
from historian.samples.times import SECOND, from_ms, to_ms

_HOUR = 3600


@dataclass
class ZoneDay:
    """It is stored, so fields are only ever added."""

    # With a known output.
    hours: float = 0
    # The time that the heater would have been on, had it been only on or off; and the current in that time.
    heating_hours: float = 0
    ampere_hours: float = 0
    # In automatic control, and PV's distance from SV in that time.
    controlled_hours: float = 0
    degree_hours: float = 0
    kinds: list[str] = field(default_factory=list)

    @property
    def mean_deviation(self) -> float | None:
        return self.degree_hours / self.controlled_hours if self.controlled_hours else None

    def add(self, record: LoopRecord, start: int, end: int) -> None:
        first, last = (max(0, -int((record.start - moment / SECOND) // record.step)) for moment in (start, end))
        mv, hours = record.mv[first:last], record.step / _HOUR
        on = np.fmax(mv, 0)
        self.hours += hours * (len(mv) - np.count_nonzero(np.isnan(mv)))
        self.heating_hours += hours * float(on.sum()) / 100
        if record.current is not None:
            self.ampere_hours += hours * float(on @ np.fmax(record.current[first:last], 0)) / 100
        distances = abs(record.deviation[first:last][record.automatic[first:last]])
        self.controlled_hours += hours * np.count_nonzero(distances >= 0)
        self.degree_hours += hours * float(np.fmax(distances, 0).sum())


def add_to_days(
    machine: Machine,
    records: Mapping[Channel, LoopRecord],
    diagnoses: Mapping[Channel, Diagnosis],
    start: int,
    end: int,
) -> None:
    for day, first, last in days_between(start, end) if records else ():
        row = MachineDay.objects.filter(machine=machine, date=day).first() or MachineDay(machine=machine, date=day)
        for zone, record in records.items():
            own = ZoneDay(**row.zones.get(zone.key, {}))
            own.add(record, first, last)
            signs = diagnoses[zone].found.values() if zone in diagnoses else ()
            seen = {sign.kind for sign in signs if sign.end * SECOND > first and sign.start * SECOND < last}
            own.kinds = sorted({*own.kinds, *(seen - OF_SETTINGS)})
            row.zones[zone.key] = {key: round(v, 5) if isinstance(v, float) else v for key, v in vars(own).items()}
        row.save()


def days_between(start: int, end: int) -> Iterator[tuple[date, int, int]]:
    """Each of the site's days, with the part of the span that is in it."""
    while start < end:
        day = timezone.localdate(from_ms(start))
        midnight = to_ms(timezone.make_aware(datetime.combine(day + timedelta(days=1), time())))
        yield day, start, (start := min(end, max(midnight, start + 1)))


def days_of(machine: Machine, first: date, last: date) -> dict[date, dict[str, ZoneDay]]:
    rows = MachineDay.objects.filter(machine=machine, date__range=(first, last)).order_by("date")
    return {row.date: {key: ZoneDay(**each) for key, each in row.zones.items()} for row in rows}
