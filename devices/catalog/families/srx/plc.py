"""The registers that an SRX fills in a PLC (SRX PLC/Host Communication Instruction Manual, section 5.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from devices.catalog.families.srx import CATALOG
from devices.catalog.families.srx.unit import PLC_ENVIRONMENT
from devices.catalog.items import Item, Scope

# In the order of the codes of `plc_register_type`.
DEVICES = ("D", "R", "W")
ENVIRONMENT = PLC_ENVIRONMENT
# Those of the environment that make a PlcBlock, in its order.
PLACEMENT = ("plc_register_type", "plc_first_register", "plc_channels")

HEADER_WORDS = 30
TRANSFER_WORDS = 16
# In the order of their registers, and of the bits of `plc_monitors`. The running pattern has no item of its own.
MONITORS = (
    *("pv", "sv_monitor", "mv", "current", "tio_state", "program_state"),
    *("pattern_monitor", "segment", "segment_time_left", "time_signals", "time_signals_upper"),
)
SETTINGS = (
    *("program_mode", "sv", "p", "i", "d", "pv_bias", "ev1", "ev2", "autotune", "manual_output", "hba"),
    *("run", "pattern", "hold", "step", "program_start"),
)
ALL_MONITORS = (1 << len(MONITORS)) - 1
# Without these, a scan cannot be told from an old or a burnt-out one.
VITAL_MONITORS = ("pv", "sv_monitor", "tio_state")


class PlcHeader(IntEnum):
    """Offsets from the first register."""

    COMMAND = 0
    STATE = 1
    FLAG = 2
    ERROR = 5
    UNITS = 6
    BLOCK_CHANNELS = 7
    MODULES = 8
    CHANNELS = 9
    ADDRESS = 10
    COUNT = 11
    SPECIFIED_COMMAND = 12
    SPECIFIED_STATE = 13
    DATA = 14


class PlcRequest(IntEnum):
    """A request for either kind of transfer. While one is carried out, the state word beside it shows one more."""

    NONE = 0
    TO_SRX = 1
    TO_PLC = 2


IDLE = 1

_HEADER_NAMES = {
    PlcHeader.COMMAND: ("Request command", "RW"),
    PlcHeader.STATE: ("SRX communication state", "RO"),
    PlcHeader.FLAG: ("SRX normal communication flag", "RO"),
    PlcHeader.ERROR: ("PLC communication error code", "RO"),
    PlcHeader.UNITS: ("Unit recognition flag", "RO"),
    PlcHeader.BLOCK_CHANNELS: ("Channels in the PLC's block", "RO"),
    PlcHeader.MODULES: ("TIO modules connected", "RO"),
    PlcHeader.CHANNELS: ("TIO channels connected", "RO"),
    PlcHeader.ADDRESS: ("Start address", "RW"),
    PlcHeader.COUNT: ("Number of transfer words", "RW"),
    PlcHeader.SPECIFIED_COMMAND: ("Control word 1 (request command)", "RW"),
    PlcHeader.SPECIFIED_STATE: ("Control word 2 (SRX communication state)", "RO"),
}
_INTERNAL = range(3, 5)


class PlcEntry(NamedTuple):
    """One line of the register map. `key` is that of a line with one register for each channel."""

    registers: range
    name: str
    access: str
    key: str = ""


@dataclass(frozen=True)
class PlcBlock:
    """The registers of one unit in a PLC. The defaults are the factory's."""

    device: str = "D"
    start: int = 1000
    channels: int = 10

    def __str__(self) -> str:
        return self.span(self.registers)

    @classmethod
    def as_set(cls, register_type: int, start: int, channels: int) -> "PlcBlock":
        return cls(DEVICES[register_type], start, channels)

    @property
    def registers(self) -> range:
        return range(self.start, self.start + self.offset(SETTINGS[-1]) + self.channels)

    @property
    def query(self) -> str:
        return f"device={self.device}&start={self.start}&channels={self.channels}"

    def offset(self, key: str, channel: int = 1) -> int:
        return HEADER_WORDS + _POSITIONS[key] * self.channels + channel - 1

    def label(self, register: int) -> str:
        """A register's name in the PLC's programming tools, which number W registers in hexadecimal."""
        return f"W{register:X}" if self.device == "W" else f"{self.device}{register}"

    def span(self, registers: range) -> str:
        return "-".join(dict.fromkeys(map(self.label, (registers[0], registers[-1]))))

    def shared(self, device: str, registers: range) -> range:
        """Those of `registers` that the block covers."""
        own = self.registers
        return range(max(own.start, registers.start), min(own.stop, registers.stop) if device == self.device else 0)

    def entries(self) -> Iterator[PlcEntry]:
        def at(offset: int, count: int = 1) -> range:
            return range(self.start + offset, self.start + offset + count)

        for offset, (name, access) in _HEADER_NAMES.items():
            if offset == _INTERNAL.stop:
                yield PlcEntry(at(_INTERNAL.start, len(_INTERNAL)), "Used internally: leave alone", "")
            yield PlcEntry(at(offset), name, access)
        yield PlcEntry(at(PlcHeader.DATA, TRANSFER_WORDS), "Transfer data", "RW")
        for key in _POSITIONS:
            yield PlcEntry(at(self.offset(key), self.channels), item_of(key).name, item_of(key).access, key)


_POSITIONS = {key: position for position, key in enumerate((*MONITORS, *SETTINGS))}
_PATTERN_MONITOR = replace(CATALOG["pattern"], name="Running pattern (monitor)", read_only=True)


def item_of(key: str) -> Item:
    return _PATTERN_MONITOR if key == "pattern_monitor" else CATALOG[key]


def channel_of(item: Item, number: int | None) -> int:
    """The channel whose register holds a value. For a module's value, that is its first channel."""
    return 2 * (number or 1) - 1 if item.scope is Scope.MODULE else number or 1


def is_updated(key: str, monitors: int) -> bool:
    """Whether the SRX renews an item. A monitor that `plc_monitors` leaves out keeps what it last held."""
    return key not in MONITORS or bool(monitors >> MONITORS.index(key) & 1)
