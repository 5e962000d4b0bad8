"""What a read of the PLC can settle of the things that the SRX's manual leaves open."""

from itertools import pairwise
from typing import Protocol

from devices.drivers.families.srx_plc.registers import Registers
from devices.drivers.inferences import Evidence, Inference, differs, holds
from devices.messages import Message

_CYCLES_TIMED = 4


class _BehindAPlc(Protocol):
    @property
    def registers(self) -> Registers: ...


async def _cycle_is_shorter_than_frozen(driver: _BehindAPlc) -> Evidence:
    registers = driver.registers
    times = [(await registers.current(since=registers.clock.monotonic())).time]
    for _ in range(_CYCLES_TIMED):
        times.append((await registers.current(since=times[-1])).time)
    longest = max(later - earlier for earlier, later in pairwise(times))
    words = Message("The flag stood still for at most {seconds} s.", seconds=round(longest, 2))
    return holds(words) if 2 * longest < registers.frozen_seconds else differs(words)


async def _header_is_where_stated(driver: _BehindAPlc) -> Evidence:
    block = driver.registers.block
    return holds(Message("A live header is at {first}.", first=block.label(block.start)))


INFERENCES = (
    Inference(Message("One cycle of the monitors takes well under the option frozen."), _cycle_is_shorter_than_frozen),
    Inference(Message("The block starts at its first register, with no offset."), _header_is_where_stated),
)
