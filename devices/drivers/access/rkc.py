from decimal import Decimal

import numpy as np

from devices.catalog.forms import Text
from devices.catalog.items import Catalog, Item, Scope
from devices.catalog.points import Held, count_of, decimals_of
from devices.drivers.access.base import Access, DecimalPointMoved, Numbers, Sampled, Values
from devices.errors import NoReply, NotSent, Refused
from devices.frames import Counts, Shape
from devices.links.link import Guard, OpenLink
from devices.messages import Message
from devices.protocols import rkc, rkc_text

_LOWER_BITS = 16


class RkcAccess(Access):
    def __init__(self, link: OpenLink, catalog: Catalog, address: int, *, label_digits: int) -> None:
        self._link = link
        self._catalog = catalog
        self._address = address
        self._label_digits = label_digits

    def check_reachable(self, item: Item) -> None:
        if item.identifier is None:
            raise Refused(Message("{key} has no RKC identifier. Only Modbus carries it.", key=item.key))

    async def poll(self, item: Item, bank: int | None = None, *, until: int = 0) -> dict[int | None, Decimal | str]:
        """The values that the device sends for the item, by their labels: all, or at least those up to `until`."""
        self.check_reachable(item)
        last_label = f"{until:0{self._label_digits}}" if until else ""
        data = await self._link.exchange(rkc.Poll(self._address, item.identifier or "", bank, until=last_label))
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
                    if decimals_of(value) != column.decimals_of(row):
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
