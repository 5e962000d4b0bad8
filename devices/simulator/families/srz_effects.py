"""Writes that change other settings (Z-TIO-G Instruction Manual, section 9.3.1)."""

from collections.abc import Iterable, Iterator
from functools import cache

from devices.catalog.forms import Number
from devices.catalog.items import Catalog, Scope
from devices.catalog.points import Point
from devices.catalog.rules import Quantity
from devices.simulator.device import Device

_EVENT_PARTS = ("", "_hold", "_interlock", "_gap", "_delay", "_force_on")
_LIMITS = ("input_error_high", "input_error_low", "sv_high", "sv_low")
_PID = ("p", "i", "d", "response", "p_cool", "i_cool", "d_cool", "deadband")
_PID_LIMITERS = [f"{term}_{end}{side}" for term in "pid" for end in ("high", "low") for side in ("", "_cool")]
_WITH_THE_INPUT = (
    "scale_high", "scale_low", *_LIMITS, "burnout_direction", "start_point", "on_off_gap_upper", "on_off_gap_lower",
    "at_bias", "lba_time", "lba_deadband", "sv", "ramp_up", "ramp_down", "pv_bias", "pv_ratio", "rs_bias", "rs_ratio",
    "rise_gradient", "eds_trigger", *_PID, *_PID_LIMITERS,
    *(f"ev{event}{part}" for event in range(1, 5) for part in (*_EVENT_PARTS, "_channel")),
)  # fmt: skip
_RESETS: dict[str, Iterable[str]] = {
    "input_type": ("decimal_point", *_WITH_THE_INPUT),
    "temperature_unit": _WITH_THE_INPUT,
    "scale_high": _LIMITS,
    "scale_low": _LIMITS,
    "control_action": (*_PID, "undershoot_factor"),
    **{f"ev{event}_type": [f"ev{event}{part}" for part in _EVENT_PARTS] for event in range(1, 5)},
}
_RESCALING = ("decimal_point", "pid_time_decimals", "eds_time_decimals")
_CLAMPS = {
    "sv_high": ("sv",),
    "sv_low": ("sv",),
    "output_high": ("manual_output",),
    "output_low": ("manual_output",),
    "soak_time_unit": ("soak_time",),
}
_CANCELS_AUTOTUNING = (
    "sv", "pv_bias", "pv_filter", "pv_ratio", "area", "output_high", "output_low", "manual", "remote", "operation_mode",
)  # fmt: skip


def store(device: Device, point: Point, count: int) -> None:
    key = point.item.key
    rescaled = {other: other.value for other in _refs(point, _floating(device.catalog))} if key in _RESCALING else {}
    device.poke(point, count)
    for other, value in rescaled.items():
        device.poke(other, max(-0x8000, min(0x7FFF, int(value.scaleb(other.decimals)))))
    for other in _refs(point, _RESETS.get(key, ())):
        device.poke(other, None)
    spans_changed = key in ("scale_high", "scale_low", *_RESCALING)
    for other in _refs(point, _floating(device.catalog) if spans_changed else _CLAMPS.get(key, ())):
        if device.remembers(other) or not spans_changed:
            low, high = sorted((other.low, other.high))
            device.poke(other, int(min(high, max(low, other.value)).scaleb(other.decimals)))
    if key in _CANCELS_AUTOTUNING and point.bank in (None, point.setting("area")):
        device.poke(point.beside("autotune"), 0)


@cache
def _floating(catalog: Catalog) -> list[str]:
    """The settings whose decimal point depends on another setting."""
    return [
        item.key
        for item in catalog
        if isinstance(item.form, Number) and isinstance(item.form.decimals, Quantity)
        if item.scope is Scope.CHANNEL and not item.read_only
    ]


def _refs(point: Point, keys: Iterable[str]) -> Iterator[Point]:
    """Each of `keys` on the same channel, in every memory area."""
    catalog = point.source.catalog
    for other in (point.beside(key) for key in keys if key in catalog):
        for bank in range(1, catalog.areas + 1) if other.item.in_area else [None]:
            yield Point(other.source, other.item, other.location, bank)
