"""Faults that a person can ask for by name."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from devices.errors import Refused
from devices.simulator.device import Device
from devices.simulator.physics.zone import Zone
from devices.simulator.wires.wire import Wire, WireFault

_ORDER = re.compile(r"([a-z-]+)(?:[ :=]+(\d{1,4}(?:\.\d+)?))?", re.ASCII)


@dataclass(frozen=True)
class _NamedFault:
    argument: str
    help: str
    inject: Callable[[Wire, Device, float], None]


def _zone(device: Device, channel: float) -> Zone:
    if channel not in device.loops:
        raise Refused(f"The simulated {device.catalog.model} has no channel {channel:g}.")
    return device.loops[int(channel)].zone


def _on_zone(attribute: str, help: str) -> _NamedFault:
    return _NamedFault("CHANNEL", help, lambda _, device, channel: setattr(_zone(device, channel), attribute, True))


def _cut_from_plc(wire: Wire, *_: object) -> None:
    if not wire.plc:
        raise Refused("There is no PLC in this simulation.")
    wire.plc.advance()
    wire.plc.partners[0].connected = False


def _clear(wire: Wire, device: Device, _: float) -> None:
    for partner in wire.plc.partners if wire.plc else ():
        partner.advance()
        partner.connected = True
    wire.unplugged = False
    wire.wire_faults.clear()
    for loop in device.loops.values():
        loop.zone.burnout = loop.zone.heater_broken = loop.zone.relay_welded = False


_FAULTS = {
    "burnout": _on_zone("burnout", "break the sensor"),
    "heater-break": _on_zone("heater_broken", "break the heater"),
    "welded-relay": _on_zone("relay_welded", "keep the heater on"),
    "link-loss": _NamedFault("", "pull the cable", lambda wire, *_: setattr(wire, "unplugged", True)),
    "plc-link-loss": _NamedFault("", "pull the cable between the SRX and its PLC", _cut_from_plc),
    "late-reply": _NamedFault(
        "SECONDS", "delay the next reply", lambda wire, _, s: wire.wire_faults.append(WireFault(late_by=s))
    ),
    "bad-reply": _NamedFault(
        "", "damage the next reply", lambda wire, *_: wire.wire_faults.append(WireFault(damaged=True))
    ),
    "power-cycle": _NamedFault("", "switch the unit off and on", lambda _, device, __: device.power_cycle()),
    "clear": _NamedFault("", "mend everything", _clear),
}

FAULT_HELP = "\n".join(f"  {f'{name} {fault.argument}':22}{fault.help}" for name, fault in _FAULTS.items())


def inject(wire: Wire, device: Device, order: str) -> None:
    """Carries out an order such as `burnout 3` or `late-reply:5`."""
    match = _ORDER.fullmatch(order.strip().lower())
    fault = match and _FAULTS.get(match[1])
    if not match or not fault or bool(fault.argument) != bool(match[2]):
        raise Refused(f"{order.strip()!r} is not a fault. The faults are:\n{FAULT_HELP}")
    device.advance()
    fault.inject(wire, device, float(match[2] or 0))
