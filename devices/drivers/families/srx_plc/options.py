"""What an engineer states about an SRX behind a PLC. Each can stand in the URL too."""

import re
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import TypeVar

from devices.catalog.families.srx.plc import ALL_MONITORS, DEVICES, PlcBlock
from devices.drivers.families.srv_srx.options import INPUT, TIME_UNIT
from devices.drivers.options import DECIMALS, Option, named
from devices.messages import Message

T = TypeVar("T")


class Writes(IntEnum):
    """What Ondo may write to the PLC. Even asking the SRX for a setting is a write to it."""

    NO = 0
    REQUESTS = 1
    YES = 2


def _whole(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"\d{1,5}|0x[0-9a-f]{1,4}", text, re.ASCII | re.IGNORECASE):
            raise ValueError(text)
        if not low <= (number := int(text, 16 if "x" in text.lower() else 10)) <= high:
            raise ValueError(text)
        return number

    return parse


DEVICE = Option("device", Message("The kind of PLC register: D, R or W."), named({name: name for name in DEVICES}))
START = Option(
    "start", Message("The first register, from 0 to 32767. Hexadecimal is written as 0x3E8."), _whole(0, 32767)
)
CHANNELS = Option("channels", Message("The channels that the PLC's block has room for, from 1 to 60."), _whole(1, 60))
WRITES = Option(
    "writes",
    Message("What Ondo may write to the PLC: no (nothing), requests (only to read settings) or yes."),
    named(Writes.__members__),
)
MONITORS = Option("monitors", Message("The unit's plc_monitors, from 1 to 2047."), _whole(1, ALL_MONITORS))
FROZEN = Option(
    "frozen", Message("Seconds, from 1 to 120, after which a flag that stands still is an outage."), _whole(1, 120)
)
TRANSFER = Option("transfer", Message("Seconds, from 1 to 300, that one transfer may take."), _whole(1, 300))
REFRESH = Option("refresh", Message("Seconds, from 10 to 3600, between two copies of the settings."), _whole(10, 3600))

ALL: tuple[Option[object], ...] = (
    *(DEVICE, START, CHANNELS, DECIMALS, INPUT, TIME_UNIT),
    *(WRITES, MONITORS, FROZEN, TRANSFER, REFRESH),
)


def value_of(option: Option[T], stated: Mapping[str, str], default: T) -> T:
    return option.parse(stated[option.name]) if option.name in stated else default


def block_of(stated: Mapping[str, str]) -> PlcBlock:
    return PlcBlock(
        value_of(DEVICE, stated, PlcBlock.device),
        value_of(START, stated, PlcBlock.start),
        value_of(CHANNELS, stated, PlcBlock.channels),
    )


def writes_of(stated: Mapping[str, str]) -> Writes:
    return value_of(WRITES, stated, Writes.NO)
