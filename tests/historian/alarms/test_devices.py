"""From a simulated device's fault, over the wire, to what a watch finds."""

from contextlib import AsyncExitStack

import pytest

from devices.drivers.scan import UnitScan
from devices.frames import Report
from devices.simulator.running import device_class
from historian.alarms.evaluator import AlarmConfig, AlarmEvaluator
from historian.models import AlarmEvent
from tests.support.bench import bench_for
from tests.support.clock import FakeClock


class Watched:
    def __init__(self, bench, brief):
        self.device, self.scan, self.watch = bench.device, UnitScan(bench.driver), AlarmEvaluator(1, brief, {})

    written = frozenset()

    async def during(self, seconds, step=2):
        """What is found meanwhile, in words."""
        found, clock = [], self.device.clock
        for _ in range(0, seconds, step):
            frame, scan = await self.scan.frame(), self.scan
            report = Report(
                1, frame, step, signals=scan.signals, settings=scan.scan_context.settings, written=self.written
            )
            found += self.watch.observe(report, frame.time, clock.now)
            clock.now += step
        return [
            f"{condition or 'event'}: {AlarmEvent(**alarm_key._asdict(), **words._asdict()).message}"
            for _, alarm_key, condition, words in found
        ]


@pytest.fixture
async def watch():
    async with AsyncExitStack() as stack:

        async def start(model="com-me", modules="Z-TIO:0,Z-CT:0", scheme=None, brief=None):
            device = device_class(model).example(modules if model == "com-me" else None, clock=FakeClock())
            bench = await stack.enter_async_context(bench_for(device, scheme or device.schemes[0].value))
            watched = Watched(bench, brief or AlarmConfig())
            watched.first = await watched.during(2)
            return watched

        yield start


@pytest.mark.parametrize("model", ["com-me", "srv", "z-tio-g", "srx"])
async def test_a_sound_unit_is_quiet_and_a_burnout_is_its_one_alarm(watch, model):
    unit = await watch(model)
    assert unit.first + await unit.during(10) == []
    unit.device.loops[2].zone.burnout = True
    assert [line for line in await unit.during(8) if line.startswith("on")] == ["on: Zone 2 sensor burnout"]
    unit.device.loops[2].zone.burnout = False
    assert "off: Zone 2 sensor burnout" in await unit.during(8)


@pytest.mark.parametrize("scheme", ["modbus-tcp", "rkc"])
async def test_an_event_is_named_by_its_type(watch, scheme):
    unit = await watch(scheme=scheme)
    unit.device.loops[3].zone.temperature = 190
    (line,) = await unit.during(4)
    assert line.startswith("on: Zone 3 deviation high, 1")
    assert line.endswith(" °C against 170.0")


@pytest.mark.parametrize("model", ["com-me", "srv", "srx"])
@pytest.mark.parametrize(("fault", "words"), [("heater_broken", "heater break"), ("relay_welded", "welded relay")])
async def test_a_broken_heater_is_told_from_a_welded_relay(watch, model, fault, words):
    unit = await watch(model)
    unit.device.set("hba", 5, 1)
    await unit.during(130, step=10)
    setattr(unit.device.loops[1].zone, fault, True)
    found = await unit.during(90, step=3)
    setattr(unit.device.loops[1].zone, fault, False)
    found += await unit.during(12)
    assert [line.partition(",")[0] for line in found if "heater" in line or "relay" in line] == [
        f"on: Zone 1 {words}",
        f"off: Zone 1 {words}",
    ]


async def test_ct_alarms_and_error_codes_come_in_words(watch):
    unit = await watch()
    unit.device.set("ct_overcurrent", 5, 2)
    assert await unit.during(12) == ["on: CT 2 overcurrent, 12.0 A"]
    unit.device.poke(unit.device.point("module_error", 1), 0b110)
    assert await unit.during(30) == ["on: Z-TIO 0 data back-up error, A/D conversion error"]


async def test_a_module_that_has_gone_is_one_alarm(watch):
    unit = await watch(brief=AlarmConfig(modules={"Z-TIO 5": (21, 22, 23, 24)}))
    assert unit.first == ["on: Z-TIO 5 module lost"]


async def test_modes_and_other_peoples_settings_are_events(watch):
    unit = await watch()
    unit.device.set("manual", 1, 2)
    unit.device.set("sv", 161, 1)
    assert await unit.during(4) == [
        "event: Zone 2 manual control",
        "event: Zone 1 set value (SV) changed outside Ondo, from 160.0 °C to 161.0 °C",
    ]
    unit.device.set("sv", 162, 1)
    unit.written = {("sv", 1)}
    unit.device.set("sv", 170, 2)
    unit.device.set("run", 0)
    assert await unit.during(4) == [
        "event: STOP",
        "event: Zone 2 set value (SV) changed outside Ondo, from 165.0 °C to 170.0 °C",
    ]
