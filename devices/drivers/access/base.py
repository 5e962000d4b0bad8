from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TypeAlias

from devices.catalog.items import Item
from devices.catalog.points import Held
from devices.drivers.access.retries import Retries
from devices.drivers.access.selector import Selector
from devices.drivers.point_write import PointWrite
from devices.frames import Counts, Row, Shape
from devices.links.link import Guard

Numbers: TypeAlias = Sequence[int | None]
Values: TypeAlias = Mapping[int | None, Decimal]
# The items of a fast scan, each with the row of a frame whose decimals it has.
Sampled: TypeAlias = tuple[tuple[Item, Row], ...]


class DecimalPointMoved(Exception):
    """A reply shows its decimal point somewhere else than the scan expected."""


class Access(ABC):
    """How one protocol reaches the items of one unit."""

    retries: Retries

    @abstractmethod
    def check_reachable(self, item: Item) -> None:
        """Raises Refused if this protocol cannot carry the item."""

    @abstractmethod
    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
        """Reads one item. A number that the device leaves out reads as 0, as a module that is not there does."""

    @abstractmethod
    async def sample(self, items: Sampled, shape: Shape) -> Counts:
        """Reads one line of counts for each item, in as few requests as will do."""

    @abstractmethod
    def check_fits(self, item: Item, value: Decimal) -> None:
        """Raises Refused if the value cannot be put on the wire unchanged."""

    def selector_for(self, item: Item, bank: int | None) -> Selector | None:
        """What must be moved to reach this bank, if anything must."""
        return None

    def in_requests(self, writes: Sequence[PointWrite]) -> list[list[PointWrite]]:
        """Splits writes of one item and bank into those that one request carries."""
        return [list(writes)]

    @abstractmethod
    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        """Writes one item. Sends each value once. Values have exactly the device's decimals."""
