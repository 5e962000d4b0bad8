import pytest

from hmi.live.hub import hub as the_hub
from tests.support.clock import FakeClock


@pytest.fixture(autouse=True)
def hub(monkeypatch):
    monkeypatch.setattr(the_hub, "clock", FakeClock())
    monkeypatch.setattr(the_hub, "states", {})
    return the_hub
