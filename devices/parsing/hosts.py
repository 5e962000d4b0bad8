"""Host names and IP addresses."""

import re
from urllib.parse import urlsplit

from devices.errors import BadTarget
from devices.messages import Message
from devices.parsing.text import plain, quoted

_FOUR_NUMBERS = re.compile(r"[0-9]{1,4}(\.[0-9]{1,4}){3}")
# The operating system takes any of these for an address, and 192.168.1 for 192.168.0.1.
_ONLY_NUMBERS = re.compile(r"(0x[0-9a-f]+|[0-9]+)(\.(0x[0-9a-f]+|[0-9]+))*", re.IGNORECASE)


def in_decimal(host: str) -> str:
    """Takes the padding off an IPv4 address. The operating system would read 010 as octal, and reach host 8."""
    return ".".join(str(int(part)) for part in host.split(".")) if _FOUR_NUMBERS.fullmatch(host) else host


def url_in_decimal(url: str) -> str:
    try:
        host = urlsplit(url).hostname or ""
    except ValueError:
        return url
    return re.sub(rf"(?<=[/@]){re.escape(host)}(?=$|[:/?#])", in_decimal(host), url, count=1) if host else url


def parse_host(text: str) -> str:
    host = in_decimal(plain(text).replace("\N{IDEOGRAPHIC FULL STOP}", "."))
    is_an_address = _FOUR_NUMBERS.fullmatch(host) and max(map(int, host.split("."))) <= 255
    if not is_an_address and _ONLY_NUMBERS.fullmatch(host):
        raise BadTarget(Message("{text} is not an IP address, which is four numbers up to 255.", text=quoted(text)))
    return host
