"""The certificate that `ondo serve --tls` presents, kept current while it runs."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from django.conf import settings
from django.utils import timezone

from devices.errors import Refused
from hmi.runtime.errors import BadEnvironment
from hmi.web.certificates import Authority
from hmi.web.options import network_addresses

log = logging.getLogger(__name__)

_CHECK_SECONDS = 60


class ServerCertificate:
    """`find` gives the files of the certificate and of its key, which may be one file."""

    def __init__(self, find: Callable[[], tuple[Path, Path]]) -> None:
        self.context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._find = find
        self._loaded: list[bytes] = []
        self.reload()

    def reload(self) -> bool:
        """Takes up files that have changed, for new connections. Says whether they had."""
        files = self._find()
        contents = list(map(_read, files))
        if contents == self._loaded:
            return False
        # Tried apart first, since a context that has refused a key is left with none.
        check_pair(*files)
        self.context.load_cert_chain(*files, password="")
        self._loaded = contents
        if warning := validity_warning(files[0]):
            log.warning("%s", warning)
        return True

    async def keep_current(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            try:
                if await asyncio.to_thread(self.reload):
                    log.info("A new TLS certificate is in use.")
            except (BadEnvironment, Refused, OSError) as failure:
                log.error("The TLS certificate stays as it was. %s", failure)


def check_pair(certificate: Path, key: Path) -> None:
    for path, marker, what in ((certificate, b"CERTIFICATE-----", "certificate"), (key, b"PRIVATE KEY-----", "key")):
        if marker not in _read(path):
            raise BadEnvironment(f"{path} holds no {what} in PEM form.")
    try:
        # Without a password, OpenSSL would ask for one at the terminal.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise BadEnvironment(f"The key in {key} does not belong to the certificate in {certificate}.") from None
        cause = "the key has a pass phrase" if b"ENCRYPTED" in _read(key) else error.reason or "one is damaged"
        raise BadEnvironment(f"Cannot use {certificate} with {key}: {cause}.") from None


def validity_warning(path: Path) -> str:
    """Says so if the certificate is not valid now. It is served all the same, since the clock may be what is wrong."""
    certificate = x509.load_pem_x509_certificate(_read(path))
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if start <= datetime.now(UTC) <= end:
        return ""
    return f"Browsers will refuse {path}: it is valid from {start:%Y-%m-%d} to {end:%Y-%m-%d}."


def signed_by(authority: Authority) -> ServerCertificate:
    def find() -> tuple[Path, Path]:
        file = authority.server_file(_own_hosts(), timezone.now())
        return file, file

    return ServerCertificate(find)


def _own_hosts() -> list[str]:
    stated = [host.removeprefix(".").strip("[]") for host in settings.ALLOWED_HOSTS if host != "*"]
    addresses = map(str, network_addresses())
    name = socket.gethostname()
    return ["localhost", "127.0.0.1", "::1", name, f"{name.partition('.')[0]}.local", *addresses, *stated]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise BadEnvironment(f"Cannot read {path}: {error.strerror}.") from None
