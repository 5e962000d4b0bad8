"""What each type of a controller's event compares with its set value."""

from dataclasses import dataclass
from enum import Enum, auto


class EventInput(Enum):
    """The value that an event watches."""

    DEVIATION = auto()
    PV = auto()
    SV = auto()
    MV = auto()
    MV_COOL = auto()


class Side(Enum):
    """Where that value is, compared with the set value, while the event is on."""

    HIGH = auto()
    LOW = auto()
    OUTSIDE = auto()
    INSIDE = auto()


@dataclass(frozen=True)
class EventType:
    """One choice of an event's type."""

    label: str
    # None for a type that compares nothing, such as a loop break alarm.
    watches: EventInput | None = None
    side: Side | None = None
    # The deviation is from another channel's PV, and not from the loop's own SV.
    between_channels: bool = False
