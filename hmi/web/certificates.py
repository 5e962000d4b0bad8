"""A site's own certificate authority, and the server certificates that it signs.

People trust the authority once. The server's certificate can then be made anew when it runs out or an address changes.
"""

import socket
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hmi.backups.private_files import private_file, writing_to
from hmi.runtime.environment import make_private_folder
from hmi.runtime.errors import BadEnvironment
from hmi.web.options import AUTHORITY_FILE

# Fixed, so that an authority that was made while the clock was wrong is valid once it is right.
_AUTHORITY_VALID = datetime(2020, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
# Apple's systems refuse a server certificate that is valid for over 825 days. Clients' clocks may be behind.
_VALID_BEFORE = timedelta(days=365)
_VALID_AFTER = timedelta(days=400)
_RENEWED_AFTER = timedelta(days=300)
_KEY_USES = (
    *("digital_signature", "content_commitment", "key_encipherment", "data_encipherment", "key_agreement"),
    *("key_cert_sign", "crl_sign", "encipher_only", "decipher_only"),
)


class _Pair(NamedTuple):
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey


class Authority:
    """It is made in `folder` the first time, and kept."""

    def __init__(self, folder: Path) -> None:
        self.public_file = folder / AUTHORITY_FILE
        self._server_file = folder / "server.pem"
        private = folder / "authority.pem"
        with writing_to(folder):
            make_private_folder(folder)
            if not private.exists():
                _save(private, _new_authority())
            if (pair := _load(private)) is None:
                raise BadEnvironment(f"{private} is damaged. Delete it to make a new authority, and trust that one.")
            self._pair = pair
            public = pair.certificate.public_bytes(serialization.Encoding.PEM)
            if not self.public_file.exists() or self.public_file.read_bytes() != public:
                self.public_file.write_bytes(public)

    @property
    def fingerprint(self) -> str:
        return self._pair.certificate.fingerprint(hashes.SHA256()).hex(":").upper()

    def server_file(self, hosts: Iterable[str], now: datetime) -> Path:
        """A PEM file with a key, and a certificate that is good now for these names and addresses."""
        names = {_general_name(host) for host in hosts}
        kept = _load(self._server_file) if self._server_file.exists() else None
        if kept is None or not self._is_good(kept.certificate, names, now):
            _save(self._server_file, self._sign(names, now))
        return self._server_file

    def _is_good(self, certificate: x509.Certificate, names: set[x509.GeneralName], now: datetime) -> bool:
        made_at = certificate.not_valid_after_utc - _VALID_AFTER
        extensions = certificate.extensions
        return (
            made_at - timedelta(days=1) <= now < made_at + _RENEWED_AFTER
            and names <= set(extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
            and extensions.get_extension_for_class(x509.AuthorityKeyIdentifier).value == self._key_identifier()
        )

    def _key_identifier(self) -> x509.AuthorityKeyIdentifier:
        return x509.AuthorityKeyIdentifier.from_issuer_public_key(self._pair.key.public_key())

    def _sign(self, names: set[x509.GeneralName], now: datetime) -> _Pair:
        key = ec.generate_private_key(ec.SECP256R1())
        certificate = (
            _builder(_name("Ondo"), key, now - _VALID_BEFORE, now + _VALID_AFTER)
            .issuer_name(self._pair.certificate.subject)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_key_usage("digital_signature"), critical=True)
            .add_extension(x509.SubjectAlternativeName(sorted(names, key=repr)), critical=False)
            .add_extension(self._key_identifier(), critical=False)
        )
        return _Pair(certificate.sign(self._pair.key, hashes.SHA256()), key)


def _new_authority() -> _Pair:
    key = ec.generate_private_key(ec.SECP256R1())
    name = _name(f"Ondo on {socket.gethostname().encode('ascii', 'replace').decode()}"[:64])
    certificate = (
        _builder(name, key, *_AUTHORITY_VALID)
        .issuer_name(name)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_key_usage("key_cert_sign", "crl_sign"), critical=True)
    )
    return _Pair(certificate.sign(key, hashes.SHA256()), key)


def _builder(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, start: datetime, end: datetime
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(end)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _key_usage(*allowed: str) -> x509.KeyUsage:
    return x509.KeyUsage(**{use: use in allowed for use in _KEY_USES})


def _general_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host.lower().encode("idna").decode())


def _save(path: Path, pair: _Pair) -> None:
    pem, unencrypted = serialization.Encoding.PEM, serialization.NoEncryption()
    with private_file(path, overwrite=True) as file:
        file.write(pair.certificate.public_bytes(pem))
        file.write(pair.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, unencrypted))


def _load(path: Path) -> _Pair | None:
    """None if the file is damaged."""
    with writing_to(path):
        text = path.read_bytes()
    try:
        certificate, key = x509.load_pem_x509_certificate(text), serialization.load_pem_private_key(text, None)
    except (ValueError, TypeError):
        return None
    return _Pair(certificate, key) if isinstance(key, ec.EllipticCurvePrivateKey) else None
