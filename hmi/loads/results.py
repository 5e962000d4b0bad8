"""What a load will do, or has done, value by value."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db import models
from django.utils.translation import gettext_lazy as _

from devices.catalog.banks import indexes_of
from devices.catalog.items import Item
from devices.models import BulkRead, Command, UnitJob, WriteJob
from devices.writes.lanes import WriteLane
from devices.writes.values import PointRef, ReadResult, WantedValue, stored_ref
from hmi.models import Load, UnitLoad


class ValueOutcome(models.TextChoices):
    PROBLEM = "problem", _("Cannot be written")
    UNKNOWN = "unknown", _("Unknown")
    REFUSED = "refused", _("Refused")
    SENDING = "sending", _("Being sent")
    NOT_SENT = "not_sent", _("Not sent")
    CHANGES = "changes", _("Will change")
    LATER = "later", _("After a power cycle")
    CONFIRMED = "confirmed", _("Confirmed")
    UNCHANGED = "unchanged", _("Already so")


class ValueResult(NamedTuple):
    """One line of a load's table."""

    ref: PointRef
    item: Item
    before: Decimal | None
    value: Decimal | None
    measure: str
    live: bool
    outcome: ValueOutcome
    message: str
    # For a point with no bank: the memory area or level that it showed.
    place: int | None = None
    only_in_stop: bool = False

    @property
    def indexes(self) -> dict[str, int]:
        return indexes_of(self.item, self.ref.bank)


@dataclass
class UnitLoadResults:
    unit_load: UnitLoad
    job: WriteJob | BulkRead | None

    @cached_property
    def lines(self) -> list[ValueResult]:
        """A line for each value, with those that need attention first."""
        job, catalog = self.job, self.unit_load.unit.catalog
        if job is None or (isinstance(job, BulkRead) and not job.seen):
            return []
        commands = _commands(job) if isinstance(job, WriteJob) else {}
        sent = (catalog[ref.item] for ref, command in commands.items() if not command.refused_by)
        # A write with side effects may have reset values that were as they should be.
        had_side_effects = any(item.writable and item.has_side_effects for item in sent)
        all_in_doubt = had_side_effects and job.state != UnitJob.State.DONE
        read_results = job.read_results or [
            ReadResult(wanted.ref, differs=True, live=job.lane != WriteLane.LOAD) for wanted in job.wanted_values
        ]
        lines = [
            self._line(wanted, seen._replace(differs=seen.differs or all_in_doubt), commands)
            for wanted, seen in zip(job.wanted_values, read_results, strict=True)
        ]
        order = {outcome: index for index, outcome in enumerate(ValueOutcome)}
        return sorted(lines, key=lambda line: order[line.outcome])

    @property
    def counts(self) -> dict[ValueOutcome, int]:
        return dict(Counter(line.outcome for line in self.lines))

    @property
    def live(self) -> bool:
        return any(line.live and line.outcome is not ValueOutcome.UNCHANGED for line in self.lines)

    def _line(self, wanted: WantedValue, seen: ReadResult, commands: Mapping[PointRef, Command]) -> ValueResult:
        catalog = self.unit_load.unit.catalog
        item = catalog[wanted.ref.item]
        command = commands.get(wanted.ref)
        place = seen.place or wanted.place
        if place and item.level_key:
            command = command or commands.get(stored_ref(catalog, wanted.ref, place))
        before = seen.value
        if command and not command.refused_by and (command.place not in (None, place) or before is None):
            # The preview could not see the value that was replaced.
            place, before = command.place, Decimal(command.before) if command.before else None
        if item.in_area and not (wanted.ref.bank or place) and seen.decimals is None:
            place = self.unit_load.area  # all that release 0.1.0 recorded
        return ValueResult(
            ref=wanted.ref,
            item=item,
            before=before,
            value=wanted.value,
            measure=seen.measure,
            live=seen.live,
            outcome=self._outcome(seen, command),
            message=command.message if command else seen.problem,
            place=place,
            only_in_stop=wanted.only_in_stop,
        )

    def _outcome(self, seen: ReadResult, command: Command | None) -> ValueOutcome:
        if command:
            never_left = command.refused_by or command.state == Command.State.QUEUED
            return ValueOutcome.NOT_SENT if never_left else ValueOutcome(command.state)
        if not (seen.differs or seen.later or seen.problem):
            return ValueOutcome.UNCHANGED
        if isinstance(self.job, WriteJob):
            return ValueOutcome.UNCHANGED if self.job.state == UnitJob.State.DONE else ValueOutcome.NOT_SENT
        if seen.problem:
            return ValueOutcome.PROBLEM
        return ValueOutcome.LATER if seen.later else ValueOutcome.CHANGES


def results_of(unit_load: UnitLoad) -> UnitLoadResults:
    return UnitLoadResults(unit_load, unit_load.write_job or unit_load.preview)


@dataclass
class LoadStatus:
    """A whole load. Its state is `previewing`, `ready`, `blocked`, `running`, `done` or `stopped`."""

    load: Load
    unit_results: list[UnitLoadResults]

    @classmethod
    def of(cls, load: Load) -> "LoadStatus":
        """The load as it is stored. Call `settle_abandoned` first, once for each request."""
        unit_loads = load.unit_loads.select_related("unit", "write_job", "preview")
        bulky = (f"{job}__{field}" for job in ("write_job", "preview") for field in ("wanted", "seen"))
        return cls(load, [results_of(unit_load) for unit_load in unit_loads.defer(*bulky)])

    @cached_property
    def _jobs(self) -> list[WriteJob | BulkRead]:
        """One for each unit, unless an old preview has been cleared away."""
        return [unit_result.job for unit_result in self.unit_results if unit_result.job]

    @cached_property
    def under_way(self) -> bool:
        return any(job.under_way for job in self._jobs)

    @cached_property
    def state(self) -> str:
        if self.under_way:
            return "running" if self.load.started_at else "previewing"
        all_done = sum(job.state == UnitJob.State.DONE for job in self._jobs) == len(self.unit_results)
        if self.load.started_at:
            return "done" if all_done else "stopped"
        if not all_done or any(ValueOutcome.PROBLEM in unit_result.counts for unit_result in self.unit_results):
            return "blocked"
        return "ready"

    @property
    def can_be_finished(self) -> bool:
        write_jobs = (job for job in self._jobs if isinstance(job, WriteJob))
        return (
            self.load.can_be_repeated
            and self.state == "stopped"
            and any(job.was_queued and job.state != UnitJob.State.DONE for job in write_jobs)
        )

    @property
    def progress(self) -> float:
        return sum(job.progress for job in self._jobs) / len(self.unit_results)

    @property
    def live(self) -> bool:
        return not self.under_way and any(unit_result.live for unit_result in self.unit_results)


def _commands(write_job: WriteJob) -> dict[PointRef, Command]:
    catalog = write_job.unit.catalog
    return {command.ref_in(catalog): command for command in write_job.commands.exclude(item="")}
