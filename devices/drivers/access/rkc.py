from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import TypeVar

import numpy as np

from devices.catalog.forms import Text
from devices.catalog.items import Catalog, Item, Scope
from devices.catalog.points import Held, count_of, decimals_of
from devices.drivers.access.base import Access, DecimalPointMoved, Numbers, Sampled, Values
from devices.drivers.access.retries import Retries
from devices.errors import BadReply, NoReply, NotSent, Refused, Rejected, Unreadable
from devices.frames import Counts, Shape
from devices.links.link import Guard, OpenLink
from devices.messages import Message
from devices.protocols import rkc, rkc_text

T = TypeVar("T")

_LOWER_BITS = 16
# With the longest gap, more than any reply takes to start.
_EOT_SECONDS = 0.3


class RkcAccess(Access):
    def __init__(self, link: OpenLink, catalog: Catalog, address: int, *, label_digits: int) -> None:
        self.retries = Retries(link, address)
        self._link = link
        self._catalog = catalog
        self._address = address
        self._label_digits = label_digits
        # Those of the last reply to each poll.
        self._widths: dict[tuple[Item, int], object] = {}

    def check_reachable(self, item: Item) -> None:
        if item.identifier is None:
            raise Refused(Message("{key} has no RKC identifier. Only Modbus carries it.", key=item.key))

    async def poll(self, item: Item, bank: int | None = None, *, until: int = 0) -> dict[int | None, Decimal | str]:
        """The values that the device sends for the item, by their labels: all, or at least those up to `until`."""
        return await self._poll(item, bank, until, partial(self._values_in, item))

    async def _poll(self, item: Item, bank: int | None, until: int, parse: Callable[[str], T]) -> T:
        """Polls an item, and does so again for what noise could also have made.

        That is a refusal, which is one byte, and a reply of another form than the last: one checksum byte is little.
        """
        self.check_reachable(item)
        last_label = f"{until:0{self._label_digits}}" if until else ""
        was_refused = was_odd = False

        async def exchange() -> str:
            eot_seconds = _EOT_SECONDS if was_refused else 0
            return await self._link.exchange(
                rkc.Poll(self._address, item.identifier or "", bank, until=last_label, eot_seconds=eot_seconds)
            )

        while True:
            try:
                data = await self.retries.read(exchange)
            except Rejected:
                if was_refused:
                    raise
                was_refused = True
                continue
            if was_odd or self._is_as_expected(item, until, data):
                try:
                    parsed = parse(data)
                except BadReply as failure:
                    if was_odd:
                        raise Unreadable(str(failure)) from failure
                else:
                    self._widths[item, until] = rkc_text.widths_of(data)
                    return parsed
            was_odd = True

    def _is_as_expected(self, item: Item, until: int, data: str) -> bool:
        count, widths = found = rkc_text.widths_of(data)
        if (item, until) in self._widths:
            return found == self._widths[item, until]
        return len(widths) == 1 if count > 1 else widths <= {item.width, self._label_digits + 1 + item.width}

    def _values_in(self, item: Item, data: str) -> dict[int | None, Decimal | str]:
        if item.scope is Scope.UNIT and not item.points:
            return {None: rkc_text.interpret(item.form, rkc_text.lone_field(data))}
        return {label: rkc_text.interpret(item.form, text) for label, text in rkc_text.split_fields(data).items()}

    async def read(self, item: Item, numbers: Numbers, bank: int | None = None) -> dict[int | None, Held]:
        polled = await self.poll(item, bank, until=max(filter(None, numbers), default=0))
        missing = "" if isinstance(item.form, Text) else Decimal(0)
        values: dict[int | None, Held] = {number: polled.get(number, missing) for number in numbers}
        if item.upper_bits:
            upper = await self.read(self._catalog[item.upper_bits], numbers)
            return {n: Decimal(int(values[n]) % _LOWER_BITS + int(upper[n]) * _LOWER_BITS) for n in numbers}
        return values

    async def sample(self, items: Sampled, shape: Shape) -> Counts:
        counts = np.zeros((len(items), len(shape.columns)), np.int32)
        for line, (item, row) in enumerate(items):
            polled = await self.poll(item)
            for position, column in enumerate(shape.columns):
                # A channel that is unused or gone comes as a bare 0, which is 0 at any scale.
                if value := Decimal(polled.get(column.channel, 0)):
                    if decimals_of(value) != column.decimals_of(row) and column.channel not in shape.unscaled:
                        raise DecimalPointMoved(
                            Message(
                                "Channel {channel} gives {value} for {key}.",
                                channel=column.channel,
                                value=value,
                                key=item.key,
                            )
                        )
                    counts[line, position] = count_of(value)
        return counts

    def check_fits(self, item: Item, value: Decimal) -> None:
        sent = value % _LOWER_BITS if item.upper_bits else value
        if len(rkc_text.spell(item.form, sent)) > rkc_text.LONGEST_NUMBER:
            raise Refused(
                Message(
                    "{value} is out of range for {key}: the RKC protocol carries 7 characters.",
                    value=value,
                    key=item.key,
                )
            )

    async def write(self, item: Item, values: Values, bank: int | None, *, patience: float, guard: Guard) -> None:
        if not item.upper_bits:
            await self._select(item, values, bank, patience, guard)
            return
        await self._select(item, {n: value % _LOWER_BITS for n, value in values.items()}, bank, patience, guard)
        upper = {number: value // _LOWER_BITS for number, value in values.items()}
        try:
            await self._select(self._catalog[item.upper_bits], upper, bank, patience, guard)
        except NotSent as failure:
            raise NoReply(Message("Only part of it was sent. {failure}", failure=failure)) from failure

    async def _select(self, item: Item, values: Values, bank: int | None, patience: float, guard: Guard) -> None:
        self.check_reachable(item)
        spelt = {number: rkc_text.spell(item.form, value) for number, value in values.items()}
        data = rkc_text.join_fields(spelt, label_digits=self._label_digits, width=item.width)
        select = rkc.Select(self._address, item.identifier or "", data, bank)
        await self._link.exchange(select, patience=patience, guard=guard)
