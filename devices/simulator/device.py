"""What all simulated devices share: a memory shaped by the catalog, its refusals, and time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum, auto
from random import Random
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from devices.catalog.forms import Text
from devices.catalog.items import Catalog, Item, Scope
from devices.catalog.layout import Layout
from devices.catalog.points import Place, count_of
from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadTarget, Refused
from devices.links.endpoint import Scheme
from devices.simulator.physics.loop import Loop, Setup
from devices.simulator.physics.zone import Zone

if TYPE_CHECKING:
    from devices.simulator.wires.melsec import Plc, PlcPartner
    from devices.simulator.wires.modbus import ModbusSlave
    from devices.simulator.wires.rkc import RkcStation

_MOST_STEPS_AT_ONCE = 2000


class Fate(Enum):
    """What became of a write. Each protocol has its own way of telling the host, or of not telling it."""

    STORED = auto()
    OUT_OF_RANGE = auto()
    READ_ONLY = auto()
    NOT_FITTED = auto()
    NO_SUCH_FUNCTION = auto()
    LOCKED = auto()


class Write(NamedTuple):
    key: str
    number: int | None
    raw: int
    bank: int | None
    fate: Fate


class Device(ABC):
    catalog: Catalog
    # The first is the default.
    schemes: ClassVar[tuple[Scheme, ...]]
    step_seconds: ClassVar[float] = 0.25
    # Between the end of a request and the start of its reply, on a serial line.
    reply_seconds: ClassVar[float] = 0.01
    # The silence that a host must keep after a reply.
    rtu_pause_bits: ClassVar[int] = 24
    rkc_pause_seconds: ClassVar[float] = 0.002
    # How many TCP clients it serves at once.
    most_clients: ClassVar[int | None] = None

    def __init__(self, layout: Layout, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> None:
        self.layout = layout
        self.address = address
        self.clock = clock
        # Set to a list to keep every write that arrives.
        self.writes: list[Write] | None = None
        self.loops = {
            channel: Loop(Zone(random=Random(channel)))
            for channel in layout.sites(self.catalog["pv"])
            if channel is not None
        }
        self._memory: dict[tuple[Item, int | None, int | None], int] = {}
        self._setups: dict[int, Setup] = {}
        self._absent: dict[tuple[Item, int | None, int | None], bool] = {}
        self._stepped_to = clock.monotonic()

    @classmethod
    @abstractmethod
    def build(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        """A unit as it leaves the factory. `modules` is in the form that `parse_modules` reads."""

    @classmethod
    @abstractmethod
    def example(cls, modules: str | None = None, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> Self:
        """A unit that is set up and running, as on a real machine."""

    @abstractmethod
    def modbus(self) -> "ModbusSlave": ...

    def rkc(self) -> "RkcStation":
        raise BadTarget(f"{self.catalog.model} does not speak the RKC protocol.")

    def plc_partner(self, plc: "Plc") -> "PlcPartner":
        raise BadTarget(f"{self.catalog.model} fills no PLC's registers.")

    @abstractmethod
    def power_cycle(self) -> None: ...

    @abstractmethod
    def setup(self, pv: Place) -> Setup:
        """The settings of one channel, given the place of its PV."""

    @property
    @abstractmethod
    def monitors(self) -> Mapping[str, Callable[[Place], float]]:
        """For each item that the device works out for itself, its value in its own unit."""

    def text(self, place: Place) -> str:
        return ""

    def first_value(self, place: Place) -> Decimal:
        """What a setting holds before anyone has written it."""
        return place.factory or Decimal(0)

    def store(self, place: Place, count: int) -> None:
        """Takes a write that has passed every check. A family adds the side effects."""
        self.poke(place, count)

    def stepped(self, channel: int, seconds: float) -> None:
        """Called after each step of a channel's loop."""

    def begin_request(self) -> None:
        self.advance()

    def size(self, item: Item) -> int:
        """How many registers the item has."""
        if item.scope is Scope.UNIT:
            return item.points or 1
        kind = self.catalog.kinds[item.module]
        return kind.slots * (item.points or (kind.channels if item.scope is Scope.CHANNEL else 1))

    def labels(self, item: Item) -> list[int | None]:
        """The channel numbers in an RKC reply."""
        return list(self.layout.sites(item))

    def refusal(self, place: Place, count: int) -> Fate | None:
        value = Decimal(count).scaleb(-place.decimals)
        if place.absence:
            return Fate.NO_SUCH_FUNCTION
        if place.lock(value):
            return Fate.LOCKED
        try:
            place.check_range(value)
        except Refused:
            return Fate.OUT_OF_RANGE
        return None

    def place(self, key: str, number: int | None = None, bank: int | None = None) -> Place:
        item = self.catalog[key]
        return Place(self, item, self.layout.site(item, number), bank)

    def held(self, item: Item, number: int | None, bank: int | None) -> int:
        if monitor := self.monitors.get(item.key):
            place = self.place(item.key, number)
            return round(monitor(place) * 10.0**place.decimals)
        cell = self._cell(item, number, bank)
        if cell not in self._memory:
            place = self.place(item.key, number, bank)
            self._memory[cell] = int(self.first_value(place).scaleb(place.decimals))
        return self._memory[cell]

    def read(self, item: Item, number: int | None, bank: int | None = None) -> int | None:
        """The count that a host sees, or None where there is nothing and it is sent a 0."""
        cell = (item, number, bank)
        if cell not in self._absent:
            fitted = number in self.layout.sites(item)
            self._absent[cell] = not fitted or bool(self.place(item.key, number, bank).absence)
        return None if self._absent[cell] else self.held(item, number, bank)

    def write(self, item: Item, number: int | None, count: int, bank: int | None = None) -> Fate:
        if item.read_only or isinstance(item.form, Text):
            fate = Fate.READ_ONLY
        elif number not in self.layout.sites(item):
            fate = Fate.NOT_FITTED
        else:
            place = self.place(item.key, number, bank)
            fate = self.refusal(place, count) or Fate.STORED
            if fate is Fate.STORED:
                self.store(place, count)
        if self.writes is not None:
            self.writes.append(Write(item.key, number, count, bank, fate))
        return fate

    def get(self, key: str, number: int | None = None, bank: int | None = None) -> Decimal:
        self.advance()
        return self.place(key, number, bank).value

    def set(self, key: str, value: Decimal | int | str, number: int | None = None, bank: int | None = None) -> None:
        """Changes a setting from the outside, with its side effects and without the device's refusals.

        Without a `number`, changes it wherever it is fitted.
        """
        self.advance()
        item = self.catalog[key]
        everywhere = number is None and item.scope is not Scope.UNIT
        for each in self.layout.sites(item) if everywhere else [number]:
            place = self.place(key, each, bank)
            self.store(place, count_of(place.exact(Decimal(value))))

    def poke(self, place: Place, count: int | None) -> None:
        """Changes one cell and nothing else. None puts it back to its first value."""
        cell = self._cell(place.item, place.number, place.bank)
        if count is None:
            self._memory.pop(cell, None)
        else:
            self._memory[cell] = count
        self.settings_changed(place)

    def remembers(self, place: Place) -> bool:
        """False for a cell that will take its first value when it is next looked at."""
        return self._cell(place.item, place.number, place.bank) in self._memory

    def settings_changed(self, place: Place) -> None:
        self._absent.clear()
        for channel in place.site.module.channels if place.site.module else self.loops:
            self._setups.pop(channel, None)

    def setup_of(self, channel: int) -> Setup:
        if channel not in self._setups:
            self._setups[channel] = self.setup(self.place("pv", channel))
        return self._setups[channel]

    def settle(self) -> None:
        """Puts every running loop at its set value, as if it had been there for hours."""
        for channel, loop in self.loops.items():
            setup = self.setup_of(channel)
            if setup.running and setup.controlling:
                loop.settle(setup)
        self.step(self.step_seconds)

    def advance(self) -> None:
        """Brings the plant up to the clock. After a long pause it takes longer steps."""
        behind = self.clock.monotonic() - self._stepped_to
        seconds = max(self.step_seconds, behind / _MOST_STEPS_AT_ONCE)
        for _ in range(int(behind / seconds)):
            self._stepped_to += seconds
            self.step(seconds)

    def step(self, seconds: float) -> None:
        for channel, loop in self.loops.items():
            loop.step(seconds, self.setup_of(channel))
            self.stepped(channel, seconds)

    def _cell(self, item: Item, number: int | None, bank: int | None) -> tuple[Item, int | None, int | None]:
        if item.in_area:
            return item, number, bank or self.held(self.catalog["area"], number, None)
        return item, number, bank
