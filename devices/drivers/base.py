"""What a family must say about itself. Reading, scanning and writing are built on this and nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from decimal import Decimal
from typing import ClassVar, Self, TypeAlias, TypeVar

from devices.catalog.items import Catalog, Item
from devices.catalog.layout import Layout
from devices.catalog.points import Held, Point, Unread
from devices.catalog.readings import Readings
from devices.catalog.traits import ItemRole
from devices.clock import Clock
from devices.drivers.access.base import Access, Numbers
from devices.drivers.access.modbus import SELF_DIAGNOSIS, ModbusAccess
from devices.drivers.inferences import Inference
from devices.drivers.options import Option
from devices.drivers.point_write import Banked, PointWrite, numbers_by_item, values_by_item
from devices.drivers.remembered import Remembered
from devices.errors import BadReply, NoReply, Refused, Rejected, SelfDiagnosis, StartingUp, Unreadable, WrongModel
from devices.frames import Column, Counts, Shape
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import Guard, OpenLink, unguarded
from devices.links.turns import Turns
from devices.messages import Message, sentences
from devices.protocols.modbus import Fault

T = TypeVar("T")

# Makes one fast scan, and returns a frame's counts.
Sampler: TypeAlias = Callable[[], Awaitable[Counts]]

_WHILE_AREAS_ARE_LINKED = {"soak_time_monitor": 5}
_READ_BACK_MARGIN = 0.5
# What one write costs on a serial line, with its checks and its read-back.
_REQUESTS_OF_A_WRITE = 10
_SECONDS_OF_A_REQUEST = 0.03
_BYTES_OF_A_REQUEST = 20
_RKC_BYTES_OF_A_CHANNEL = 12


class Driver(ABC):
    """Reads and writes one unit. A family lists its drivers in DRIVERS, and each serves its own `schemes`."""

    catalog: ClassVar[Catalog]
    schemes: ClassVar[frozenset[Scheme]]
    highest_address: ClassVar[int]
    # What its Modbus slave address adds to its switch.
    slave_offset: ClassVar[int] = 1
    factory_baud: ClassVar[int] = 19200
    has_ethernet: ClassVar[bool] = False
    # The longest that it answers without data after power-on.
    startup_seconds: ClassVar[int] = 15
    options: ClassVar[Mapping[str, Option[object]]] = {}
    # The slow tier: the key of each item, and the seconds between two reads of it.
    watched: Mapping[str, float]
    # Live values beside the loops, likewise.
    signals: ClassVar[Mapping[str, float]] = {}
    # Items that change what a count means and can change in STOP, where each scan reads them again.
    scaling: ClassVar[tuple[str, ...]] = ()
    # Items that may explain why a module gives no state, and are read before it is called silent.
    doubted_by_silence: ClassVar[tuple[str, ...]] = ()
    # How long PV is in doubt after its scale has changed.
    rescale_seconds: ClassVar[float] = 0
    # What Ondo takes for true of the family without the manual saying so, where a read can settle it.
    inferences: ClassVar[Sequence[Inference]] = ()

    def __init__(self, link: OpenLink, address: int, stated: Mapping[str, str], clock: Clock) -> None:
        self.link = link
        self.address = address
        self.clock = clock
        # What discovery found odd, for the engineer.
        self.remarks: list[str] = []
        self.remembered = Remembered()
        self._stated = stated
        self._layout: Layout | None = None
        self._last_layout: Layout | None = None
        self.access = self.make_access()

    @abstractmethod
    def make_access(self) -> Access: ...

    @abstractmethod
    async def discover(self) -> Layout:
        """Finds the unit's modules. Raises StartingUp until it can be trusted, and WrongModel for another model."""

    @abstractmethod
    def column(self, pv: Point) -> Column:
        """What the counts of one channel mean, given the point of its PV."""

    @abstractmethod
    def sampler(self, pvs: list[Point], shape: Shape) -> Sampler:
        """Builds the fast scan. It is built again when a watched item changes, so that a scan evaluates no rule."""

    @classmethod
    def has_loop_break_alarm(cls, pv: Point) -> bool | None:
        """Whether it is switched on for the channel of a PV, or None if the family does not say."""
        return None

    def signals_for(self, readings: Readings) -> Mapping[str, float]:
        links = self.catalog.item_for(ItemRole.NEXT_AREA)
        is_linked = links and any((readings.of(links) or {}).values())
        return {**self.signals, **_WHILE_AREAS_ARE_LINKED} if is_linked else self.signals

    def also_needed(self, readings: Readings) -> Iterable[str]:
        """Items that only some units need to have watched, given the others."""
        return ()

    @property
    def doubted_after_an_outage(self) -> tuple[str, ...]:
        """Items that are read before the first values after an outage that may have been a restart."""
        return self.scaling

    def notes(self) -> list[str]:
        """What the engineer should know about the unit now."""
        return self.remarks

    def still_valid(self, readings: Readings) -> bool:
        """False if the watched items show that the unit must be discovered again."""
        return True

    def shortest_period(self, layout: Layout) -> float:
        """The seconds between two new values. Polling faster gives nothing new."""
        return 0

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        return await self.access.read(item, numbers, bank)

    async def fetch_many(self, wanted: Mapping[Banked, Numbers]) -> Mapping[Banked, Mapping[int | None, Held]]:
        """Reads items of one area or of one channel's programs, or one item. A family may use fewer requests."""
        return {(item, bank): await self.fetch(item, numbers, bank) for (item, bank), numbers in wanted.items()}

    @classmethod
    def wire_address(cls, endpoint: Endpoint, switch: int) -> int:
        return switch if endpoint.scheme.speaks_rkc else switch + cls.slave_offset

    @classmethod
    def check_scannable(cls, stated: Mapping[str, str]) -> None:
        """Raises BadTarget for a route that is meant for set-up only."""

    @classmethod
    def check_permitted(cls, stated: Mapping[str, str], item: Item) -> None:
        """Raises Refused if a unit with these options takes no write to `item`, whoever asks."""

    @classmethod
    def command_line_options(cls, stated: Mapping[str, str], *, writing: bool) -> Mapping[str, str]:
        """The options for one read or write from the command line, which is its user's own act."""
        return stated

    @classmethod
    def options_that_never_write(cls, stated: Mapping[str, str]) -> Mapping[str, str]:
        """The options, without those that let a scan write."""
        return stated

    def reading_only(self) -> Self:
        """Another driver of the same unit, whose scans write nothing."""
        other = type(self)(self.link, self.address, self.options_that_never_write(self._stated), self.clock)
        other.remembered = self.remembered
        return other

    def skips_unchanged(self, item: Item) -> bool:
        """Whether a value that is already held is left unsent, which matters where writes wear the memory out."""
        return False

    async def check_item(self, item: Item) -> None:
        """Raises Refused for an item that cannot be truly read here."""
        self.access.check_reachable(item)

    @property
    def turns(self) -> Turns:
        """What a request to the unit waits for."""
        return self.link.turns

    async def probe(self) -> None:
        """Makes one short read. Raises Unavailable if the unit could not take a write now."""
        pv = self.catalog["pv"]
        await self.access.read(pv, list((await self.known_layout()).locations(pv))[:1])

    async def settings_to_trust(self, scanned: Readings, item: Item, numbers: Numbers) -> Readings | None:
        """Those of a scan's settings that a write to `item` need not read again, where reading them takes long."""
        return None

    async def check_writes(self, writes: Sequence[PointWrite], readings: Readings) -> None:
        """Raises Refused for what the catalog's rules cannot express. It must not write. STOP does not wait for it."""

    def exclusive(self, item: Item) -> AbstractAsyncContextManager[None]:
        """Surrounds the checks, the write and the read-back of an item that another write must not come between."""
        return nullcontext()

    def unlocked(self, guard: Guard) -> AbstractAsyncContextManager[None]:
        """Surrounds writes that need initial setting mode, and their read-back."""
        return nullcontext()

    async def must_unlock_to_check(self, item: Item) -> bool:
        """Whether a write cannot even be checked outside that mode. Raises Refused if that cannot be entered."""
        return False

    async def read_initial_settings(self, guard: Guard) -> None:
        """Enters that mode, remembers the settings that the unit reveals only there, and leaves it."""
        raise Refused(Message("{model} has no initial setting mode.", model=self.catalog.model))

    async def fetch_fresh(self, wanted: Mapping[Banked, Numbers]) -> Mapping[Banked, Mapping[int | None, Held]]:
        """As `fetch_many`, and never from a copy that the driver keeps."""
        return await self.fetch_many(wanted)

    def in_requests(self, writes: Sequence[PointWrite]) -> list[list[PointWrite]]:
        """Splits writes, which are grouped as for `fetch_many`, into those that one request carries."""
        by_item: dict[Banked, list[PointWrite]] = {}
        for write in writes:
            by_item.setdefault((write.point.item, write.point.bank), []).append(write)
        return [request for own in by_item.values() for request in self.access.in_requests(own)]

    async def send(self, request: Sequence[PointWrite], guard: Guard) -> None:
        """Sends one of the groups that `in_requests` gives, once."""
        (((item, bank), values),) = values_by_item(request).items()
        await self.access.write(item, values, bank, patience=self.settle_seconds(request), guard=guard)

    async def read_back(self, writes: Sequence[PointWrite]) -> list[Held | None]:
        """What each point holds. It is None where its module is silent, since what is read then proves nothing."""
        held = await self.fetch_many(numbers_by_item(point for point, _ in writes))
        return [held[point.item, point.bank][point.number] for point, _ in writes]

    async def why_ignored(self, point: Point) -> str:
        """What else a person should know when a write was acknowledged and has had no effect."""
        return ""

    async def end_orders(self, writes: Sequence[PointWrite]) -> None:
        """Takes an interlock release back where the device has left it on. No manual says that it clears itself."""
        item = writes[0].point.item
        if item.role is not ItemRole.INTERLOCK_RELEASE:
            return
        await self.clock.sleep(self.settle_seconds(writes))
        held = await self.fetch(item, [point.number for point, value in writes if value], None)
        if left_on := {number: Decimal(0) for number, state in held.items() if state}:
            await self.access.write(item, left_on, None, patience=self.settle_seconds(writes), guard=unguarded)

    def read_back_window(self, writes: Sequence[PointWrite]) -> tuple[float, float]:
        """The earliest and latest seconds after a write at which to read it back.

        Before the first a match proves nothing, and after the second none will come.
        """
        return 0, self.settle_seconds(writes) + _READ_BACK_MARGIN

    def settle_seconds(self, writes: Sequence[PointWrite]) -> float:
        """How long their modules may take over these writes. The reply may be that late, and a STOP waits for it."""
        modules = {point.location.module for point, _ in writes}
        fitted = self.layout_for_a_write.modules if None in modules else filter(None, modules)
        return max((self.catalog.kinds[module.kind].settle_seconds for module in fitted), default=0)

    @property
    def layout_for_a_write(self) -> Layout:
        """The layout that a write's points were found in."""
        return self._last_layout or Layout()

    @classmethod
    def write_seconds(cls, endpoint: Endpoint, layout: Layout) -> float:
        """About how long one write keeps the next one waiting."""
        if not endpoint.scheme.on_serial_line:
            return 2 * _SECONDS_OF_A_REQUEST
        loops = len(layout.locations(cls.catalog["pv"])) if endpoint.scheme.speaks_rkc else 0
        size = _BYTES_OF_A_REQUEST + _RKC_BYTES_OF_A_CHANNEL * loops
        return _REQUESTS_OF_A_WRITE * (_SECONDS_OF_A_REQUEST + endpoint.line_seconds(size))

    def stated(self, option: Option[T]) -> T | None:
        return option.parse(self._stated[option.name]) if option.name in self._stated else None

    async def layout(self) -> Layout:
        if self._layout is None:
            try:
                self._layout = self._last_layout = await self.discover()
            except WrongModel:
                self._last_layout = None
                raise
            except Rejected as refusal:
                if refusal.code not in (None, Fault.FUNCTION, Fault.ADDRESS, Fault.VALUE):
                    raise
                await self.check_self_diagnosis(refusal)
                self._last_layout = None
                raise self.wrong_model(str(refusal)) from refusal
            except Unreadable as failure:
                raise self.wrong_model(str(failure)) from failure
        return self._layout

    async def has_the_same_modules(self) -> bool:
        """Discovers the unit again, and says whether it is as it was."""
        before, self._layout = self._last_layout, None
        return await self.layout() == before

    async def check_self_diagnosis(self, refusal: Rejected) -> None:
        """Raises SelfDiagnosis if a unit that has refused one Modbus read refuses any. Not all manuals give a code."""
        if refusal.code is not None and isinstance(self.access, ModbusAccess):
            try:
                await self.access.read_words([0])  # every RKC unit has it
            except Rejected as again:
                other = Message("If its FAIL lamp is dark, this is not an RKC unit.") if not self._last_layout else ""
                raise SelfDiagnosis(sentences(again, SELF_DIAGNOSIS, other)) from again

    async def why_unreadable(self, read: Callable[[], Awaitable[None]], *, known: bool) -> str:
        """Makes the read of one item, and returns the reason if the unit answers others and not this one.

        Unless that is `known` of it already, it gets a second try.
        """
        tries_left = 1 if known else 2
        while True:
            try:
                await read()
            except (Rejected, Unreadable, NoReply, BadReply) as failure:
                await self.probe()
                if isinstance(failure, Refused) or not (tries_left := tries_left - 1):
                    return str(failure)
            else:
                return ""

    async def known_layout(self) -> Layout:
        """The layout as it was last discovered. After a restart a scan discovers it again, and a write need not."""
        return self._last_layout or await self.layout()

    async def layout_once_started(self) -> Layout:
        """The layout, after waiting for a unit that is starting up. It is for a person who would only ask again."""
        for _ in range(self.startup_seconds):
            with suppress(StartingUp):
                return await self.layout()
            await self.clock.sleep(1)
        return await self.layout()

    def forget(self) -> None:
        """Drops what was discovered, on evidence that the unit has restarted or is another one."""
        self._layout = None

    def wrong_model(self, evidence: str) -> WrongModel:
        return WrongModel(
            sentences(
                Message(
                    "The device at {endpoint} does not answer as a {model} would.",
                    endpoint=self.link.endpoint,
                    model=self.catalog.model,
                ),
                evidence,
                Message("Check the model and the address."),
            )
        )

    async def read_watched(self, readings: Readings, item: Item, bank: int | None = None) -> bool:
        """Reads a watched item for a scan, as `reread` does. A driver whose reads are slow may answer from a copy."""
        return await self.reread(readings, item, bank)

    async def reread(self, readings: Readings, item: Item, bank: int | None = None) -> bool:
        """Reads the item wherever it is fitted, and says whether it has changed."""
        numbers = list((await self.known_layout()).locations(item))
        return readings.store(item, await self.fetch(item, numbers, bank) if numbers else {}, bank)

    async def resolve(self, readings: Readings, question: Callable[[], T], among: Numbers = ()) -> T:
        """Answers a question about `readings`, first reading whatever its rules turn out to need.

        Reading a bank can move a selector, so that is done only for the numbers `among`.
        """
        fetched = set()
        while True:
            try:
                return question()
            except Unread as unread:
                item = unread.item
                bank = unread.bank
                if (item, bank) in fetched:
                    raise self.wrong_model(Message("It gives no {key} where one is needed.", key=item.key)) from None
                fetched.add((item, bank))
                if bank and among:
                    readings.merge(item, await self.fetch(item, among, bank), bank)
                else:
                    await self.reread(readings, item, bank)
