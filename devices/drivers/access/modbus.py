from array import array
from collections import deque
from collections.abc import AsyncIterator, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.points import Held, Point, count_of
from devices.drivers.access.base import Access, Numbers, Sampled, Values
from devices.drivers.access.selector import Selector
from devices.drivers.point_write import PointWrite
from devices.errors import BadReply, NoReply, NotSent, Refused, Rejected, StartingUp, Unavailable
from devices.frames import Counts, Shape
from devices.links.link import Guard, OpenLink, unguarded
from devices.messages import Message
from devices.protocols import modbus

# On a serial line, unwanted registers cost more than a second request once there are about this many.
_SERIAL_GAP = 16
# Only these come from the device itself and say that it has stored nothing from the register at fault on.
_REFUSALS_OF_A_WRITE = (modbus.Fault.FUNCTION, modbus.Fault.ADDRESS, modbus.Fault.VALUE, modbus.Fault.BUSY)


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

    With `spans_items`, a read may run across several items and the unused registers between them.
    """

    most_written = modbus.MOST_WRITTEN

    def __init__(self, link: OpenLink, slave: int, *, spans_items: bool, window: AreaWindow | None = None) -> None:
        self._link = link
        self._slave = slave
        self._spans_items = spans_items
        self._window = window
        self._selector = Selector()
        self._serial = link.endpoint.scheme.on_serial_line
        self._gap = _SERIAL_GAP if self._serial else modbus.MOST_READ
        self._unanswered_counts: deque[int] = deque(maxlen=4)
        self._plan: _SamplePlan | None = None

    def check_reachable(self, item: Item) -> None:
        if item.register is None:
            raise Refused(Message("{key} has no Modbus register. Only the RKC protocol carries it.", key=item.key))

    def register(self, item: Item, number: int | None) -> int:
        self.check_reachable(item)
        return (item.register or 0) + (number or 1) - 1

    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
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
        return np.frombuffer(data, ">i2")[plan.positions].astype(np.int32)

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
        if self._unanswered_counts:
            await self._get_back_in_step()
        return await self._read(span)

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

    async def _read(self, span: range) -> bytes:
        request = modbus.read(span.start, len(span), slave=self._slave, transaction=self._transaction())
        try:
            return await self._link.exchange(request)
        except (NoReply, BadReply):
            if self._serial:
                self._unanswered_counts.append(len(span))
            raise
        except Rejected as refusal:
            if refusal.code == modbus.Fault.BUSY:
                raise StartingUp(Message("The unit is initialising.")) from refusal
            if refusal.code in (modbus.Fault.GATEWAY_PATH, modbus.Fault.GATEWAY_TARGET):
                raise NoReply(str(refusal)) from refusal
            raise

    async def _get_back_in_step(self) -> None:
        """Makes sure that no late reply is still to come.

        An RTU reply does not say which registers it holds, so a late one would pass for any of its length.

        A read of another length passes over it, and once that is answered no older reply is still to come.
        """
        count = next(count for count in range(2, 8) if count not in self._unanswered_counts)
        await self._read(range(count))
        self._unanswered_counts.clear()

    async def _open_window(self, numbers: Numbers, bank: int | None) -> int:
        """Selects the area that the window shows.

        The selector is shared with every other client, so it is looked at each time.
        """
        if bank is None or self._window is None:
            return 0
        selected = await self._selected_areas(numbers)
        if elsewhere := {register: bank for register, area in selected.items() if area != bank}:
            self._selector.note_moved(elsewhere)
            await self.write_words(elsewhere)
            await self._check_window(numbers, bank)
        return self._window.offset

    async def _check_window(self, numbers: Numbers, bank: int | None) -> None:
        if bank and any(area != bank for area in (await self._selected_areas(numbers)).values()):
            raise Refused(
                Message("The device does not show area {bank}. Another client may be using its areas.", bank=bank)
            )

    async def _selected_areas(self, numbers: Numbers) -> dict[int, int]:
        """The area that each channel's selector shows, by its register."""
        registers = [self._window.selector + number - 1 for number in numbers if number and self._window]
        words = await self.read_words(registers)
        selected = {register: words[register] for register in registers}
        self._selector.note_seen(selected)
        return selected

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


def is_unsigned(item: Item) -> bool:
    return isinstance(item.form, Number) and item.form.unsigned
