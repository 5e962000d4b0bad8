"""One scan of one unit, in terms that are the same for every family."""

import json
from dataclasses import astuple, dataclass, field
from decimal import Decimal
from enum import IntEnum, IntFlag
from functools import cached_property, lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from devices.catalog.settings import Settings, Signals

Counts: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
Seconds = TypeVar("Seconds", float, NDArray[np.float64])


class Row(IntEnum):
    """The rows of a frame. History stores these numbers, so they never change."""

    PV = 0
    SV = 1  # the set value in use, which differs from the setting during a ramp
    MV = 2
    MV_COOL = 3
    CURRENT = 4
    STATUS = 5
    QUALITY = 6


class Status(IntFlag):
    """History stores these bits, so they never change."""

    EVENT_1 = 1 << 0
    EVENT_2 = 1 << 1
    EVENT_3 = 1 << 2
    EVENT_4 = 1 << 3
    HEATER_BREAK = 1 << 4
    RISE_COMPLETE = 1 << 5
    LOOP_BREAK = 1 << 6
    RUN = 1 << 7
    MANUAL = 1 << 8
    REMOTE = 1 << 9
    AUTOTUNE = 1 << 10
    CONTROL_OFF = 1 << 11  # it measures, but would not control even in RUN
    RELAY_WELDED = 1 << 12


class Quality(IntEnum):
    """History stores these numbers, so they never change."""

    GOOD = 0
    # Past an input error point: still the device's measurement, but it may have hit its ceiling.
    OVER_RANGE = 1
    UNDER_RANGE = 2
    # No PV; the rest of the channel is true.
    BURNOUT = 3
    # No PV or SV, because the decimal point is in doubt.
    UNSCALED = 4
    # Nothing on the channel is true.
    UNUSED = 5
    MODULE_FAULT = 6
    MODULE_SILENT = 7
    # No PV, because the module has found a fault in its measuring; the rest of the channel is true.
    INPUT_FAULT = 8

    @property
    def word(self) -> str:
        return (Quality.MODULE_FAULT if self is Quality.INPUT_FAULT else self).name.lower()


_WITH_PV = (Quality.GOOD, Quality.OVER_RANGE, Quality.UNDER_RANGE)
_WITH_SV = (*_WITH_PV, Quality.BURNOUT, Quality.INPUT_FAULT)
_WITH_STATUS = (*_WITH_SV, Quality.UNSCALED)
# The rows that hold values, each with the qualities in which its count is a true one.
VALUE_ROWS = {Row.PV: _WITH_PV, Row.SV: _WITH_SV} | dict.fromkeys(
    (Row.MV, Row.MV_COOL, Row.CURRENT, Row.STATUS), _WITH_STATUS
)
# The same as a table, with room for any byte that history may hold.
_USABLE = np.array([np.isin(np.arange(256), qualities) for qualities in VALUE_ROWS.values()])


def is_usable(row: Row, qualities: NDArray[Any] | int) -> Mask:
    """Whether a row's count is a true value, for each of `qualities`."""
    usable: Mask = _USABLE[row].take(qualities, mode="clip")
    return usable


@dataclass(frozen=True)
class Column:
    """What one channel's counts mean. `decimals` and `measure` are those of PV and SV."""

    channel: int
    decimals: int
    measure: str
    heats: bool = True
    cools: bool = False
    has_ct: bool = False

    @cached_property
    def meaning(self) -> tuple[object, ...]:
        """All but which channel it is."""
        return astuple(self)[1:]

    def has(self, row: Row) -> bool:
        return (True, True, self.heats, self.cools, self.has_ct, True, True)[row]

    def decimals_of(self, row: Row) -> int:
        return self.decimals if row <= Row.SV else 1 if row <= Row.CURRENT else 0

    def measure_of(self, row: Row) -> str:
        return self.measure if row <= Row.SV else {Row.MV: "%", Row.MV_COOL: "%", Row.CURRENT: "A"}.get(row, "")


