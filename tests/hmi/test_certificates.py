from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.x509.verification import PolicyBuilder, Store

from hmi.runtime.errors import BadEnvironment
from hmi.web.certificates import Authority
from hmi.web.tls import ServerCertificate

NOW = datetime(2027, 3, 1, tzinfo=UTC)
HOSTS = ["hmi-1", "192.0.2.7"]


def verify(authority, file, now, host="192.0.2.7"):
    trusted = Store([x509.load_pem_x509_certificate(authority.public_file.read_bytes())])
    verifier = PolicyBuilder().store(trusted).time(now).build_server_verifier(x509.IPAddress(ip_address(host)))
    return verifier.verify(x509.load_pem_x509_certificate(file.read_bytes()), [])[0].serial_number


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "tls")


def test_the_authority_and_its_certificate_are_kept_and_their_keys_are_private(authority, tmp_path):
    serial = verify(authority, authority.server_file(HOSTS, NOW), NOW)
    again = Authority(tmp_path / "tls")
    assert again.fingerprint == authority.fingerprint
    assert verify(authority, again.server_file(HOSTS[1:], NOW + timedelta(days=100)), NOW) == serial
    with_keys = [path for path in (tmp_path / "tls").iterdir() if b"PRIVATE" in path.read_bytes()]
    assert [path.stat().st_mode & 0o077 for path in with_keys] == [0, 0]
    assert authority.public_file not in with_keys


@pytest.mark.parametrize("made_at", [datetime(1970, 1, 1, tzinfo=UTC), NOW - timedelta(401), NOW + timedelta(7000)])
def test_a_certificate_that_is_old_or_from_a_wrong_clock_is_made_anew(authority, made_at):
    authority.server_file(HOSTS, made_at)
    assert verify(authority, authority.server_file(HOSTS, NOW), NOW)


def test_a_new_address_or_a_damaged_file_needs_no_new_trust(authority):
    authority.server_file(HOSTS, NOW)
    file = authority.server_file(["192.0.2.8"], NOW)
    assert verify(authority, file, NOW, "192.0.2.8")
    file.write_text("cut sho")
    assert verify(authority, authority.server_file(HOSTS, NOW), NOW)


def test_a_renewed_certificate_is_taken_up_and_a_bad_one_is_named(authority, tmp_path):
    certificate, key = tmp_path / "site.crt", tmp_path / "site.key"
    old, new = (authority.server_file([host], NOW).read_text() for host in HOSTS)
    certificate.write_text(old)
    key.write_text(old)
    served = ServerCertificate(lambda: (certificate, key))
    assert not served.reload()
    for text, cause in ((new, "does not belong"), ("<html>", "holds no certificate")):
        certificate.write_text(text)
        with pytest.raises(BadEnvironment, match=cause):
            served.reload()
    certificate.write_text(new)
    key.write_text(new)
    assert served.reload()
    key.unlink()
    with pytest.raises(BadEnvironment, match=r"Cannot read .*site\.key"):
        served.reload()


def test_a_certificate_that_has_run_out_is_served_with_a_warning(authority, caplog):
    file = authority.server_file(HOSTS, datetime(2020, 1, 1, tzinfo=UTC))
    ServerCertificate(lambda: (file, file))
    assert "to 2021-02-04" in caplog.text
