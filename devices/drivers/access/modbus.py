import struct
from array import array
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.points import Held, Point, count_of
from devices.clock import SYSTEM_CLOCK
from devices.drivers.access.base import Access, Numbers, Sampled, Values
from devices.drivers.access.retries import Retries
from devices.drivers.access.selector import Positions, Selector
from devices.drivers.point_write import PointWrite
from devices.errors import BadReply, NoReply, NotSent, Refused, Rejected, SelfDiagnosis, StartingUp, Unavailable
from devices.frames import Counts, Shape
from devices.links.link import Guard, OpenLink, unguarded
from devices.messages import Message, sentences
from devices.protocols import modbus

# On a serial line, unwanted registers cost more than a second request once there are about this many.
_SERIAL_GAP = 16
_WORD = np.dtype(">i2")
# Only these come from the device itself and say that it has stored nothing from the register at fault on.
_REFUSALS_OF_A_WRITE = (modbus.Fault.FUNCTION, modbus.Fault.ADDRESS, modbus.Fault.VALUE, modbus.Fault.BUSY)
SELF_DIAGNOSIS = Message(
    "The unit refuses every request, which is how it reports a fault that it has found in itself. Look at its FAIL "
    "lamp, and switch it off and on."
)


class _OutOfStep(NotSent):
    """A late reply could pass for that of the read that was about to be sent."""


@dataclass(frozen=True)
class AreaWindow:
    """The registers through which stored memory areas are reached.

    A stored area shows `offset` above the running one once its number is written to `selector`.
    """

    selector: int
    offset: int


def spans(registers: Iterable[int], *, longest: int, gap: int) -> Sequence[range]:
    """The fewest ranges that cover `registers`, crossing at most `gap` unwanted ones at a time."""
    return _spans(tuple(registers), longest, gap)


@lru_cache(maxsize=1024)
def _spans(registers: tuple[int, ...], longest: int, gap: int) -> Sequence[range]:
    found: list[range] = []
    for register in sorted(set(registers)):
        joins = found and register - found[-1].start < longest and register - found[-1].stop <= gap
        found.append(range(found.pop().start if joins else register, register + 1))
    return tuple(found)


@lru_cache(maxsize=1024)
def _evenly_spaced(first: int, second: int, numbers: tuple[int | None, ...]) -> tuple[int, ...]:
    return tuple(first + (second - first) * ((number or 1) - 1) for number in numbers)


@lru_cache(maxsize=1024)
def _without_a_hole(first: int, second: int, numbers: tuple[int | None, ...]) -> range | None:
    """The registers of these numbers, if they follow one another and one request can read them."""
    registers = _evenly_spaced(first, second, numbers)
    span = range(registers[0], registers[0] + len(registers)) if registers else range(0)
    return span if tuple(span) == registers and len(span) <= modbus.MOST_READ else None


def _counts(words: Iterable[int], item: Item) -> Iterable[int]:
    return words if is_unsigned(item) else array("h", array("H", words).tobytes())


@dataclass(frozen=True)
class _SamplePlan:
    items: Sampled
    shape: Shape
    spans: list[range]
    positions: NDArray[np.intp]


