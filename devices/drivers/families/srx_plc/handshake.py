"""The SRX's two kinds of transfer (SRX PLC/Host Communication Instruction Manual, section 5.2)."""

import math
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from devices.catalog.families.srx.plc import IDLE, TRANSFER_WORDS, PlcHeader, PlcRequest
from devices.drivers.families.srx_plc.options import Writes
from devices.drivers.families.srx_plc.registers import PlcReading, Registers
from devices.errors import BadReply, DeviceError, NoReply, NotSent, Refused, Rejected, Unavailable
from devices.links.link import Guard, unguarded
from devices.links.turns import Turns
from devices.messages import Message, sentences

_REGISTER_ERROR = 1


def check_allowed(allowed: Writes, needed: Writes) -> None:
    if allowed >= needed:
        return
    why = Message("because the PLC's ladder program may own the handshake")
    if needed is Writes.YES:
        raise Refused(
            Message("This unit is read-only, {why}. An engineer can allow writes in its set-up (writes=yes).", why=why)
        )
    raise Refused(
        Message(
            "Reading this means writing a request to the PLC, and the unit is read-only, {why}. An engineer can allow "
            "that in its set-up (writes=requests).",
            why=why,
        )
    )


@asynccontextmanager
async def _nothing_sent() -> AsyncIterator[None]:
    """Surrounds the steps before a write. If one of them fails, no new value has reached the PLC."""
    try:
        yield
    except NotSent:
        raise
    except Unavailable as failure:
        raise NotSent(str(failure)) from failure


class Handshake:
    """Asks the SRX for transfers. Every write to the PLC is made here. The caller of a transfer holds `turn`."""

    def __init__(self, registers: Registers, allowed: Writes) -> None:
        self.allowed = allowed
        self.turn = Turns()
        self.ended_at = -math.inf
        self._registers = registers
        self._clock = registers.clock

    def check(self, needed: Writes) -> None:
        check_allowed(self.allowed, needed)
        stated = self._registers.stated.channels
        found = self._registers.block.channels
        if stated != found:
            raise Refused(
                Message(
                    "The SRX's block has room for {found} channels, and {stated} were stated. Ondo writes nothing to "
                    "the PLC until they agree.",
                    found=found,
                    stated=stated,
                )
            )

    async def copy_settings(self) -> Sequence[int]:
        """Has the SRX copy its settings to the PLC (command 2)."""
        await self._begin(Writes.REQUESTS)
        look = await self._request(PlcHeader.COMMAND, PlcRequest.TO_PLC)
        words = await self._registers.read_settings()
        # This command clears the error once every register has been written.
        if look[PlcHeader.ERROR] & _REGISTER_ERROR or not any(words):
            raise BadReply(
                Message(
                    "The SRX could not write its settings to {block}. Does the PLC have them?",
                    block=self._registers.block,
                )
            )
        if not (await self._registers.look()).settings_at_rest:
            raise BadReply(Message("Something else began a transfer at the same time. Does the ladder program own it?"))
        return words

    async def read_specified(self, address: int) -> Sequence[int]:
        """Reads the 16 words from a Modbus register on."""
        await self._begin(Writes.REQUESTS)
        await self._write(PlcHeader.ADDRESS, [address, TRANSFER_WORDS])
        look = await self._request(PlcHeader.SPECIFIED_COMMAND, PlcRequest.TO_PLC)
        if look[PlcHeader.ADDRESS] != address:
            raise BadReply(
                Message("Something else changed the start address meanwhile. Does the ladder program own it?")
            )
        return look.words[PlcHeader.DATA : PlcHeader.DATA + TRANSFER_WORDS]

    async def write_specified(self, address: int, words: Sequence[int], guard: Guard, needed: Writes) -> None:
        async with _nothing_sent():
            await self._begin(needed)
            await self._write(PlcHeader.ADDRESS, [address, len(words)], guard)
            await self._write(PlcHeader.DATA, words, guard)
        await self._request(PlcHeader.SPECIFIED_COMMAND, PlcRequest.TO_SRX, guard)

    async def _begin(self, needed: Writes) -> None:
        """Waits for a live SRX with nothing to do, which also lets the monitors through between two transfers."""
        self.check(needed)
        asked_at = self._clock.monotonic()
        while not (look := await self._registers.current(since=asked_at)).at_rest:
            if look.time > asked_at + self._registers.transfer_seconds:
                raise NotSent(
                    Message("Another request to the SRX has not ended. Does the ladder program own the handshake?")
                )
            await self._registers.pause()

    async def _request(self, command: PlcHeader, request: PlcRequest, guard: Guard = unguarded) -> PlcReading:
        """Gives a command and waits for its end.

        The command is written last and alone. Its state is still at rest just afterwards, so both must say so.
        """
        registers = self._registers
        state = command + 1
        await self._write(command, [request], guard)
        deadline = self._clock.monotonic() + registers.transfer_seconds
        try:
            while True:
                await registers.pause()
                if not (look := await registers.look())[command] and look[state] == IDLE:
                    return look
                if look.time > deadline:
                    raise await self._give_up(command, begun=look[state] > IDLE)
        except (NotSent, Rejected) as failure:  # of a look; the request has gone
            raise NoReply(str(failure)) from failure
        finally:
            self.ended_at = self._clock.monotonic()

    async def _give_up(self, command: PlcHeader, *, begun: bool) -> NoReply:
        """Withdraws a request. A request that stayed in the PLC would be carried out whenever the SRX came back."""
        late = Message(
            "The SRX did not finish the transfer within {transfer_seconds} s.",
            transfer_seconds=self._registers.transfer_seconds,
        )
        if not begun:
            with suppress(DeviceError):
                await self._write(command, [PlcRequest.NONE])
                return NoReply(sentences(late, Message("The request was taken back.")))
        return NoReply(sentences(late, Message("The request is still in the PLC, and may yet be carried out.")))

    async def _write(self, offset: int, words: Sequence[int], guard: Guard = unguarded) -> None:
        try:
            await self._registers.write(offset, words, guard)
        except Rejected as refusal:  # by the PLC, which says nothing about the SRX's items
            raise Refused(str(refusal)) from refusal
