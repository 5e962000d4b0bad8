"""Faults that a person can ask for by name."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from devices.catalog.layout import FittedModule
from devices.errors import Refused
from devices.simulator.device import Device
from devices.simulator.physics.zone import Zone
from devices.simulator.wires.noise import WireFault
from devices.simulator.wires.wire import Wire

_ORDER = re.compile(r"([a-z-]+)(?:[ :=]+(\d{1,4}(?:\.\d+)?) ?%?)?", re.ASCII)
# Some device servers send their MAC address to whoever connects.
_GREETING = bytes.fromhex("00 04 A3 02 03 15")


@dataclass(frozen=True)
class _NamedFault:
    argument: str
    help: str
    inject: Callable[[Wire, Device, float], None]


def _zone(device: Device, channel: float) -> Zone:
    if channel not in device.loops:
        raise Refused(f"The simulated {device.catalog.model} has no channel {channel:g}.")
    return device.loops[int(channel)].zone


def _module(device: Device, channel: float) -> FittedModule:
    _zone(device, channel)
    module = device.point("pv", int(channel)).location.module
    assert module
    return module


def _on_zone(attribute: str, help: str, value: float = True) -> _NamedFault:
    return _NamedFault("CHANNEL", help, lambda _, device, channel: setattr(_zone(device, channel), attribute, value))


def _on_sensor(attribute: str, help: str, value: float = True) -> _NamedFault:
    return _NamedFault("CHANNEL", help, lambda _, device, n: setattr(_zone(device, n).sensor, attribute, value))


def _age_heater(_: Wire, device: Device, channel: float) -> None:
    _zone(device, channel).heater_strength *= 0.95


def _swap_sensors(_: Wire, device: Device, channel: float) -> None:
    one, other = _zone(device, channel), _zone(device, channel + 1)
    one.swapped_with, other.swapped_with = other, one


def _module_error(name: str, help: str) -> _NamedFault:
    def inject(_: Wire, device: Device, channel: float) -> None:
        _zone(device, channel)
        if name not in device.module_errors:
            raise Refused(f"The {device.catalog.model} has no such error.")
        error = device.point("pv", int(channel)).beside("module_error")
        device.poke(error, int(error.held) | device.module_errors[name])

    return _NamedFault("CHANNEL", help, inject)


def _noise(attribute: str, help: str) -> _NamedFault:
    def inject(wire: Wire, _: Device, percent: float) -> None:
        if percent > 100:
            raise Refused("A share is at most 100 %.")
        setattr(wire.noise, attribute, percent / 100)

    return _NamedFault("PERCENT", help, inject)


def _next_reply(argument: str, help: str, make: Callable[[float], WireFault]) -> _NamedFault:
    return _NamedFault(argument, help, lambda wire, _, amount: wire.wire_faults.append(make(amount)))


def _on_a_socket(help: str, act: Callable[[Wire], None]) -> _NamedFault:
    def inject(wire: Wire, *_: object) -> None:
        if not wire.endpoint.scheme.on_socket:
            raise Refused("A serial port has no connection.")
        act(wire)

    return _NamedFault("", help, inject)


def _silence_unit(wire: Wire, _: Device, address: float) -> None:
    units = [device for device in wire.devices if device.address == address]
    if not units or not (wire.endpoint.scheme.on_serial_line or wire.gateway):
        raise Refused(f"No unit on a serial line has the address {address:g}.")
    wire.set_dead(*wire.dead, *units)


def _silence_module(_: Wire, device: Device, channel: float) -> None:
    if len(device.catalog.kinds) == 1 and device.catalog.kinds[_module(device, channel).kind].slots == 1:
        raise Refused(f"A {device.catalog.model} is one module. Use silent-unit.")
    device.silent.add(_module(device, channel).address)


def _report_internal_error(_: Wire, device: Device, __: float) -> None:
    if device.internal_error is None:
        raise Refused(f"The {device.catalog.model} has no such error.")
    device.internal_error = True


def _cut_from_plc(wire: Wire, *_: object) -> None:
    if not wire.plc:
        raise Refused("There is no PLC in this simulation.")
    wire.plc.advance()
    wire.plc.partners[0].connected = False


def _cut_from_gateway(wire: Wire, *_: object) -> None:
    if not wire.gateway:
        raise Refused("There is no gateway in this simulation.")
    wire.gateway.has_a_path = False


def _clear(wire: Wire, device: Device, _: float) -> None:
    for partner in wire.plc.partners if wire.plc else ():
        partner.advance()
        partner.connected = True
    wire.mend()
    device.mend()


_FAULTS = {
    "burnout": _on_zone("burnout", "break the sensor"),
    "heater-break": _on_zone("heater_broken", "break the heater"),
    "welded-relay": _on_zone("relay_welded", "keep the heater on"),
    "sticking-relay": _on_zone("relay_sticks_for", "keep the heater on for 2 minutes, now and again", 120),
    "ageing-heater": _NamedFault("CHANNEL", "take another 5 % of the heater's power", _age_heater),
    "lost-element": _on_zone("heater_strength", "take one of the heater's four elements", 0.75),
    "noisy-sensor": _on_sensor("interference", "have the sensor's cable pick up noise", 1),
    "jumping-sensor": _on_sensor("jump", "loosen the sensor's terminal", 8),
    "frozen-sensor": _on_sensor("is_frozen", "keep the sensor at its present value"),
    "loose-sensor": _on_sensor("contact", "pull the sensor out of its well", 0.3),
    "reversed-sensor": _on_sensor("is_reversed", "exchange the thermocouple's wires"),
    "swapped-sensors": _NamedFault("CHANNEL", "exchange its sensor with the next channel's", _swap_sensors),
    "input-error": _module_error("input", "have its module report a fault in measuring"),
    "backup-error": _module_error("backup", "have its module report a fault in its memory"),
    "ct-error": _module_error("ct", "have its module report a fault in its CT input"),
    "silent-module": _NamedFault("CHANNEL", "cut its module off from the unit", _silence_module),
    "internal-error": _NamedFault("", "have a COM-ME report trouble in reaching its modules", _report_internal_error),
    "self-diagnosis": _NamedFault(
        "", "refuse every Modbus request", lambda _, device, __: setattr(device, "failed_self_diagnosis", True)
    ),
    "busy": _NamedFault("SECONDS", "acknowledge and drop writes", lambda _, device, seconds: device.be_busy(seconds)),
    "power-cycle": _NamedFault("", "switch the unit off and on", lambda _, device, __: device.power_cycle()),
    "noise": _noise("damaged", "damage that share of the replies"),
    "lost-replies": _noise("lost", "lose that share of the replies"),
    "stray-bytes": _noise("stray", "put stray bytes around that share of the replies"),
    "leading-ff": _NamedFault(
        "", "send FFH ahead of every reply", lambda wire, *_: setattr(wire.noise, "leading", b"\xff")
    ),
    "slow-replies": _NamedFault("SECONDS", "delay every reply", lambda wire, _, s: setattr(wire, "reply_delay", s)),
    "late-reply": _next_reply("SECONDS", "delay the next reply", lambda seconds: WireFault(late_by=seconds)),
    "bad-reply": _next_reply("", "damage the next reply", lambda _: WireFault(damaged=True)),
    "greeting": _on_a_socket(
        "send some bytes on each new connection", lambda wire: setattr(wire, "greeting", _GREETING)
    ),
    "drop-connection": _on_a_socket("close the connection", lambda wire: wire.hang_up(reset=False)),
    "reset-connection": _on_a_socket("reset the connection", lambda wire: wire.hang_up(reset=True)),
    "silent-unit": _NamedFault("ADDRESS", "switch one unit on a serial line off", _silence_unit),
    "link-loss": _NamedFault("", "pull the cable", lambda wire, *_: setattr(wire, "unplugged", True)),
    "gateway-link-loss": _NamedFault("", "have the gateway answer with exception 0AH", _cut_from_gateway),
    "plc-link-loss": _NamedFault("", "pull the cable between the SRX and its PLC", _cut_from_plc),
    "clear": _NamedFault("", "mend everything", _clear),
}

FAULT_HELP = "\n".join(f"  {f'{name} {fault.argument}':24}{fault.help}" for name, fault in _FAULTS.items())


def inject(wire: Wire, device: Device, order: str) -> None:
    """Carries out an order such as `burnout 3` or `late-reply:5`."""
    match = _ORDER.fullmatch(order.strip().lower())
    fault = match and _FAULTS.get(match[1])
    if not match or not fault or bool(fault.argument) != bool(match[2]):
        raise Refused(f"{order.strip()!r} is not a fault. The faults are:\n{FAULT_HELP}")
    device.advance()
    fault.inject(wire, device, float(match[2] or 0))