class ModbusAccess(Access):
    """Reaches items by their Modbus registers.

    With `spans_items`, a read may run across several items and the unused registers between them. `always_serial` is
    for a family that has no Ethernet, so that Modbus/TCP means a gateway. `when_initialising` is called at exception
    06, in the one family that has it. From any other it is a gateway's.
    """

    most_written = modbus.MOST_WRITTEN

    def __init__(
        self,
        link: OpenLink,
        slave: int,
        *,
        spans_items: bool,
        selector: Selector | None = None,
        window: AreaWindow | None = None,
        always_serial: bool = False,
        when_initialising: Callable[[], None] | None = None,
    ) -> None:
        self.retries = Retries(link, slave)
        self._link = link
        self._slave = slave
        self._spans_items = spans_items
        self._window = window
        self._selector = selector or Selector(SYSTEM_CLOCK, 0)
        self._when_initialising = when_initialising
        self._serial = link.endpoint.scheme.on_serial_line
        self._gap = _SERIAL_GAP if self._serial or always_serial else modbus.MOST_READ
        self._unanswered = link.stations.unanswered_reads[slave]
        self._plan: _SamplePlan | None = None

    def check_reachable(self, item: Item) -> None:
        if item.register is None:
            raise Refused(Message("{key} has no Modbus register. Only the RKC protocol carries it.", key=item.key))

    def register(self, item: Item, number: int | None) -> int:
        self.check_reachable(item)
        return (item.register or 0) + (number or 1) - 1

    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
        if bank is None and (span := self._only_span(item, numbers)):
            # As nearly every watched item is read, with half the work.
            counts = struct.unpack(f">{len(span)}{'H' if is_unsigned(item) else 'h'}", await self.read_span(span))
            return dict(zip(numbers, counts, strict=True))
        return (await self.read_items({item: numbers}, bank))[item]

    async def read_items(self, wanted: Mapping[Item, Numbers], bank: int | None) -> dict[Item, dict[int | None, Held]]:
        """Reads several items of single words, all of one area or of none."""
        everyone = list(dict.fromkeys(chain(*wanted.values()))) if bank else ()
        offset = await self._open_window(everyone, bank)
        registers = {item: self._registers(item, own, offset) for item, own in wanted.items()}
        words = await self.read_words(chain(*registers.values()))
        if not self._selector.held_for_a_write:
            await self._check_window(everyone, bank)
        return {
            item: dict(zip(wanted[item], _counts(map(words.__getitem__, own), item), strict=True))
            for item, own in registers.items()
        }

    async def sample(self, items: Sampled, shape: Shape) -> Counts:
        plan = self._plan
        if plan is None or plan.shape is not shape or plan.items != items:
            plan = self._plan = self._plan_sample(items, shape)
        data = b"".join([await self.read_span(span) for span in plan.spans])
        return np.frombuffer(data, _WORD).astype(np.int32).take(plan.positions)

    def check_fits(self, item: Item, value: Decimal) -> None:
        self.word(item, value)

    def selector_for(self, item: Item, bank: int | None) -> Selector | None:
        return self._selector if bank else None

    def in_requests(self, writes: Sequence[PointWrite], void: Collection[int] = ()) -> list[list[PointWrite]]:
        """Splits writes into runs of registers. A run may cross one `void` register at a time."""
        requests: list[list[PointWrite]] = []
        run = range(0)
        for write in sorted(writes, key=lambda write: self.registers_of(write.point).start):
            own = self.registers_of(write.point)
            adjoins = own.start == run.stop or (own.start == run.stop + 1 and run.stop in void)
            if requests and adjoins and own.stop - run.start <= self.most_written:
                requests[-1].append(write)
                run = range(run.start, own.stop)
            else:
                requests.append([write])
                run = own
        return requests

    def registers_of(self, point: Point) -> range:
        register = self.register(point.item, point.number)
        return range(register, register + 1)

    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        await self.write_items({item: values}, bank, patience=patience, guard=guard)

    async def write_items(
        self,
        wanted: Mapping[Item, Values],
        bank: int | None,
        *,
        patience: float,
        guard: Guard,
        void: Collection[int] = (),
    ) -> None:
        """Writes several items in few requests.

        `void` registers read 0 and drop what is written. One between two others gets a 0, to save a request.
        """
        assert self._selector.held_for_a_write or not bank
        offset = self._window.offset if bank and self._window else 0
        words = {
            self.register(item, n): self.word(item, value) for item, own in wanted.items() for n, value in own.items()
        }
        words = {register: 0 for register in void if register - 1 in words and register + 1 in words} | words
        await self.write_words(
            {register + offset: word for register, word in words.items()}, patience=patience, guard=guard
        )

    @asynccontextmanager
    async def before_the_write(self) -> AsyncIterator[None]:
        """Surrounds the steps before a write. If one of them fails, the value itself has not been sent."""
        try:
            yield
        except Unavailable as failure:
            raise NotSent(str(failure)) from failure

    async def read_words(self, registers: Iterable[int]) -> dict[int, int]:
        words: dict[int, int] = {}
        for span in spans(registers, longest=modbus.MOST_READ, gap=self._gap):
            words.update(zip(span, np.frombuffer(await self.read_span(span), ">u2").tolist(), strict=True))
        return words

    async def read_span(self, span: range) -> bytes:
        while True:
            try:
                return await self.retries.read(partial(self._read_once, span))
            except _OutOfStep:
                await self.read_span(self._unanswered.read_to_pass_them())

    async def write_words(self, words: Mapping[int, int], *, patience: float = 0, guard: Guard = unguarded) -> None:
        for index, span in enumerate(spans(words, longest=modbus.MOST_WRITTEN, gap=0)):
            block = [words[register] for register in span]
            request = modbus.write(span.start, block, slave=self._slave, transaction=self._transaction())
            try:
                await self._link.exchange(request, patience=patience, guard=guard)
            except Rejected as refusal:
                if refusal.code not in _REFUSALS_OF_A_WRITE:
                    raise NoReply(str(refusal)) from refusal
                raise
            except NotSent as failure:
                if index:
                    raise NoReply(Message("Only part of it was sent. {failure}", failure=failure)) from failure
                raise

    def _registers(self, item: Item, numbers: Numbers, offset: int) -> tuple[int, ...]:
        return _evenly_spaced(self.register(item, 1) + offset, self.register(item, 2) + offset, tuple(numbers))

    def _only_span(self, item: Item, numbers: Numbers) -> range | None:
        return _without_a_hole(self.register(item, 1), self.register(item, 2), tuple(numbers))

    async def _read_once(self, span: range) -> bytes:
        def check_in_step() -> None:
            if self._unanswered.could_pass_for(span):
                raise _OutOfStep

        request = modbus.read(span.start, len(span), slave=self._slave, transaction=self._transaction())
        try:
            data = await self._link.exchange(request, guard=check_in_step)
        except (NoReply, BadReply):
            self._unanswered.add(span)
            raise
        except Rejected as refusal:
            if refusal.code == modbus.Fault.DEVICE:
                raise SelfDiagnosis(sentences(refusal, SELF_DIAGNOSIS)) from refusal
            if refusal.code != modbus.Fault.BUSY:
                raise
            if self._when_initialising is None:
                raise BadReply(str(refusal)) from refusal
            self._when_initialising()
            raise StartingUp(Message("The unit is initialising.")) from refusal
        self._unanswered.answered(span)
        return data

    async def _open_window(self, numbers: Numbers, bank: int | None) -> int:
        """Selects the area that the window shows.

        The selector is shared with every other client, so it is looked at each time.
        """
        if bank is None or self._window is None:
            return 0
        look = partial(self._selected_areas, numbers)
        if not await self._selector.bring_to(lambda seen: dict.fromkeys(seen, bank), look, self._move_selector):
            raise _not_shown(bank)
        return self._window.offset

    async def _move_selector(self, positions: Positions) -> None:
        await self.write_words(positions, patience=self._selector.settle_seconds)

    async def _check_window(self, numbers: Numbers, bank: int | None) -> None:
        if bank:
            selected = await self._selected_areas(numbers)
            self._selector.note_seen(selected)
            if any(area != bank for area in selected.values()):
                raise _not_shown(bank)

    async def _selected_areas(self, numbers: Numbers) -> Positions:
        """The area that each channel's selector shows."""
        registers = [self._window.selector + number - 1 for number in numbers if number and self._window]
        words = await self.read_words(registers)
        return {register: words[register] for register in registers}

    def _plan_sample(self, items: Sampled, shape: Shape) -> _SamplePlan:
        wanted = [[self.register(item, channel) for channel in shape.channels] for item, _ in items]
        groups = [list(chain(*wanted))] if self._spans_items else wanted
        reads = [span for group in groups for span in spans(group, longest=modbus.MOST_READ, gap=self._gap)]
        position = {register: index for index, register in enumerate(chain(*reads))}
        positions = np.array([[position[register] for register in line] for line in wanted], np.intp)
        return _SamplePlan(items, shape, reads, positions)

    def _transaction(self) -> int | None:
        return None if self._serial else self._link.next_transaction()

    def word(self, item: Item, value: Decimal) -> int:
        try:
            return modbus.to_word(count_of(value), unsigned=is_unsigned(item))
        except OverflowError:
            raise Refused(
                Message(
                    "{value} is out of range for {key}: it does not fit a Modbus register.", value=value, key=item.key
                )
            ) from None


def _not_shown(bank: int) -> Refused:
    return Refused(Message("The device does not show area {bank}. Another client may be using its areas.", bank=bank))


def is_unsigned(item: Item) -> bool:
    return isinstance(item.form, Number) and item.form.unsigned
