"""What a machine's state is said to be."""

import pytest

from devices.frames import Quality, Status
from devices.models import Machine
from historian.alarms import actions
from tests.support.alarms import happen
from tests.support.frames import report
from tests.support.history import record

CHANNELS = tuple(range(1, 9))
RUN = Status.RUN


@pytest.fixture
def judged(as_role, hub, panel, line_a, line_b):
    """Line A's state after a scan. Its set values are 160 to 175 °C, and the scan has 200 unless it says otherwise."""
    client = as_role("viewer")

    def after(second=0, **rows):
        hub.clock.now += second
        own = {name: [*values, *[values[-1]] * 4] for name, values in rows.items()}
        hub.accept([report(panel.pk, channels=CHANNELS, second=second, **own)])
        found = client.get("/api/v1/machines/Line A/live").json()
        return found["state"], " ".join(found["details"])

    return after


@pytest.mark.parametrize(
    ("rows", "state", "words"),
    [
        ({}, "normal", ""),
        ({"status": [0] * 4}, "stopped", ""),
        ({"status": [0, RUN, RUN, RUN]}, "attention", "Not controlling: Zone 1"),
        ({"status": [RUN, RUN | Status.MANUAL, RUN, RUN]}, "attention", "Manual: Zone 2"),
        ({"status": [RUN | Status.CONTROL_OFF, RUN, RUN, RUN]}, "attention", "Not controlling: Zone 1"),
        ({"quality": [Quality.MODULE_SILENT] * 4}, "attention", "No true PV: Zone 1, Zone 2, Zone 3, +1"),
        ({"quality": [Quality.UNUSED, 0, 0, 0], "status": [0, RUN, RUN, RUN]}, "normal", ""),
        ({"pv": [2051, 2000, 2000, 2000]}, "attention", "Above SV: Zone 1"),
        ({"pv": [1949, 2050, 1950, 2000]}, "heating", "1 of 4 zones are below SV."),
        ({"pv": [1000] * 4, "sv": [1000] * 4}, "heating", "4 of 4 zones are below SV."),
    ],
)
def test_normal_is_said_only_when_it_is(judged, rows, state, words):
    assert judged(**rows) == (state, words)


def test_it_is_stale_with_no_scan_or_an_old_one(as_role, hub, judged):
    assert as_role("viewer").get("/api/v1/machines/Line A/live").json()["state"] == "stale"
    judged()
    hub.clock.now += 5
    found = as_role("viewer").get("/api/v1/machines/Line A/live").json()
    assert (found["state"], {zone["pv"] for zone in found["zones"]}) == ("stale", {None})


def test_its_own_active_alarms_count_and_a_shelved_one_still_shows(judged, panel):
    happen(panel, channel=5)
    assert judged()[0] == "normal"
    alarm = happen(panel, channel=2)
    assert judged() == ("alarm", "Zone 2 heater break")
    actions.take_out_of_service([alarm.pk], "supervisor", "Known")
    assert judged() == ("attention", "Alarms that are on and set aside: 1")
    happen(panel, "off", channel=2, second=1)
    assert judged()[0] == "normal"


def test_the_time_left_comes_from_the_rate_of_rise_and_the_soak(judged, panel):
    Machine.objects.update(soak_minutes=10)
    record(panel, {n: {"pv": 1000 + n} for n in range(120)}, channels=CHANNELS)
    # 83 °C to the band at 6 °C a minute.
    assert judged(120, pv=[1120] * 4) == ("heating", "4 of 4 zones are below SV. Ready in about 24 min.")


def test_it_is_ready_once_its_last_zone_has_soaked(judged, panel):
    Machine.objects.update(soak_minutes=10)
    record(panel, {n: {"pv": [1900 if n <= 60 else 2000, *[2000] * 7]} for n in range(0, 700, 2)}, channels=CHANNELS)
    assert judged(420) == ("heating", "At temperature, and soaking. Ready in 4 min.")
    assert judged(241) == ("normal", "Soaked and ready.")


def test_with_no_history_a_soak_is_not_taken_for_granted(judged):
    Machine.objects.update(soak_minutes=10)
    assert judged(3600)[0] == "heating"


def test_a_zone_that_stays_cold_is_not_called_heating_for_ever(judged, panel):
    record(panel, range(0, 400, 2), channels=CHANNELS, pv=[1500, *[2000] * 7])
    assert judged(400, pv=[1500, 2000, 2000, 2000]) == ("attention", "Below SV, and not rising: Zone 1")
