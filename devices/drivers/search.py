"""Finding out who is on a serial line. It only ever reads."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote

from devices.catalog import MODELS
from devices.drivers.target import Target
from devices.errors import BadReply, BadTarget, DeviceError, NoReply, Rejected
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import OpenLink, no_writes
from devices.protocols import modbus, rkc

# Factory settings first.
SPEEDS = (19200, 9600, 38400, 57600, 4800, 2400)
WIRE_ADDRESSES = 17

_ADDRESSES_AT_ONCE = 6
# The slowest reply, and the longest interval time on top of it.
_SECONDS = 0.35
_TRIES_AMID_NOISE = 2


class Attempt(NamedTuple):
    """A few seconds' worth of a search. Addresses are those on the wire."""

    url: str
    addresses: range


def attempts(
    place: str, framing: str, addresses: int = WIRE_ADDRESSES, *, device_server: bool = False
) -> list[Attempt]:
    """Divides a search into attempts.

    `place` is a serial port, or a device server's HOST:PORT, whose speed is set in the server itself.
    """
    schemes = (Scheme.RKC_OVER_TCP, Scheme.MODBUS_RTU_OVER_TCP) if device_server else (Scheme.RKC, Scheme.MODBUS_RTU)
    urls = [
        f"{scheme}://{place if device_server else quote(place)}?baud={speed}&framing={framing}"
        for speed in SPEEDS[: 1 if device_server else None]
        for scheme in schemes
        if scheme.speaks_rkc or framing.startswith("8")
    ]
    starts = range(0, addresses, _ADDRESSES_AT_ONCE)
    return [Attempt(url, range(start, min(addresses, start + _ADDRESSES_AT_ONCE))) for url in urls for start in starts]


async def make(attempt: Attempt) -> list[Target]:
    """Makes one attempt, and returns the units found. Raises NotSent if the port cannot be opened."""
    link = OpenLink(Endpoint.parse(f"{attempt.url}&timeout={_SECONDS}"), no_writes)
    try:
        answering = [address for address in attempt.addresses if await _answers(link, address)]
    finally:
        link.close()
    return [target for address in answering for target in await _identify(attempt.url, address)]


async def _answers(link: OpenLink, address: int) -> bool:
    """Whether anything answers at an address. A refusal is an answer too. Slave 0 would be a broadcast."""
    speaks_rkc = link.endpoint.scheme.speaks_rkc
    for _ in range(_TRIES_AMID_NOISE if speaks_rkc or address else 0):
        try:
            with suppress(Rejected):
                await (
                    link.exchange(rkc.Poll(address, "SR"))
                    if speaks_rkc
                    else link.exchange(modbus.read(0, 1, slave=address))
                )
        except NoReply:
            return False
        except BadReply:
            continue
        return True
    return False


async def _identify(url: str, address: int) -> Sequence[Target]:
    link = OpenLink(Endpoint.parse(url), no_writes)
    found = []
    try:
        for target in _candidates(url, address):
            with suppress(DeviceError):
                await target.driver(link).layout()
                found.append(target)
    finally:
        link.close()
    return found


def _candidates(url: str, address: int) -> Iterator[Target]:
    for model in MODELS:
        with suppress(BadTarget):
            any_address = Target(url, model)
            offset = 0 if any_address.endpoint.scheme.speaks_rkc else any_address.family.slave_offset
            yield Target(url, model, address - offset)
