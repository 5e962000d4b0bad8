"""A simulated PLC's registers, by the manual's numbers and not by Ondo's map."""

import struct

from devices.protocols.melsec import Area


def registers(wire):
    wire.plc.advance()
    return wire.plc.memory[Area.D]


def writes_to(wire):
    """Every write that the PLC was sent: its first register, and its words."""
    writes, stream = [], b"".join(wire.requests)
    while stream:
        end = 9 + int.from_bytes(stream[7:9], "little")
        request, stream = stream[:end], stream[end:]
        if request[11:13] == b"\x01\x14":
            words = [word for (word,) in struct.iter_unpack("<H", request[21:])]
            writes.append((int.from_bytes(request[15:18], "little"), words))
    return writes


def commands_to(wire, register=1000):
    return [words[0] for first, words in writes_to(wire) if first == register]


def is_command(value, register=1000):
    ending = register.to_bytes(3, "little") + b"\xa8\x01\x00" + value.to_bytes(2, "little")
    return lambda request: request[11:13] == b"\x01\x14" and request.endswith(ending)


def hurry(wire, pace=0.02):
    """For tests on the real clock."""
    for partner in wire.plc.partners:
        partner.pace = pace
    return wire
