"""A device's side of the RKC protocol."""

import re
from collections.abc import Collection
from decimal import Decimal

from devices.catalog.forms import Text
from devices.catalog.items import Item
from devices.catalog.points import Point
from devices.errors import BadReply
from devices.protocols import rkc, rkc_text
from devices.protocols.rkc import ACK, ENQ, EOT, NAK, RkcBlock
from devices.simulator.device import Device, WriteEffect
from devices.simulator.quirks import Quirk

_HEADING = re.compile(r"(?:K(\d))?([A-Za-z]\w)(.*)", re.ASCII)
_HOST_TIMEOUT = 3
_HALF = 16


class RkcStation:
    """Listens to every byte on the line, and answers when its address is called."""

    # Whether a write that is ignored draws ACK is not stated. These take the more awkward reading.
    acknowledged: Collection[WriteEffect] = (WriteEffect.STORED, WriteEffect.NO_SUCH_FUNCTION)

    def __init__(self, device: Device, *, address: int, label_digits: int, block_limit: int) -> None:
        self.device = device
        self.block_limit = block_limit
        self._address = f"{address:02}"
        self._label_digits = label_digits
        self._lower_halves = {item.upper_bits: item for item in device.catalog if item.upper_bits}
        self._tokens = rkc.Tokenizer()
        self._reset()

    @property
    def timeout(self) -> float | None:
        """How long it waits for the host before it hangs up."""
        return _HOST_TIMEOUT if self._blocks else None

    def hang_up(self) -> bytes:
        self._reset()
        return EOT

    def feed(self, data: bytes) -> bytes:
        return b"".join(self._take(token) for token in self._tokens.feed(data))

    def fields(self, item: Item, bank: int | None) -> dict[int | None, str]:
        """An item's reply, by channel number. Empty if it has none."""
        return {number: self.spell(item, number, bank) for number in self.device.labels(item)}

    def spell(self, item: Item, number: int | None, bank: int | None) -> str:
        device = self.device
        if isinstance(item.form, Text):
            return device.text(device.point(item.key, number)).ljust(item.width)
        whole = self._lower_halves.get(item.key, item)
        count = device.read(whole, number, bank)
        if count is None:
            return "0"
        if number not in device.layout.locations(whole):
            return str(count)
        if whole.upper_bits:
            count = count % _HALF if item is whole else count // _HALF
        return rkc_text.spell(item.form, Decimal(count).scaleb(-device.point(item.key, number, bank).decimals))

    def count(self, point: Point, text: str) -> int | None:
        """The count that a host's text stands for. None draws NAK. Surplus decimals are cut off, not rounded."""
        if len(text) > rkc_text.LONGEST_NUMBER:
            return None
        try:
            value = Decimal(0) if text in (".", "-.") else rkc_text.interpret(point.item.form, text)
        except BadReply:
            return None
        return int(Decimal(value).scaleb(point.decimals))

    def parse_fields(self, item: Item, data: str) -> dict[int | None, str]:
        if None in self.device.layout.locations(item):
            return {None: data.strip()}
        if not re.match(rf"\d{{{self._label_digits}}} ", data):
            raise BadReply(data)
        return dict(rkc_text.split_fields(data).items())

    def next_item(self, item: Item) -> Item | None:
        """What an ACK after a whole reply fetches."""
        items = list(self.device.catalog.by_identifier.values())
        return next((later for later in items[items.index(item) + 1 :] if self.device.labels(later)), None)

    def _reset(self) -> None:
        self._heard = ""
        self._selected_text = ""
        self._blocks: list[bytes] = []
        self._all_blocks: list[bytes] = []
        self._polled: tuple[Item, int | None] | None = None

    def _take(self, token: RkcBlock | bytes) -> bytes:
        if token == EOT:
            self._reset()
            return b""
        if self._polled:
            return self._go_on(token, *self._polled)
        if isinstance(token, RkcBlock):
            return self._receive(token) if self._heard == self._address else b""
        if token == ENQ:
            heard = self._heard
            self._heard = "--"
            return self._poll(heard[2:]) if heard[:2] == self._address else b""
        self._heard = (self._heard + token.decode("latin-1"))[:16]
        return b""

    def _parse_heading(self, text: str) -> tuple[Item, int | None, str] | None:
        match = _HEADING.fullmatch(text)
        item = match and self.device.catalog.by_identifier.get(match[2])
        if not match or not item or int(match[1] or 0) > self.device.catalog.areas:
            return None
        return item, int(match[1] or 0) or None if item.in_area else None, match[3]

    def _poll(self, text: str) -> bytes:
        heading = self._parse_heading(text)
        return self._send(heading[0], heading[1]) if heading and not heading[2] else self.hang_up()

    def _send(self, item: Item | None, bank: int | None) -> bytes:
        self.device.begin_request()
        if (
            not item
            or self.device.refuses_to_give(item)
            or not (fields := self.fields(item, bank if item.in_area else None))
        ):
            return self.hang_up()
        width = 0 if Quirk.UNPADDED in self.device.quirks else item.width
        data = rkc_text.join_fields(fields, label_digits=self._label_digits, width=width)
        self._polled = item, bank
        if Quirk.IDENTIFIER_IN_EVERY_BLOCK in self.device.quirks:
            self._all_blocks = rkc.blocks(data, self.block_limit, start_of_each=item.identifier or "")
        else:
            self._all_blocks = rkc.blocks(f"{item.identifier}{data}", self.block_limit)
        self._blocks = list(self._all_blocks)
        return self._blocks[0]

    def _go_on(self, token: RkcBlock | bytes, item: Item, bank: int | None) -> bytes:
        if token == ACK:
            del self._blocks[0]
            return self._blocks[0] if self._blocks else self._send(self.next_item(item), bank)
        if token == NAK and Quirk.NAK_REPEATS_ALL in self.device.quirks:
            self._blocks = list(self._all_blocks)
        return self._blocks[0] if token == NAK else self.hang_up()

    def _receive(self, block: RkcBlock) -> bytes:
        if not block.intact or len(self._selected_text) > rkc.LONGEST_TEXT:
            return NAK
        self._selected_text += block.text
        if not block.last:
            return ACK
        text = self._selected_text
        self._selected_text = ""
        self.device.begin_request()
        if not (heading := self._parse_heading(text)):
            return NAK
        item, bank, data = heading
        try:
            fields = self.parse_fields(item, data)
        except BadReply:
            return NAK
        return ACK if all(self.store(item, number, text, bank) for number, text in fields.items()) else NAK

    def store(self, item: Item, number: int | None, text: str, bank: int | None) -> bool:
        device = self.device
        if item.read_only or number not in device.layout.locations(item):
            return False
        if (count := self.count(device.point(item.key, number, bank), text)) is None:
            return False
        whole = self._lower_halves.get(item.key, item)
        if whole.upper_bits:
            if count >= _HALF:
                return False
            upper, lower = divmod(device.held(whole, number, None), _HALF)
            count = upper * _HALF + count if item is whole else count * _HALF + lower
        return device.write(whole, number, count, bank) in self.acknowledged
