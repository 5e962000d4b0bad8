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
from devices.models import Batch, Command, Errand, Survey
from devices.writes.values import Aim, Cell, Sighting
from hmi.models import Delivery, Load


class Fate(models.TextChoices):
    PROBLEM = "problem", _("Cannot be written")
    UNKNOWN = "unknown", _("Unknown")
    REFUSED = "refused", _("Refused")
    SENDING = "sending", _("Being sent")
    NOT_SENT = "not_sent", _("Not sent")
    CHANGES = "changes", _("Will change")
    LATER = "later", _("After a power cycle")
    CONFIRMED = "confirmed", _("Confirmed")
    UNCHANGED = "unchanged", _("Already so")


class Line(NamedTuple):
    cell: Cell
    item: Item
    before: Decimal | None
    value: Decimal | None
    unit: str
    live: bool
    fate: Fate
    message: str

    @property
    def indexes(self) -> dict[str, int]:
        return indexes_of(self.item, self.cell.bank)


@dataclass
class Account:
    delivery: Delivery
    errand: Batch | Survey | None

    @cached_property
    def lines(self) -> list[Line]:
        """Those that need attention first."""
        errand, catalog = self.errand, self.delivery.unit.catalog
        if errand is None or (isinstance(errand, Survey) and not errand.seen):
            return []
        sent = _commands(errand) if isinstance(errand, Batch) else {}
        # A write with side effects may have reset values that were as they should be.
        upset = errand.state != Errand.State.DONE and any(
            catalog[cell.item].writable and catalog[cell.item].danger for cell in sent
        )
        sightings = errand.sightings or [Sighting(aim.cell, differs=True) for aim in errand.aims]
        lines = [
            self._line(aim, seen._replace(differs=seen.differs or upset), sent.get(aim.cell))
            for aim, seen in zip(errand.aims, sightings, strict=True)
        ]
        order = {fate: index for index, fate in enumerate(Fate)}
        return sorted(lines, key=lambda line: order[line.fate])

    @property
    def counts(self) -> dict[Fate, int]:
        return dict(Counter(line.fate for line in self.lines))

    @property
    def live(self) -> bool:
        return any(line.live and line.fate is not Fate.UNCHANGED for line in self.lines)

    def _line(self, aim: Aim, seen: Sighting, command: Command | None) -> Line:
        message = command.message if command else seen.problem
        if command:
            fate = Fate.NOT_SENT if command.barrier == Command.Barrier.LINK else Fate(command.state)
        elif not seen.differs and not seen.later and not message:
            fate = Fate.UNCHANGED
        elif isinstance(self.errand, Batch):
            fate = Fate.UNCHANGED if self.errand.state == Errand.State.DONE else Fate.NOT_SENT
        else:
            fate = Fate.PROBLEM if message else Fate.LATER if seen.later else Fate.CHANGES
        item = self.delivery.unit.catalog[aim.cell.item]
        return Line(aim.cell, item, seen.value, aim.value, seen.unit, seen.live, fate, message)


def account_of(delivery: Delivery) -> Account:
    return Account(delivery, delivery.batch or delivery.preview)


@dataclass
class Standing:
    """A whole load. Its state is `previewing`, `ready`, `blocked`, `running`, `done` or `stopped`."""

    load: Load
    accounts: list[Account]

    @classmethod
    def of(cls, load: Load) -> "Standing":
        bulk_queue.settle_abandoned()
        queue.settle_abandoned()
        deliveries = load.deliveries.select_related("unit", "batch", "preview")
        bulky = (f"{errand}__{field}" for errand in ("batch", "preview") for field in ("wanted", "seen"))
        return cls(load, [account_of(delivery) for delivery in deliveries.defer(*bulky)])

    @cached_property
    def under_way(self) -> bool:
        return any(account.errand and account.errand.under_way for account in self.accounts)

    @cached_property
    def state(self) -> str:
        whole = all(account.errand and account.errand.state == Errand.State.DONE for account in self.accounts)
        if self.load.started_at:
            return "running" if self.under_way else "done" if whole else "stopped"
        if self.under_way:
            return "previewing"
        return "ready" if whole and not any(Fate.PROBLEM in account.counts for account in self.accounts) else "blocked"

    @property
    def progress(self) -> float:
        return sum(account.errand.progress for account in self.accounts if account.errand) / len(self.accounts)

    @property
    def live(self) -> bool:
        return not self.under_way and any(account.live for account in self.accounts)


def _commands(batch: Batch) -> dict[Cell, Command]:
    catalog, cells = batch.unit.catalog, {}
    for command in batch.commands.all():
        indexes = {"area": command.area, "pattern": command.pattern, "segment": command.segment}
        cells[Cell(command.item, command.channel, bank_of(catalog, catalog[command.item], **indexes))] = command
    return cells
