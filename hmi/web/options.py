"""Where and how the server listens, and what to tell people about that."""

import errno
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import NamedTuple
from urllib.parse import SplitResult

import psutil

from hmi.runtime.environment import TLS_FOLDER
from hmi.runtime.errors import BadEnvironment

AUTHORITY_FILE = "ondo-authority.crt"
BACKLOG = 1024


class ServeOptions(NamedTuple):
    host: str
    port: int
    tls: bool = False
    certificate: Path | None = None
    key: Path | None = None

    @property
    def arguments(self) -> list[str]:
        """As `ondo serve` takes them."""
        arguments = ["--host", self.host, "--port", str(self.port)]
        if self.tls:
            arguments.append("--tls")
        for option, file in (("--cert", self.certificate), ("--key", self.key)):
            if file:
                arguments += [option, str(file)]
        return arguments

    @property
    def url(self) -> str:
        """Where this computer reaches the server."""
        return self._url_at({"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host))

    @property
    def is_local(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            return socket.create_server((self.host, self.port), family=family, backlog=BACKLOG)
        except OSError as error:
            taken = error.errno in (errno.EADDRINUSE, getattr(errno, "WSAEADDRINUSE", None))
            cause = "that port is already in use. Choose another with --port" if taken else error.strerror
        except (UnicodeError, TypeError):
            cause = "that is not a host name"
        raise BadEnvironment(f"Cannot listen on {self.host}:{self.port}: {cause}.")

    def directions(self, data_folder: Path, public_url: SplitResult | None = None) -> list[str]:
        lines = [f"Ondo is at {self.url}", *self._from_elsewhere(public_url), f"Its data folder is {data_folder}"]
        if self.tls and not self.certificate:
            lines += self._how_to_trust(data_folder / TLS_FOLDER)
        return lines

    def _from_elsewhere(self, public_url: SplitResult | None) -> list[str]:
        if public_url:
            return [f"Through its proxy it is at {public_url.geturl()}/"]
        if self.is_local:
            return ["Only this computer can reach it. For the plant's network, add --host 0.0.0.0"]
        version = {"": 4, "0.0.0.0": 4, "::": 6}.get(self.host)
        return [
            f"Other computers reach it at {self._url_at(str(address))} if the firewall lets port {self.port} in"
            for address in network_addresses()
            if address.version == version
        ]

    def _how_to_trust(self, folder: Path) -> list[str]:
        from hmi.web.certificates import Authority

        return [
            "Browsers will warn of its certificate until they trust this site's own authority. On each computer, take",
            f"{folder / AUTHORITY_FILE} (also at {self.url}{AUTHORITY_FILE}) and, as an administrator:",
            f"  Windows  certutil -addstore Root {AUTHORITY_FILE}",
            f"  macOS    security add-trusted-cert -d -k /Library/Keychains/System.keychain {AUTHORITY_FILE}",
            "  Others   import it as an authority in the browser's certificate settings",
            f"Its SHA-256 fingerprint is {Authority(folder).fingerprint}",
        ]

    def _url_at(self, host: str) -> str:
        return f"{'https' if self.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{self.port}/"


def network_addresses() -> list[IPv4Address | IPv6Address]:
    """This computer's addresses, as other computers would type them."""
    cards = psutil.net_if_addrs().values()
    own = (ip_address(a.address) for card in cards for a in card if a.family in (socket.AF_INET, socket.AF_INET6))
    return [address for address in own if not address.is_loopback and not address.is_link_local]
