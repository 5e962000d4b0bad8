import pytest

from devices.simulator.families.com_me import ComMe
from tests.support.clock import FakeClock
from tests.support.machines import add_machine
from tests.support.plant import add_unit


@pytest.fixture
def panel(db):
    """A COM-ME of three modules that is on no wire."""
    return add_unit(ComMe.example("Z-TIO:0-2", clock=FakeClock()), name="Panel", period="1")


@pytest.fixture
def line_a(panel):
    return add_machine("Line A", {panel: [1, 2, 3, 4]})


@pytest.fixture
def line_b(panel):
    return add_machine("Line B", {panel: [8, 7, 6, 5]})
