"""The checks of one value, against a device as it is or as it would be. Nothing here reads or sends."""

from decimal import Decimal

from devices.catalog.items import Item
from devices.catalog.measures import SECONDS_IN, parse_measure, split_rate
from devices.catalog.points import Point
from devices.catalog.traits import ItemRole
from devices.errors import Refused
from devices.messages import Message
from devices.writes.values import PointRef, Scale, WantedValue, ref_of

_PROGRAM_RESET = 0


class ValueRefused(Refused):
    """A refusal that names the value at fault. `held` is what its point holds, where that is the cause."""

    def __init__(self, message: str, ref: PointRef, held: Decimal | None = None) -> None:
        super().__init__(message)
        self.ref = ref
        self.held = held


def check_writable(item: Item) -> None:
    if item.read_only:
        raise Refused(Message("{key} is read-only.", key=item.key))


def check_state(point: Point, wanted: WantedValue) -> None:
    """Refuses a value that the device's mode or locks do not allow."""
    check_writable(point.item)
    point.check_state(wanted.value or Decimal(0))
    if wanted.only_in_stop and is_running(point):
        raise Refused(Message("{point} can start or stop a loop, so it is restored only in STOP.", point=point))


def check_value(point: Point, wanted: WantedValue) -> None:
    """Refuses a value that does not fit the point's measure, limits and decimals."""
    check_measure(point, wanted.measure)
    point.check_range(wanted.value or Decimal(0))
    point.exact(wanted.value or Decimal(0))


def check_measure(point: Point, stated: str) -> None:
    """Refuses a value that was meant in another measure than the device has."""
    measure = parse_measure(stated, point.item)
    main, per = split_rate(measure)
    if main not in ("", point.measure) or (per and point.rate_seconds is None):
        held = point.measure or Message("no unit")
    elif per and SECONDS_IN[per[1:]] != point.rate_seconds:
        held = Message("{degrees} per {seconds} s", degrees=point.measure or "1", seconds=point.rate_seconds)
    else:
        return
    raise Refused(
        Message(
            "{point} is given in {measure}, and the device has it in {held}.", point=point, measure=measure, held=held
        )
    )


def check_old_value(point: Point, held: Decimal | None, expected: Decimal | None) -> None:
    if expected is not None and held != expected:
        now = Message("None") if held is None else point.describe(held)
        changed = Message("{point} has changed since it was last seen, and is now {now}.", point=point, now=now)
        raise ValueRefused(changed, ref_of(point), held)


def check_place(point: Point, in_use: int | None, wanted: int | None) -> None:
    if wanted is None or in_use == wanted:
        return
    facts = {"channel": point.number, "wanted": wanted, "in_use": in_use}
    if point.item.in_area and not in_use:
        moved = Message("Channel {channel} gives no memory area. Its module may not be answering.", **facts)
    elif point.item.in_area:
        moved = Message("Channel {channel} has been switched from area {wanted} to area {in_use}.", **facts)
    else:
        moved = Message("Channel {channel} has gone from PID level {wanted} to level {in_use}.", **facts)
    raise ValueRefused(moved, ref_of(point))


def check_premises(point: Point, wanted: WantedValue) -> None:
    """Refuses a value if the device is no longer as it was planned for. The old value is checked apart."""
    if wanted.place is not None:
        check_place(point, place_of(point), wanted.place)
    if wanted.scale and not point.absence and Scale(point.decimals, point.measure) != wanted.scale:
        raise Refused(
            Message(
                "The scale of {point} has changed from steps of {old} to steps of {new}.",
                point=point,
                old=_step_in_words(wanted.scale),
                new=_step_in_words(Scale(point.decimals, point.measure)),
            )
        )
    if wanted.idle and is_live(point):
        raise Refused(Message("{point} has come into use.", point=point))


def is_running(point: Point) -> bool:
    """Whether the point's module is in RUN."""
    catalog = point.source.catalog
    return bool(point.setting((catalog.item_for(ItemRole.MODULE_RUN) or catalog["run"]).key))


def place_of(point: Point) -> int | None:
    """The memory area or level that a point with no bank shows now."""
    selector = None if point.bank else point.source.catalog.selector_of(point.item)
    return int(point.setting(selector.key)) if selector else None


def is_live(point: Point) -> bool:
    """Whether control uses the point, as it does not one of a stored area or an idle pattern."""
    if "pattern" in point.item.indexes:
        pattern = ((point.bank or 1) - 1) // point.item.indexes.get("segment", 1) + 1
        return pattern in _patterns_in_use(point)
    return not (point.item.in_area and point.bank) or point.setting("area") == point.bank


def _patterns_in_use(point: Point) -> list[int]:
    """The running pattern and those that it leads to. Only RESET ends a program; other modes merely pause it."""
    roles = (ItemRole.PROGRAM_MODE, ItemRole.RUNNING_PATTERN, ItemRole.NEXT_PATTERN)
    mode, running, link = map(point.source.catalog.item_for, roles)
    assert mode
    assert running
    assert link
    patterns: list[int] = []
    pattern = 0 if point.setting(mode.key) == _PROGRAM_RESET else int(point.setting(running.key))
    while pattern and pattern not in patterns:
        patterns.append(pattern)
        pattern = int(point.beside(link.key).in_bank(pattern))
    return patterns


def _step_in_words(scale: Scale) -> str:
    return f"{Decimal(1).scaleb(-scale.decimals)} {scale.measure}".rstrip()
