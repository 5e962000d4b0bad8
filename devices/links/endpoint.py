"""What a link's URL says."""

import re
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from urllib.parse import parse_qsl, unquote, urlsplit

from devices.errors import BadTarget
from devices.messages import Message
from devices.parsing.hosts import in_decimal

_MODBUS_PORT = 502
_BAUD_RATES = (2400, 4800, 9600, 19200, 38400, 57600, 115200)
_DIRECTION_CONTROLS = ("rts", "rts-low", "driver")
_OWN_NAMES = ("localhost", "127.0.0.1")
_LONGEST_URL = 300
_LONGEST_TIMEOUT = 30


class Scheme(StrEnum):
    MODBUS_TCP = "modbus-tcp"
    MODBUS_RTU = "modbus-rtu"
    RKC = "rkc"
    MODBUS_RTU_OVER_TCP = "modbus-rtu+tcp"
    RKC_OVER_TCP = "rkc+tcp"
    MELSEC = "melsec"

    @property
    def on_socket(self) -> bool:
        return self.endswith("tcp") or self is Scheme.MELSEC

    @cached_property
    def on_serial_line(self) -> bool:
        """True behind a serial device server too."""
        return self not in (Scheme.MODBUS_TCP, Scheme.MELSEC)

    @property
    def speaks_rkc(self) -> bool:
        return self.startswith("rkc")


# Those that reach a unit itself, and not its registers in a PLC.
DIRECT_SCHEMES = tuple(scheme for scheme in Scheme if scheme is not Scheme.MELSEC)


@dataclass(frozen=True)
class Endpoint:
    scheme: Scheme
    # A host name, or the name of a serial port.
    place: str
    port: int | None = None
    baud: int = 19200
    framing: str = "8N1"
    direction_control: str | None = None
    stated_timeout: float | None = None

    def __str__(self) -> str:
        if self.port is None:
            return self.place
        return f"[{self.place}]:{self.port}" if ":" in self.place else f"{self.place}:{self.port}"

    def under_all_names(self) -> list["Endpoint"]:
        """Itself, and the same with each other name of this computer. No name is looked up."""
        return [replace(self, place=name) for name in _OWN_NAMES] if self.place in _OWN_NAMES else [self]

    @cached_property
    def timeout(self) -> float:
        """The wait for a reply to start. The slowest device takes 0.35 s on a serial line."""
        if self.stated_timeout:
            return self.stated_timeout
        if self.scheme.on_serial_line:
            return 1.0 if self.scheme.on_socket else 0.4
        return 2.0

    @cached_property
    def pause(self) -> float:
        """The silence that a host must keep after a reply: enough for every family."""
        if not self.scheme.on_serial_line:
            return 0
        return 0.002 if self.scheme.speaks_rkc else 30 / self.baud

    @cached_property
    def longest_gap(self) -> float:
        """The longest silence within a reply. USB adapters and device servers pass bytes on in batches."""
        return 0.03 + self.line_seconds(32)

    def line_seconds(self, size: int) -> float:
        """How long `size` bytes occupy the serial line."""
        if not self.scheme.on_serial_line:
            return 0
        data, parity, stop = list(self.framing)
        return size * (1 + int(data) + (parity != "N") + int(stop)) / self.baud

    @classmethod
    def parse(cls, url: str, default_baud: int = 19200) -> "Endpoint":
        if len(url) > _LONGEST_URL or not url.isprintable():
            raise BadTarget(
                Message("A link's URL is at most {longest_url} printable characters.", longest_url=_LONGEST_URL)
            )
        try:
            parts = urlsplit(url.strip())
            scheme = Scheme(parts.scheme)
        except ValueError:
            known = ", ".join(f"{scheme}://" for scheme in Scheme)
            raise BadTarget(
                Message("{url} is not a link's URL. It must start with one of {known}.", url=repr(url), known=known)
            ) from None
        place, port = _host_and_port(url, scheme) if scheme.on_socket else (_serial_port(url), None)
        options = dict(parse_qsl(parts.query, keep_blank_values=True))
        known_options = ["timeout"]
        if scheme.on_serial_line:
            known_options += ["baud", "framing"] if scheme.on_socket else ["baud", "framing", "rs485"]
        if unknown := sorted(options.keys() - known_options):
            raise BadTarget(
                Message(
                    "{scheme} has no option {unknown}. It takes {known_options}.",
                    scheme=scheme,
                    unknown=repr(unknown[0]),
                    known_options=", ".join(known_options),
                )
            )
        return cls(
            scheme,
            place,
            port,
            baud=int(_one_of("baud", options.get("baud", str(default_baud)), *map(str, _BAUD_RATES))),
            framing=_framing(options.get("framing", "8N1").upper(), scheme),
            direction_control=_one_of("rs485", options["rs485"], *_DIRECTION_CONTROLS) if "rs485" in options else None,
            stated_timeout=_timeout(options["timeout"]) if "timeout" in options else None,
        )


def _host_and_port(url: str, scheme: Scheme) -> tuple[str, int]:
    parts = urlsplit(url.strip())
    if not parts.hostname or parts.username or parts.path.strip("/"):
        raise BadTarget(Message("{url} must have the form {scheme}://HOST:PORT.", url=repr(url), scheme=scheme))
    try:
        port = _MODBUS_PORT if parts.port is None and scheme is Scheme.MODBUS_TCP else parts.port
    except ValueError:
        port = None
    if not port:
        raise BadTarget(Message("{url} needs a TCP port from 1 to 65535.", url=repr(url)))
    return in_decimal(parts.hostname), port


def _serial_port(url: str) -> str:
    parts = urlsplit(url.strip())
    name = unquote(parts.netloc + parts.path)
    if windows_port := re.fullmatch(r"/?(?:[/\\]{1,2}\.[/\\])?(COM\d+)/?", name, re.IGNORECASE):
        return windows_port[1].upper()
    if parts.netloc or not name or not name.isprintable():
        raise BadTarget(
            Message(
                "{url} must name a serial port, as in {scheme}:///dev/ttyUSB0 or {scheme}://COM3. For a serial device "
                "server, use {scheme}+tcp://HOST:PORT.",
                url=repr(url),
                scheme=parts.scheme,
            )
        )
    return name


def _one_of(option: str, text: str, *allowed: str) -> str:
    if text not in allowed:
        raise BadTarget(
            Message("{option}={text} is not one of {allowed}.", option=option, text=text, allowed=", ".join(allowed))
        )
    return text


def _framing(text: str, scheme: Scheme) -> str:
    if not re.fullmatch(r"[78][NEO][12]", text):
        raise BadTarget(
            Message("framing={text} must give data bits, parity and stop bits, as in 8N1 or 7E1.", text=text)
        )
    if text[0] == "7" and not scheme.speaks_rkc:
        raise BadTarget(Message("Modbus RTU needs 8 data bits."))
    return text


def _timeout(text: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text, re.ASCII) or not 0 < float(text) <= _LONGEST_TIMEOUT:
        raise BadTarget(
            Message(
                "timeout={text} must be in seconds, above 0 and at most {longest_timeout}.",
                text=text,
                longest_timeout=_LONGEST_TIMEOUT,
            )
        )
    return float(text)
