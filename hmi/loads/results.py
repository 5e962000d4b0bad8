"""What a load will do, or has done, value by value."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db import models
from django.utils.translation import gettext_lazy as _

from devices.catalog.banks import bank_of, indexes_of
from devices.catalog.items import Item
from devices.commands import bulk_queue, queue
from devices.models import BulkJob, BulkRead, BulkWrite, Command
from devices.writes.values import PointRef, ReadResult, WantedValue
from hmi.models import Load, UnitLoad


def settle_abandoned() -> None:
    """Ends the loads and commands that no scanner will finish, so that none is shown as under way for ever."""
    bulk_queue.settle_abandoned()
    queue.settle_abandoned()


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

    @property
    def indexes(self) -> dict[str, int]:
        return indexes_of(self.item, self.ref.bank)


@dataclass
class UnitLoadResults:
    unit_load: UnitLoad
    bulk_job: BulkWrite | BulkRead | None

    @cached_property
    def lines(self) -> list[ValueResult]:
        """A line for each value, with those that need attention first."""
        bulk_job, catalog = self.bulk_job, self.unit_load.unit.catalog
        if bulk_job is None or (isinstance(bulk_job, BulkRead) and not bulk_job.seen):
            return []
        sent = _commands(bulk_job) if isinstance(bulk_job, BulkWrite) else {}
        # A write with side effects may have reset values that were as they should be.
        had_side_effects = any(catalog[ref.item].writable and catalog[ref.item].danger for ref in sent)
        all_in_doubt = had_side_effects and bulk_job.state != BulkJob.State.DONE
        read_results = bulk_job.read_results or [
            ReadResult(wanted.ref, differs=True) for wanted in bulk_job.wanted_values
        ]
        lines = [
            self._line(wanted, seen._replace(differs=seen.differs or all_in_doubt), sent.get(wanted.ref))
            for wanted, seen in zip(bulk_job.wanted_values, read_results, strict=True)
        ]
        order = {outcome: index for index, outcome in enumerate(ValueOutcome)}
        return sorted(lines, key=lambda line: order[line.outcome])

    @property
    def counts(self) -> dict[ValueOutcome, int]:
        return dict(Counter(line.outcome for line in self.lines))

    @property
    def live(self) -> bool:
        return any(line.live and line.outcome is not ValueOutcome.UNCHANGED for line in self.lines)

    def _line(self, wanted: WantedValue, seen: ReadResult, command: Command | None) -> ValueResult:
        return ValueResult(
            ref=wanted.ref,
            item=self.unit_load.unit.catalog[wanted.ref.item],
            before=seen.value,
            value=wanted.value,
            measure=seen.measure,
            live=seen.live,
            outcome=self._outcome(seen, command),
            message=command.message if command else seen.problem,
        )

    def _outcome(self, seen: ReadResult, command: Command | None) -> ValueOutcome:
        if command:
            never_left = command.refused_by == Command.RefusedBy.LINK
            return ValueOutcome.NOT_SENT if never_left else ValueOutcome(command.state)
        if not (seen.differs or seen.later or seen.problem):
            return ValueOutcome.UNCHANGED
        if isinstance(self.bulk_job, BulkWrite):
            return ValueOutcome.UNCHANGED if self.bulk_job.state == BulkJob.State.DONE else ValueOutcome.NOT_SENT
        if seen.problem:
            return ValueOutcome.PROBLEM
        return ValueOutcome.LATER if seen.later else ValueOutcome.CHANGES


def results_of(unit_load: UnitLoad) -> UnitLoadResults:
    return UnitLoadResults(unit_load, unit_load.bulk_write or unit_load.preview)


@dataclass
class LoadStatus:
    """A whole load. Its state is `previewing`, `ready`, `blocked`, `running`, `done` or `stopped`."""

    load: Load
    unit_results: list[UnitLoadResults]

    @classmethod
    def of(cls, load: Load) -> "LoadStatus":
        """The load as it is stored. Call `settle_abandoned` first, once for each request."""
        unit_loads = load.unit_loads.select_related("unit", "bulk_write", "preview")
        bulky = (f"{bulk_job}__{field}" for bulk_job in ("bulk_write", "preview") for field in ("wanted", "seen"))
        return cls(load, [results_of(unit_load) for unit_load in unit_loads.defer(*bulky)])

    @cached_property
    def _bulk_jobs(self) -> list[BulkWrite | BulkRead]:
        """One for each unit, unless an old preview has been cleared away."""
        return [unit_result.bulk_job for unit_result in self.unit_results if unit_result.bulk_job]

    @cached_property
    def under_way(self) -> bool:
        return any(bulk_job.under_way for bulk_job in self._bulk_jobs)

    @cached_property
    def state(self) -> str:
        if self.under_way:
            return "running" if self.load.started_at else "previewing"
        all_done = sum(bulk_job.state == BulkJob.State.DONE for bulk_job in self._bulk_jobs) == len(self.unit_results)
        if self.load.started_at:
            return "done" if all_done else "stopped"
        if not all_done or any(ValueOutcome.PROBLEM in unit_result.counts for unit_result in self.unit_results):
            return "blocked"
        return "ready"

    @property
    def progress(self) -> float:
        return sum(bulk_job.progress for bulk_job in self._bulk_jobs) / len(self.unit_results)

    @property
    def live(self) -> bool:
        return not self.under_way and any(unit_result.live for unit_result in self.unit_results)


def _commands(bulk_write: BulkWrite) -> dict[PointRef, Command]:
    catalog, refs = bulk_write.unit.catalog, {}
    for command in bulk_write.commands.all():
        indexes = {"area": command.area, "pattern": command.pattern, "segment": command.segment}
        refs[PointRef(command.item, command.channel, bank_of(catalog, catalog[command.item], **indexes))] = command
    return refs
