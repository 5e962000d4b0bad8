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
        """Those that need attention first."""
        bulk_job, catalog = self.bulk_job, self.unit_load.unit.catalog
        if bulk_job is None or (isinstance(bulk_job, BulkRead) and not bulk_job.seen):
            return []
        sent = _commands(bulk_job) if isinstance(bulk_job, BulkWrite) else {}
        # A write with side effects may have reset values that were as they should be.
        upset = bulk_job.state != BulkJob.State.DONE and any(
            catalog[ref.item].writable and catalog[ref.item].danger for ref in sent
        )
        read_results = bulk_job.read_results or [
            ReadResult(wanted_value.ref, differs=True) for wanted_value in bulk_job.wanted_values
        ]
        lines = [
            self._line(wanted_value, seen._replace(differs=seen.differs or upset), sent.get(wanted_value.ref))
            for wanted_value, seen in zip(bulk_job.wanted_values, read_results, strict=True)
        ]
        order = {outcome: index for index, outcome in enumerate(ValueOutcome)}
        return sorted(lines, key=lambda line: order[line.outcome])

    @property
    def counts(self) -> dict[ValueOutcome, int]:
        return dict(Counter(line.outcome for line in self.lines))

    @property
    def live(self) -> bool:
        return any(line.live and line.outcome is not ValueOutcome.UNCHANGED for line in self.lines)

    def _line(self, wanted_value: WantedValue, seen: ReadResult, command: Command | None) -> ValueResult:
        message = command.message if command else seen.problem
        if command:
            outcome = (
                ValueOutcome.NOT_SENT if command.refused_by == Command.RefusedBy.LINK else ValueOutcome(command.state)
            )
        elif not seen.differs and not seen.later and not message:
            outcome = ValueOutcome.UNCHANGED
        elif isinstance(self.bulk_job, BulkWrite):
            outcome = ValueOutcome.UNCHANGED if self.bulk_job.state == BulkJob.State.DONE else ValueOutcome.NOT_SENT
        else:
            outcome = ValueOutcome.PROBLEM if message else ValueOutcome.LATER if seen.later else ValueOutcome.CHANGES
        item = self.unit_load.unit.catalog[wanted_value.ref.item]
        return ValueResult(
            wanted_value.ref, item, seen.value, wanted_value.value, seen.measure, seen.live, outcome, message
        )


def results_of(unit_load: UnitLoad) -> UnitLoadResults:
    return UnitLoadResults(unit_load, unit_load.bulk_write or unit_load.preview)


@dataclass
class LoadStatus:
    """A whole load. Its state is `previewing`, `ready`, `blocked`, `running`, `done` or `stopped`."""

    load: Load
    unit_results: list[UnitLoadResults]

    @classmethod
    def of(cls, load: Load) -> "LoadStatus":
        """Gives it as it is stored. Call `settle_abandoned` first, once for each request."""
        unit_loads = load.unit_loads.select_related("unit", "bulk_write", "preview")
        bulky = (f"{bulk_job}__{field}" for bulk_job in ("bulk_write", "preview") for field in ("wanted", "seen"))
        return cls(load, [results_of(unit_load) for unit_load in unit_loads.defer(*bulky)])

    @cached_property
    def under_way(self) -> bool:
        return any(unit_result.bulk_job and unit_result.bulk_job.under_way for unit_result in self.unit_results)

    @cached_property
    def state(self) -> str:
        whole = all(
            unit_result.bulk_job and unit_result.bulk_job.state == BulkJob.State.DONE
            for unit_result in self.unit_results
        )
        if self.load.started_at:
            return "running" if self.under_way else "done" if whole else "stopped"
        if self.under_way:
            return "previewing"
        return (
            "ready"
            if whole and not any(ValueOutcome.PROBLEM in unit_result.counts for unit_result in self.unit_results)
            else "blocked"
        )

    @property
    def progress(self) -> float:
        return sum(unit_result.bulk_job.progress for unit_result in self.unit_results if unit_result.bulk_job) / len(
            self.unit_results
        )

    @property
    def live(self) -> bool:
        return not self.under_way and any(unit_result.live for unit_result in self.unit_results)


def _commands(bulk_write: BulkWrite) -> dict[PointRef, Command]:
    catalog, refs = bulk_write.unit.catalog, {}
    for command in bulk_write.commands.all():
        indexes = {"area": command.area, "pattern": command.pattern, "segment": command.segment}
        refs[PointRef(command.item, command.channel, bank_of(catalog, catalog[command.item], **indexes))] = command
    return refs
