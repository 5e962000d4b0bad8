import ssl

import pytest

from hmi.accounts.role_names import ROLES
from hmi.models import Broker, Change
from hmi.mqtt.tls import tls_context


@pytest.mark.parametrize("role", [role for role in ROLES if role != "admin"])
def test_only_an_admin_sees_or_sets_the_broker(as_role, role):
    client = as_role(role)
    assert (client.get("/settings/mqtt/").status_code, client.post("/settings/mqtt/").status_code) == (403, 403)
    assert "/settings/mqtt/" not in client.get("/settings/account/").text


def test_secrets_are_kept_and_audited_but_never_shown(save, client, pems):
    key, certificate = pems["client.key"].read_text(), pems["client.pem"].read_text()
    fields = {"username": "<b>me", "tls": "on", "certificate": certificate}
    refused = save(**fields | {"port": 0, "authority": key}, new_password="hunter2", new_key=key).text
    assert save(**fields, new_password="hunter2", new_key=key).status_code == 302
    assert save(**fields, port=8883).status_code == 302
    assert (Broker.load().password, Broker.load().key) == ("hunter2", key.strip())
    moved, made = Change.objects.all()
    assert made.after.endswith("new password, new key")
    assert (":1883" in moved.before, ":8883" in moved.after, moved.username) == (True, True, "admin")
    for page in (refused, client.get("/settings/mqtt/").text, client.get("/settings/audit/changes/").text):
        assert "&lt;b&gt;me" in page
        assert not any(secret in page for secret in ("hunter2", key.splitlines()[1]))
    assert "not sent to another host" in save(**fields, host="localhost").text
    save()
    assert (Broker.load().password, Broker.load().key) == ("", "")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"host": ""}, "Give the broker"),
        ({"host": "mqtt://127.0.0.1:1883"}, "no scheme or port"),
        ({"port": 65536}, "65535"),
        ({"prefix": "plant/#"}, "cannot hold +, #"),
        ({"prefix": "$SYS"}, "cannot start with $"),
        ({"prefix": "plant/"}, "end with a slash"),
        ({"new_password": "x"}, "needs a user name"),
        ({"authority": "authority.pem"}, "only with TLS"),
        ({"tls": "on", "authority": "証明書"}, "not a certificate"),
        ({"tls": "on", "authority": "client.key"}, "holds a private key"),
        ({"tls": "on", "new_key": "client.key"}, "needs its certificate"),
        ({"tls": "on", "certificate": "client.pem"}, "must be a pair"),
        ({"tls": "on", "certificate": "client.pem", "new_key": "stranger.key"}, "must be a pair"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_saved(save, pems, fields, cause):
    assert cause in save(**{name: pems[v].read_text() if v in pems else v for name, v in fields.items()}).text
    assert not Broker.objects.exists()


def test_a_pasted_authority_need_not_meet_the_strict_rules_of_python_3_13(pems, monkeypatch):
    def as_on_3_13(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    create = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", as_on_3_13)
    contexts = [tls_context(authority, "", "") for authority in (pems["authority.pem"].read_text(), "")]
    assert [bool(context.verify_flags & ssl.VERIFY_X509_STRICT) for context in contexts] == [False, True]
    assert {context.verify_mode for context in contexts} == {ssl.CERT_REQUIRED}
