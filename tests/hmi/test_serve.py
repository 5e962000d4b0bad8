import socket
from types import SimpleNamespace

import pytest

from hmi import environment
from hmi.cli import serve


def listener(host):
    return SimpleNamespace(getsockname=lambda: (host, 8000), family=socket.AF_INET)


def test_serving_the_network_says_which_addresses_to_type(monkeypatch):
    card = [SimpleNamespace(family=socket.AF_INET, address=ip) for ip in ("127.0.0.1", "192.0.2.7", "169.254.0.9")]
    monkeypatch.setattr("psutil.net_if_addrs", lambda: {"card": [*card, SimpleNamespace(family=-1, address="00:11")]})
    assert serve.address_of(listener("0.0.0.0")) == "http://127.0.0.1:8000/"
    (advice,) = serve._from_elsewhere(listener("0.0.0.0"))
    assert "http://192.0.2.7:8000/" in advice
    assert "--host 0.0.0.0" in serve._from_elsewhere(listener("127.0.0.1"))[0]


def test_a_public_url_is_what_a_browser_would_give_as_its_origin(monkeypatch):
    monkeypatch.setenv("ONDO_PUBLIC_URL", "https://Ondo.example:443/")
    assert environment.public_url().geturl() == "https://ondo.example"
    monkeypatch.setenv("ONDO_PUBLIC_URL", "https://ondo.example/plant/")
    with pytest.raises(environment.BadEnvironment, match="no path"):
        environment.public_url()
