"""A MELSEC PLC with no ladder program: its word registers, and its answers to MC protocol requests."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from devices.protocols import melsec
from devices.protocols.melsec import Area, EndCode
from devices.simulator.device import Device

_SIZES = {Area.D: 12288, Area.R: 32768, Area.W: 8192}
_COMMAND_AND_SUBCOMMAND = slice(2, 6)


class PlcPartner(ABC):
    """A device that reads and writes the PLC's registers by itself, over a line of its own."""

    connected = True
    # What a URL says to reach it.
    query: str

    @abstractmethod
    def advance(self) -> None:
        """Does all that it would have done by now."""


class Plc:
    def __init__(self, devices: Sequence[Device]) -> None:
        self.memory = {area: [0] * size for area, size in _SIZES.items()}
        self.writable_in_run = True
        self.partners: list[PlcPartner] = []
        self.partners += [device.plc_partner(self) for device in devices]

    def advance(self) -> None:
        for partner in self.partners:
            partner.advance()

    def respond(self, route: bytes, body: bytes) -> bytes:
        self.advance()
        done = self._perform(route, body)
        if isinstance(done, EndCode):
            return melsec.pack([done]) + route + body[_COMMAND_AND_SUBCOMMAND].ljust(4, b"\0")
        return melsec.pack([0, *done])

    def _perform(self, route: bytes, body: bytes) -> EndCode | Sequence[int]:
        if route != melsec.OWN_STATION:
            return EndCode.ROUTE
        if body[_COMMAND_AND_SUBCOMMAND] not in (melsec.pack([melsec.READ, 0]), melsec.pack([melsec.WRITE, 0])):
            return EndCode.COMMAND
        if len(body) < melsec.ORDER.size:
            return EndCode.LENGTH
        _, command, _, number, code, count = melsec.ORDER.unpack_from(body)
        first = int.from_bytes(number, "little")
        data = body[melsec.ORDER.size :]
        if code not in self.memory:
            return EndCode.DEVICE
        if not 1 <= count <= melsec.MOST_WORDS:
            return EndCode.COUNT
        if first + count > len(memory := self.memory[code]):
            return EndCode.PAST_THE_END
        if len(data) != (2 * count if command == melsec.WRITE else 0):
            return EndCode.LENGTH
        if command == melsec.READ:
            return memory[first : first + count]
        if not self.writable_in_run:
            return EndCode.WRITE_IN_RUN
        memory[first : first + count] = melsec.unpack(data)
        return ()
