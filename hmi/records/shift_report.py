"""What happened in a shift, for its page and for the mail at its end."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

from django.db import transaction
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext as _

from devices.models import Channel, Machine
from devices.translation import translate
from devices.zones import by_unit, memberships, zones_of
from historian.alarms import notifications
from historian.alarms.timeline import ALARMS, NOTE, WRITE, Timeline, TimelineRow
from historian.diagnosis.kinds import OF_SETTINGS
from historian.models import Calibration, Finding, NotificationRoute, Run, Verdict
from historian.models.health import on_zones
from historian.runs import judging
from historian.runs.shift_figures import TimeInTolerance, time_in_tolerance
from historian.samples.times import to_ms
from hmi.health.listing import NamedFinding, named
from hmi.records import calibrations, chain, shifts
from hmi.records.load_rows import one_row_for_each_load
from hmi.records.words import moment, percent

MOST_LINES = 50

_MOST_WORST_ZONES = 5
_MOST_LOTS = 200
# For its last scans and verdicts.
_AFTER_THE_END = timedelta(seconds=15)
_STALE = timedelta(days=1)


class ZoneFigures(NamedTuple):
    machine: Machine
    zone: Channel
    figures: TimeInTolerance

    @property
    def percent(self) -> float:
        return percent(self.figures.within, self.figures.running)

    @property
    def furthest(self) -> str:
        return f"{self.figures.furthest:+g} {self.zone.unit.last_measure('pv', self.zone.number)}".rstrip()


class MachineFigures(NamedTuple):
    machine: Machine
    running: timedelta
    # None if it was not in RUN.
    percent: float | None


@dataclass
class ShiftReport:
    shift: shifts.WorkedShift
    # With none, it is of the whole plant.
    machines: Sequence[Machine] = ()

    @cached_property
    def zones(self) -> dict[Machine, list[Channel]]:
        return {machine: zones_of(machine) for machine in self.machines or Machine.objects.with_zones()}

    @cached_property
    def timeline(self) -> Timeline:
        loops = by_unit(zone for own in self.zones.values() for zone in own) if self.machines else None
        return Timeline(self.shift.start, self.shift.end, loops=loops, summarised=True)

    @cached_property
    def lots(self) -> list[tuple[Run, Verdict | None]]:
        runs = Run.objects.filter(Q(ended_at=None) | Q(ended_at__gt=self.shift.start), started_at__lt=self.shift.end)
        loops = self.timeline.loops
        found = (
            run
            for run in runs.order_by("started_at").prefetch_related("units", "machines")
            if not loops or run.has_any(loops)
        )
        return [(run, judging.verdict_of(run)) for run, _n in zip(found, range(_MOST_LOTS), strict=False)]

    @cached_property
    def _figures(self) -> list[ZoneFigures]:
        """A zone is in tolerance while it is as near its SV as its machine must be to be ready."""
        by_unit_id = defaultdict(list)
        for machine, zones in self.zones.items():
            for zone in zones:
                by_unit_id[zone.unit.pk].append((machine, zone))
        span = to_ms(self.shift.start), to_ms(min(self.shift.end, timezone.now()))
        found = []
        for unit_id, pairs in by_unit_id.items():
            channels, bands = [zone.number for _m, zone in pairs], [machine.ready_band for machine, _z in pairs]
            own = time_in_tolerance(unit_id, channels, bands, *span)
            found += [ZoneFigures(*pair, figures) for pair, figures in zip(pairs, own, strict=True)]
        return found

    @cached_property
    def machine_figures(self) -> list[MachineFigures]:
        by_machine: dict[Machine, list[TimeInTolerance]] = {machine: [] for machine in self.zones}
        for each in self._figures:
            by_machine[each.machine].append(each.figures)
        found = []
        for machine, own in by_machine.items():
            running, within = sum(each.running for each in own), sum(each.within for each in own)
            longest = timedelta(milliseconds=max((each.running for each in own), default=0))
            found.append(MachineFigures(machine, longest, percent(within, running) if running else None))
        return found

    @cached_property
    def worst_zones(self) -> list[ZoneFigures]:
        outside = (each for each in self._figures if each.figures.within < each.figures.running)
        return sorted(outside, key=lambda each: (each.percent, -abs(each.figures.furthest)))[:_MOST_WORST_ZONES]

    @cached_property
    def sections(self) -> list[tuple[str, list[TimelineRow], int]]:
        """The title of each list, its latest rows, and how many more there are."""
        found = []
        for title, kind in ((_("Notes"), NOTE), (_("Alarms and events"), ALARMS), (_("Changes"), WRITE)):
            timeline = replace(self.timeline, kind=kind)
            rows = timeline.lines(0, MOST_LINES)
            found.append((title, one_row_for_each_load(rows)[::-1], timeline.count(100_000) - len(rows)))
        return found

    @cached_property
    def calibrations(self) -> list[tuple[Machine, Channel, Calibration]]:
        machines = {zone: machine for machine, zones in self.zones.items() for zone in zones}
        return [(machines[zone], zone, own) for zone, own in calibrations.due_among(machines)]

    @cached_property
    def findings(self) -> list[NamedFinding]:
        """Those that stood at some time in the shift, and that nobody has dismissed."""
        found = Finding.objects.filter(
            Q(ended_at=None) | Q(ended_at__gt=self.shift.start), since__lt=self.shift.end, dismissed_at=None
        ).exclude(kind__in=OF_SETTINGS)
        loops = self.timeline.loops
        return named((found.filter(on_zones(loops)) if loops is not None else found).ranked()[:MOST_LINES])

    @property
    def title(self) -> str:
        start, end = (timezone.localtime(each) for each in self.shift[1:])
        return f"{_('Shift report')}: {self.shift.name}, {start:%Y-%m-%d %H:%M} → {end:%H:%M}"

    def as_text(self) -> str:
        parts = (
            [f"{title}:", *(f"- {' '.join(line.split())}" for line in lines or [_("None")])]
            for title, lines in self._parts()
        )
        head = chain.head()
        ending = [f"{_('Audit trail')}: {head}"] if head else []
        return "\n\n".join([*map("\n".join, parts), *ending])

    def _parts(self) -> Iterator[tuple[str, list[str]]]:
        def verdict_of(run: Run, verdict: Verdict | None) -> object:
            return verdict.label if verdict else "—" if run.ended_at else _("Still running")

        yield (
            _("Lots"),
            [f"{run} ({', '.join(map(str, run.places))}): {verdict_of(run, own)}" for run, own in self.lots],
        )
        running = [each for each in self.machine_figures if each.percent is not None]
        running.sort(key=lambda each: each.percent or 0)
        yield _("Time in tolerance"), [f"{each.machine}: {each.percent:g} %" for each in running[:MOST_LINES]]
        yield (
            _("Worst zones"),
            [f"{each.machine} / {each.zone}: {each.percent:g} %, {each.furthest}" for each in self.worst_zones],
        )
        yield (
            _("Health"),
            [
                f"{each.machine} / {each.zone}: {translate(each.finding.label)}. {translate(each.finding.words)}"
                for each in self.findings
            ],
        )
        for title, rows, more in self.sections:
            lines = [
                f"{moment(to_ms(row.time))[11:]} {row.machine or row.unit or ''} {row.message}"
                + (f" ({row.user})" if row.user else "")
                for row in rows
            ]
            yield title, [*lines, *([_("And %d more.") % more] if more else [])]
        if due := self.calibrations:
            yield (
                _("Calibration"),
                [
                    f"{machine} / {zone}: {_('Overdue') if own.state == 'overdue' else _('Next due')} {own.due}"
                    for machine, zone, own in due[:MOST_LINES]
                ],
            )


def mail_those_that_are_due() -> None:
    """Queues a report of each shift that has ended since a route's last. A route's first is of the next to end."""
    now = timezone.now()
    routes = NotificationRoute.objects.filter(enabled=True, sends_shift_reports=True)
    routes.filter(Q(reported_until=None) | Q(reported_until__gt=now + _STALE)).update(reported_until=now)
    for route in routes:
        assert route.reported_until
        since = max(route.reported_until, now - _STALE)
        for shift in (each for each in shifts.around(now) if since < each.end <= now - _AFTER_THE_END):
            report = ShiftReport(shift, _machines_of(route))
            title, body = report.title, report.as_text()
            with transaction.atomic():
                if routes.filter(pk=route.pk, reported_until__lt=shift.end).update(reported_until=shift.end):
                    notifications.send_report(route, title, body)


def _machines_of(route: NotificationRoute) -> list[Machine]:
    of_its_units = {each.machine_id for each in memberships([unit.pk for unit in route.units.all()]).values()}
    return list(Machine.objects.filter(Q(pk__in=of_its_units) | Q(pk__in=route.machines.all())))
