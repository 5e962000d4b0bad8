"""What can happen to one reply, and a line on which that happens by chance."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

# A transceiver that turns round mostly leaves the first two. The control characters are the ones that mislead.
_STRAY_BYTES = b"\x00\x00\xff\xff\xfe\x01\x02\x03\x04\x06\x15\x17\x83 0"
_MOST_STRAY = 4


def flip_one_bit(reply: bytes) -> bytes:
    middle = len(reply) * 2 // 3
    return reply[:middle] + bytes([reply[middle] ^ 1]) + reply[middle + 1 :]


@dataclass
class WireFault:
    """A fault in the reply to one request: the next whose bytes satisfy `when`."""

    late_by: float = 0
    lost: bool = False
    damaged: bool = False
    damage: Callable[[bytes], bytes] = flip_one_bit
    stray_before: bytes = b""
    stray_after: bytes = b""
    # In place of the reply, the connection is closed.
    hung_up: bool = False
    # On Modbus: the exception that a gateway sends in place of the reply.
    exception: int = 0
    when: Callable[[bytes], bool] = bool


@dataclass
class Noise:
    """The shares of replies that are damaged, are lost, or have stray bytes around them."""

    damaged: float = 0
    lost: float = 0
    stray: float = 0
    # Sent ahead of every reply.
    leading: bytes = b""
    random: Random = field(default_factory=lambda: Random(0))
    # How many replies it has damaged or lost.
    spoilt: int = 0

    def next_fault(self) -> WireFault:
        fault = WireFault(damage=self._damage, stray_before=self.leading + self._stray(), stray_after=self._stray())
        fault.lost = self._happens(self.lost)
        fault.damaged = self._happens(self.damaged)
        self.spoilt += fault.lost or fault.damaged
        return fault

    def on_echo(self, echo: bytes) -> bytes:
        return self.leading + self._stray() + (self._damage(echo) if self._happens(self.damaged) else echo)

    def clear(self) -> None:
        self.damaged = self.lost = self.stray = 0
        self.leading = b""

    def _happens(self, share: float) -> bool:
        return bool(share) and self.random.random() < share

    def _stray(self) -> bytes:
        count = self.random.randint(1, _MOST_STRAY) if self._happens(self.stray) else 0
        return bytes(self.random.choices(_STRAY_BYTES, k=count))

    def _damage(self, data: bytes) -> bytes:
        """Flips a bit, or replaces, drops or adds a byte, anywhere."""
        random = self.random
        at = random.randrange(len(data))
        flipped = bytes([data[at] ^ 1 << random.randrange(8)])
        other = bytes([data[at] ^ random.randint(1, 255)])
        return (
            data[:at]
            + random.choice([flipped, flipped, flipped, other, b"", other + data[at : at + 1]])
            + data[at + 1 :]
        )
