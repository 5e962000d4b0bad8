import pytest

from devices.drivers.target import Target
from devices.errors import NoReply, Unavailable
from hmi.demo import site


@pytest.mark.parametrize("misses", [3, 100])
def test_a_simulator_that_misses_its_timeout_is_asked_again_and_no_wiring_is_blamed(monkeypatch, misses):
    outcomes = iter([*[NoReply("No reply. Check the wiring.")] * misses, "the unit"])

    def commission(*arguments):
        if isinstance(outcome := next(outcomes), NoReply):
            raise outcome
        return outcome

    monkeypatch.setattr(site, "commission", commission)
    target = Target("modbus-tcp://127.0.0.1:9", "com-me")
    if misses == 3:
        assert site._commission("Oven", target) == "the unit"
    else:
        with pytest.raises(Unavailable, match="this computer is too busy"):
            site._commission("Oven", target)
