"""A link's URL from what a person types, which may be no more than an address or the name of a port."""

import re

from devices.drivers.target import Target
from devices.errors import BadTarget
from devices.links.endpoint import Scheme
from devices.messages import Message, alternatives
from devices.parsing.hosts import parse_host
from devices.parsing.text import plain, quoted

_SERIAL_PORT = re.compile(r"(?:[/\\]{2}\.[/\\])?(COM[0-9]+):?|/[^?]+", re.IGNORECASE)
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[^\[\]:/?@ ]+)(.*)", re.IGNORECASE)


def parse_url(text: str, model: str) -> str:
    """With no scheme, it is the one that the model leaves the factory with."""
    scheme, separator, rest = text.strip().partition("://")
    if separator and rest.startswith("/"):  # a path, in which every character counts
        return text.strip()
    scheme, separator, rest = plain(text).partition("://")
    if not separator:
        scheme, rest = _with_factory_scheme(plain(text), model)
    if host := _HOST.fullmatch(rest):
        rest = parse_host(host[1]) + host[2]
    return f"{scheme}://{rest}"


def serial_port_named(text: str) -> str:
    port = _SERIAL_PORT.fullmatch(plain(text))
    return port[1] if port and port[1] else text.strip()


def _with_factory_scheme(text: str, model: str) -> tuple[str, str]:
    family = Target.family_of(model)
    place, mark, options = text.partition("?")
    if _SERIAL_PORT.fullmatch(place):
        if Scheme.RKC not in family.schemes:
            raise BadTarget(Message("{text} is a serial port, and {model} has none.", text=quoted(text), model=model))
        return Scheme.RKC, serial_port_named(place) + mark + options
    if family.has_ethernet:
        return Scheme.MODBUS_TCP, text
    ways = alternatives(f"{scheme}://{text[:60]}" for scheme in sorted(family.schemes) if scheme.on_socket)
    raise BadTarget(
        Message("{model} has no Ethernet of its own, so say how it is reached: {ways}", model=model, ways=ways)
    )