@dataclass(frozen=True)
class Shape:
    """The columns of a frame. Frames share one until a module or a scale changes."""

    columns: tuple[Column, ...]
    # In a scan: the channels whose decimals are in doubt.
    unscaled: frozenset[int] = field(default=frozenset(), compare=False)

    @cached_property
    def channels(self) -> tuple[int, ...]:
        return tuple(column.channel for column in self.columns)

    @cached_property
    def positions(self) -> dict[int, int]:
        return {channel: position for position, channel in enumerate(self.channels)}

    @cached_property
    def text(self) -> str:
        """History stores this, so fields are only ever added at the end of a Column."""
        return json.dumps([astuple(column) for column in self.columns], separators=(",", ":"))

    @staticmethod
    @lru_cache(maxsize=1024)
    def parse(text: str) -> "Shape":
        return Shape(tuple(Column(*column) for column in json.loads(text)))

    @cached_property
    def has_row(self) -> Mask:
        """For each row that holds values and each column, whether the column has it."""
        return np.array([[column.has(row) for column in self.columns] for row in VALUE_ROWS], np.bool_)

    def packing(self, size: int) -> str:
        """The type of the counts in a packed frame of `size` bytes."""
        return "<i2" if size == 2 * len(Row) * len(self.columns) else "<i4"

    def blank(self) -> Counts:
        return np.zeros((len(Row), len(self.columns)), np.int32)


@dataclass(frozen=True, eq=False)
class Frame:
    """`time` is in milliseconds since 1970. `counts` has one line per Row and one column per channel."""

    time: int
    shape: Shape
    counts: Counts

    @cached_property
    def packed(self) -> bytes:
        """The counts row by row, little-endian: two bytes each if they all fit, else four."""
        narrow = self.counts.astype("<i2")
        return (self.counts.astype("<i4") if np.count_nonzero(narrow != self.counts) else narrow).tobytes()

    @classmethod
    def unpack(cls, time: int, shape: Shape, packed: bytes) -> "Frame":
        counts = np.frombuffer(packed, shape.packing(len(packed))).reshape(len(Row), len(shape.columns))
        return cls(time, shape, counts.astype(np.int32))

    @property
    def true(self) -> Mask:
        """Which counts are values, for each row but the quality."""
        true: Mask = self.shape.has_row & _USABLE[:, self.counts[Row.QUALITY]]
        return true

    def quality(self, channel: int) -> Quality:
        return Quality(self.counts[Row.QUALITY, self.shape.positions[channel]])

    def value(self, row: Row, channel: int) -> Decimal | None:
        """None where the count is not a true value."""
        position = self.shape.positions[channel]
        column = self.shape.columns[position]
        if not column.has(row) or not is_usable(row, self.counts[Row.QUALITY, position]):
            return None
        return Decimal(int(self.counts[row, position])).scaleb(-column.decimals_of(row))


@dataclass(frozen=True)
class Report:
    """The end of one attempt to scan a unit: a frame, or the reason that there is none."""

    unit_id: int
    frame: Frame | None
    # Seconds until the next one is due. On a crowded line this is more than the unit's period.
    interval: float
    problem: str = ""
    # True for the first frame after an outage or a start.
    after_gap: bool = False
    # Changes whenever the unit's stored settings have.
    settings_version: int = 0
    signals: Signals = field(default_factory=dict)
    # The keys of those signals that are numbered by loop, such as the position in a program.
    loop_signal_keys: tuple[str, ...] = ()
    # The rest stays in the scanner's process.
    settings: Settings | None = None
    # The settings, by key and number, that Ondo's own writes may have changed since the last report.
    written: frozenset[tuple[str, int | None]] = frozenset()
    config_version: int = 0
    # True for the first report since this scanner took the unit.
    first: bool = False


def stale_after(interval: Seconds) -> Seconds:
    """The age, in seconds, at which a frame stops standing for the present."""
    return 3 * interval + 1
