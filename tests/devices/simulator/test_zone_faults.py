"""The faults of a heater or sensor that still gives a number, as they are typed."""

import numpy as np
import pytest

from devices.links.endpoint import Endpoint, Scheme
from devices.simulator.families.com_me import ComMe
from devices.simulator.faults import inject
from devices.simulator.wires.wire import Wire
from tests.support.clock import FakeClock


@pytest.mark.parametrize(
    ("fault", "shows"),
    [
        ("ageing-heater", lambda pv, amperes: amperes.max() == pytest.approx(0.95 * 11)),
        ("lost-element", lambda pv, amperes: amperes.max() == pytest.approx(0.75 * 11)),
        ("sticking-relay", lambda pv, amperes: pv.max() > pv[0] + 30),
        ("noisy-sensor", lambda pv, amperes: np.diff(pv).std() > 1),
        ("jumping-sensor", lambda pv, amperes: np.diff(pv).max() > 7),
        ("frozen-sensor", lambda pv, amperes: np.ptp(pv) == 0),
        ("loose-sensor", lambda pv, amperes: pv[-1] == pytest.approx(24 + 0.3 * 420, abs=5)),
        ("reversed-sensor", lambda pv, amperes: pv.max() < 0),
        ("swapped-sensors", lambda pv, amperes: abs(pv[-1] - pv[0]) > 100),
    ],
)
def test_a_fault_shows_until_it_is_cleared(fault, shows):
    def hour():
        return np.array([device.step(4) or (loop.pv, loop.current) for _ in range(900)]).T

    device = ComMe.example("Z-TIO:0", clock=FakeClock())
    wire, loop = Wire([device], Endpoint(Scheme.MODBUS_TCP, "127.0.0.1", 0)), device.loops[1]
    inject(wire, device, f"{fault} 1")
    assert shows(*hour())
    inject(wire, device, "clear")
    hour()
    assert not shows(*hour())
