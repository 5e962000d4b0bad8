"""What all simulated devices share: a memory shaped by the catalog, its refusals, and time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from decimal import Decimal
from enum import Enum, auto
from random import Random
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

from devices.catalog.forms import Number, Text
from devices.catalog.items import Catalog, Item, Scope
from devices.catalog.layout import Layout
from devices.catalog.points import Point, count_of
from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadTarget, Refused
from devices.links.endpoint import Scheme
from devices.protocols.modbus import Fault
from devices.simulator.physics.loop import Loop, Setup
from devices.simulator.physics.zone import Zone
from devices.simulator.quirks import Quirk

if TYPE_CHECKING:
    from devices.simulator.wires.melsec import Plc, PlcPartner
    from devices.simulator.wires.modbus import ModbusSlave
    from devices.simulator.wires.rkc import RkcStation

_MOST_STEPS_AT_ONCE = 2000


class WriteEffect(Enum):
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
    effect: WriteEffect


class Device(ABC):
    """One simulated unit. A family names its own as DEVICE."""

    catalog: Catalog
    # The first is the default.
    schemes: ClassVar[tuple[Scheme, ...]]
    step_seconds: float = 0.25
    # Between the end of a request and the start of its reply, on a serial line.
    reply_seconds: ClassVar[float] = 0.01
    # The silence that a host must keep after a reply.
    rtu_pause_bits: ClassVar[int] = 24
    rkc_pause_seconds: ClassVar[float] = 0.002
    # How many TCP clients it serves at once.
    most_clients: ClassVar[int | None] = None
    possible_quirks: ClassVar[frozenset[Quirk]] = frozenset()
    # The bit in `module_error` of each kind of error that can be asked for.
    module_errors: ClassVar[Mapping[str, int]] = {}
    # Where a manual names no exception for it, a unit gives one that could be taken for something else.
    self_diagnosis_fault: ClassVar[Fault] = Fault.DEVICE
    # Whether it reports trouble in reaching its modules. It is None for a family that cannot.
    internal_error: bool | None = None

    def __init__(self, layout: Layout, *, address: int = 0, clock: Clock = SYSTEM_CLOCK) -> None:
        self.layout = layout
        self.address = address
        self.clock = clock
        # Set to a list to keep every write that arrives.
        self.writes: list[Write] | None = None
        self.quirks: set[Quirk] = set()
        self.failed_self_diagnosis = False
        # The address switches of temperature modules that have stopped answering.
        self.silent: set[int] = set()
        self.loops = {
            channel: Loop(Zone(random=Random(channel)))
            for channel in layout.locations(self.catalog["pv"])
            if channel is not None
        }
        self._memory: dict[tuple[Item, int | None, int | None], int] = {}
        self._setups: dict[int, Setup] = {}
        self._absent: dict[tuple[Item, int | None, int | None], bool] = {}
        self._stepped_to = clock.monotonic()
        self._busy_until = 0.0
        self._ack_delay = 0.0
        # What a point still shows after a write, and until when.
        self._old: dict[tuple[Item, int | None, int | None], tuple[int, float]] = {}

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
    def setup(self, pv: Point) -> Setup:
        """The settings of one channel, given the point of its PV."""

    @property
    @abstractmethod
    def monitors(self) -> Mapping[str, Callable[[Point], float]]:
        """For each item that the device works out for itself, its value in its own measure."""

    def text(self, point: Point) -> str:
        return ""

    def first_value(self, point: Point) -> Decimal:
        """What a setting holds before anyone has written it."""
        return point.factory or Decimal(0)

    def store(self, point: Point, count: int) -> None:
        """Takes a write that has passed every check. A family adds the side effects."""
        self.poke(point, count)

    def stepped(self, channel: int, seconds: float) -> None:
        """Called after each step of a channel's loop."""

    def begin_request(self) -> None:
        self.advance()

    def refuses_to_give(self, item: Item) -> bool:
        """Whether a read of the item draws an exception, or EOT."""
        return False

    @property
    def processing_seconds(self) -> float:
        """The longest that the manual allows a temperature module for a setting."""
        return self.catalog.kinds[self.catalog["pv"].module].settle_seconds

    def note_write(self) -> None:
        self._ack_delay = self.processing_seconds if Quirk.LATE_ACK in self.quirks else 0

    def take_ack_delay(self) -> float:
        """How much later than usual it answers the request that it has just had."""
        delay, self._ack_delay = self._ack_delay, 0
        return delay

    def be_busy(self, seconds: float) -> None:
        self._busy_until = self.clock.monotonic() + seconds

    def mend(self) -> None:
        self.failed_self_diagnosis = False
        self.internal_error = self.internal_error and False
        self.silent.clear()
        self.be_busy(0)
        for channel, loop in self.loops.items():
            loop.zone.mend()
            if self.module_errors:
                self.poke(self.point("pv", channel).beside("module_error"), 0)

    def size(self, item: Item) -> int:
        """How many registers the item has."""
        if item.scope is Scope.UNIT:
            return item.points or 1
        kind = self.catalog.kinds[item.module]
        return kind.slots * (item.points or (kind.channels if item.scope is Scope.CHANNEL else 1))

    def labels(self, item: Item) -> list[int | None]:
        """The channel numbers in an RKC reply."""
        return list(self.layout.locations(item))

    def refusal(self, point: Point, count: int) -> WriteEffect | None:
        value = Decimal(count).scaleb(-point.decimals)
        if point.absence:
            return WriteEffect.NO_SUCH_FUNCTION
        if point.lock(value) or self.clock.monotonic() < self._busy_until:
            return WriteEffect.LOCKED
        try:
            point.check_range(value)
        except Refused:
            return WriteEffect.OUT_OF_RANGE
        return None

    def point(self, key: str, number: int | None = None, bank: int | None = None) -> Point:
        item = self.catalog[key]
        return Point(self, item, self.layout.location(item, number), bank)

    def held(self, item: Item, number: int | None, bank: int | None) -> int:
        if monitor := self.monitors.get(item.key):
            point = self.point(item.key, number)
            return round(monitor(point) * 10.0**point.decimals)
        ref = self._ref(item, number, bank)
        if ref not in self._memory:
            point = self.point(item.key, number, bank)
            self._memory[ref] = int(self.first_value(point).scaleb(point.decimals))
        return self._memory[ref]

    def read(self, item: Item, number: int | None, bank: int | None = None) -> int | None:
        """The count that a host sees, or None where there is nothing and it is sent a 0."""
        ref = (item, number, bank)
        if ref not in self._absent:
            fitted = number in self.layout.locations(item)
            self._absent[ref] = not fitted or bool(self.point(item.key, number, bank).absence)
        if self._absent[ref]:
            return None
        if self._old and (old := self._old.get(self._ref(*ref))) and self.clock.monotonic() < old[1]:
            return old[0]
        return self.held(item, number, bank)

    def default_where_absent(self, item: Item) -> int | None:
        """What a channel that is not fitted reads, under the quirk that it reads a default."""
        if isinstance(item.factory, int) and isinstance(item.form, Number):
            decimals = item.form.decimals if isinstance(item.form.decimals, int) else 0
            return int(Decimal(item.factory).scaleb(decimals))
        return None

    def write(self, item: Item, number: int | None, count: int, bank: int | None = None) -> WriteEffect:
        if item.read_only or isinstance(item.form, Text):
            effect = WriteEffect.READ_ONLY
        elif number not in self.layout.locations(item):
            effect = WriteEffect.NOT_FITTED
        else:
            point = self.point(item.key, number, bank)
            effect = self.refusal(point, count) or WriteEffect.STORED
            if effect is WriteEffect.STORED:
                if Quirk.LATE_SETTING in self.quirks:
                    shown = self.read(item, number, bank) or 0
                    self._old[self._ref(item, number, bank)] = shown, self.clock.monotonic() + self.processing_seconds
                self.store(point, count)
        self.note_write()
        if self.writes is not None:
            self.writes.append(Write(item.key, number, count, bank, effect))
        return effect

    def get(self, key: str, number: int | None = None, bank: int | None = None) -> Decimal:
        self.advance()
        return self.point(key, number, bank).value

    def set(self, key: str, value: Decimal | int | str, number: int | None = None, bank: int | None = None) -> None:
        """Changes a setting from the outside, with its side effects and without the device's refusals.

        Without a `number`, changes it wherever it is fitted.
        """
        self.advance()
        item = self.catalog[key]
        everywhere = number is None and item.scope is not Scope.UNIT
        for each in self.layout.locations(item) if everywhere else [number]:
            point = self.point(key, each, bank)
            self.store(point, count_of(point.exact(Decimal(value))))

    def poke(self, point: Point, count: int | None) -> None:
        """Changes one point and nothing else. None puts it back to its first value."""
        ref = self._ref(point.item, point.number, point.bank)
        if count is None:
            self._memory.pop(ref, None)
        else:
            self._memory[ref] = count
        self.settings_changed(point)

    def remembers(self, point: Point) -> bool:
        """False for a point that will take its first value when it is next looked at."""
        return self._ref(point.item, point.number, point.bank) in self._memory

    def settings_changed(self, point: Point) -> None:
        self._absent.clear()
        for channel in point.location.module.channels if point.location.module else self.loops:
            self._setups.pop(channel, None)

    def setup_of(self, channel: int) -> Setup:
        if channel not in self._setups:
            self._setups[channel] = self.setup(self.point("pv", channel))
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

    def _ref(self, item: Item, number: int | None, bank: int | None) -> tuple[Item, int | None, int | None]:
        if item.in_area:
            return item, number, bank or self.held(self.catalog["area"], number, None)
        return item, number, bank
