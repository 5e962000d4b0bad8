"""What a read can settle of the RKC protocol's long replies."""

from functools import partial

from devices.drivers.base import Driver
from devices.drivers.inferences import Evidence, Inference, differs, holds, stays_open
from devices.errors import BadChecksum
from devices.messages import Message
from devices.protocols import rkc

_IDENTIFIER = "M1"
_ONE_BLOCK = Message("This unit's replies fit one block.")


class _SecondBlockTwice(rkc.Poll):
    """Takes the first block of a reply, refuses the second, and takes whatever comes in its place."""

    def __init__(self, address: int) -> None:
        super().__init__(address, _IDENTIFIER)
        self.blocks: list[str] = []
        self._tokens = rkc.Tokenizer()

    def feed(self, data: bytes) -> bytes:
        for block in (token for token in self._tokens.feed(data) if isinstance(token, rkc.RkcBlock)):
            if not block.intact:
                raise BadChecksum(Message("Bad checksum in the reply. Check the wiring, speed and framing."))
            self.blocks.append(block.text)
            self.done = len(self.blocks) == 3 or (block.last and len(self.blocks) == 1)
            return b"" if self.done else (rkc.ACK, rkc.NAK)[len(self.blocks) - 1]
        return b""


async def _blocks(driver: Driver) -> list[str]:
    async def attempt(address: int) -> list[str]:
        await driver.link.exchange(poll := _SecondBlockTwice(address))
        return poll.blocks

    return await driver.access.retries.read(partial(attempt, driver.wire_address(driver.link.endpoint, driver.address)))


async def _later_blocks_have_no_identifier(driver: Driver) -> Evidence | None:
    if not driver.link.endpoint.scheme.speaks_rkc:
        return None
    if len(blocks := await _blocks(driver)) == 1:
        return stays_open(_ONE_BLOCK)
    if blocks[1].startswith(_IDENTIFIER):
        return differs(Message("Each block starts with it. Ondo reads either."))
    return holds(Message("The second block of PV has none."))


async def _nak_repeats_one_block(driver: Driver) -> Evidence | None:
    if not driver.link.endpoint.scheme.speaks_rkc:
        return None
    if len(blocks := await _blocks(driver)) == 1:
        return stays_open(_ONE_BLOCK)
    first, _, repeated = (block.removeprefix(_IDENTIFIER).partition(" ")[0] for block in blocks)
    if repeated == first:
        return differs(Message("The whole reply starts again. Ondo reads either."))
    return holds(Message("Only the second block of PV came again."))


BLOCKS = Inference(
    Message("RKC blocks after the first carry on without the identifier."), _later_blocks_have_no_identifier
)
NAK = Inference(Message("NAK repeats one block of an RKC reply."), _nak_repeats_one_block)
