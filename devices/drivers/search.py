"""Finding out who is on a serial line. It only ever reads."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote

from devices.catalog import MODELS
from devices.drivers.target import Target
from devices.errors import BadReply, BadTarget, DeviceError, NoReply, NotSent, Rejected
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import OpenLink
from devices.messages import Message
from devices.protocols import modbus, rkc

# Factory settings first.
SPEEDS = (19200, 9600, 38400, 57600, 4800, 2400)
WIRE_ADDRESSES = 17

_ADDRESSES_AT_ONCE = 6
_SECONDS = 0.15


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
    link = OpenLink(Endpoint.parse(f"{attempt.url}&timeout={_SECONDS}"), _no_writes)
    try:
        answering = [address for address in attempt.addresses if await _answers(link, address)]
    finally:
        link.close()
    return [target for address in answering for target in await _identify(attempt.url, address)]


def _no_writes() -> None:
    raise NotSent(Message("A search never writes."))


async def _answers(link: OpenLink, address: int) -> bool:
    """Whether anything answers at an address. A refusal is an answer too. Slave 0 would be a broadcast."""
    try:
        if link.endpoint.scheme.speaks_rkc:
            await link.exchange(rkc.Poll(address, "SR", None))
        elif address:
            await link.exchange(modbus.read(0, 1, slave=address, transaction=None))
        else:
            return False
    except (NoReply, BadReply):
        return False
    except Rejected:
        pass
    return True


async def _identify(url: str, address: int) -> Sequence[Target]:
    link = OpenLink(Endpoint.parse(url), _no_writes)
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
