"""How the RKC protocol spells channels and values."""

import re
from collections.abc import Mapping
from decimal import Decimal

from devices.catalog.forms import Duration, Flags, Form, Text
from devices.errors import BadReply
from devices.messages import Message

LONGEST_NUMBER = 7

_FIELD = re.compile(r"(\d{2,3}) (.+)", re.ASCII)
_LEVEL_AND_VALUE = r"(?P<level>0?[1-8]) +(?P<value>\S+)"
_LEVEL_FIELD = re.compile(rf"(?P<channel>\d\d) *{_LEVEL_AND_VALUE}", re.ASCII)
_FURTHER_LEVEL = re.compile(rf" *{_LEVEL_AND_VALUE}", re.ASCII)
_NUMBER = re.compile(r"-?(\d{1,9}(\.\d{0,9})?|\.\d{1,9})", re.ASCII)
_DURATION = re.compile(r"(\d{1,3}):(\d\d)", re.ASCII)
_DIGIT_FLAGS = re.compile(r"[01]{1,16}")


def join_fields(values: Mapping[int | None, str], *, label_digits: int, width: int) -> str:
    """A key of None is a value that has no channel number."""
    return ",".join(
        ("" if number is None else f"{number:0{label_digits}} ") + text.rjust(width) for number, text in values.items()
    )


def split_fields(data: str) -> dict[int, str]:
    """Goes by the delimiters, since the manuals' widths disagree with their own examples."""
    fields: dict[int, str] = {}
    for field in data.split(","):
        match = _FIELD.fullmatch(field)
        if not match or int(match[1]) in fields:
            raise BadReply(Message("Expected a channel number and a value, and got {field}.", field=repr(field[:40])))
        fields[int(match[1])] = match[2].strip()
    return fields


def has_levels(data: str) -> bool:
    """Whether the first field has a level's number between its channel and its value."""
    return _LEVEL_FIELD.fullmatch(data.partition(",")[0]) is not None


def split_level_fields(data: str) -> dict[int, dict[int, str]]:
    """The values of an SRX's level PID item, by channel and level. A channel may be named at its first level only."""
    fields: dict[int, dict[int, str]] = {}
    channel = 0
    for field in data.split(","):
        if match := _LEVEL_FIELD.fullmatch(field):
            channel = int(match["channel"])
        elif not (channel and (match := _FURTHER_LEVEL.fullmatch(field))):
            raise BadReply(Message("Expected a channel number and a value, and got {field}.", field=repr(field[:40])))
        fields.setdefault(channel, {})[int(match["level"])] = match["value"]
    return fields


def widths_of(data: str) -> tuple[int, frozenset[int]]:
    """How many fields a reply has, and their widths."""
    fields = data.split(",")
    return len(fields), frozenset(map(len, fields))


def lone_field(data: str) -> str:
    """The value of an item without channels. The manuals disagree on whether `001 ` comes first."""
    return re.sub(r"^0?01 (?=.*\S)", "", data).strip()


def spell(form: Form, value: Decimal | str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(form, Flags) and form.digits:
        return f"{int(value):b}"
    if isinstance(form, Duration):
        return f"{int(value) // 60}:{int(value) % 60:02}"
    return f"{value:f}"


def interpret(form: Form, text: str) -> Decimal | str:
    """Flags become the Modbus mask and durations the Modbus count, so an item reads the same everywhere."""
    if isinstance(form, Text):
        return text
    if isinstance(form, Flags) and form.digits:
        if _DIGIT_FLAGS.fullmatch(text):
            return Decimal(int(text, 2))
    elif isinstance(form, Duration) and text != "0":
        if match := _DURATION.fullmatch(text):
            return Decimal(int(match[1]) * 60 + int(match[2]))
    elif _NUMBER.fullmatch(text):
        return Decimal(text) + 0
    raise BadReply(Message("{text} is not a value of this item.", text=repr(text[:40])))
