from devices.frames import Status
from devices.models import Machine, Unit
from devices.simulator.running import device_class
from historian.models import Run
from historian.runs import judging, recording
from historian.samples.times import from_ms
from hmi.records import lots, program_lots
from tests.support.clock import START_MS
from tests.support.history import record
from tests.support.plant import add_unit


def test_a_run_opens_and_closes_with_a_program_and_writes_nothing(db, person, monkeypatch):
    device = device_class("srx").example()
    unit = add_unit(device, "modbus-rtu+tcp://127.0.0.1:9")
    Machine.objects.update(records_programs=True)
    clock = iter(range(0, 1000, 10))

    def open_lots(mode, end_state=0, status=Status.RUN, is_recorded=True):
        second, readings = next(clock), Unit.objects.get().readings
        for key, value in (("program_mode", mode), ("end_state", end_state)):
            readings.store(unit.catalog[key], dict.fromkeys(device.loops, value))
        Unit.objects.update(last_readings=readings.to_json())
        record(unit, [second - 2], channels=tuple(device.loops), status=status) if is_recorded else None
        monkeypatch.setattr(program_lots, "now_ms", lambda: START_MS + second * 1000)
        program_lots.follow_programs()
        return [run.started_by for run in Run.objects.filter(ended_at=None)]

    assert [open_lots(0), open_lots(1, status=0), open_lots(1)] == [[], [], ["(the program)"]]
    assert [open_lots(0, is_recorded=False), open_lots(1, end_state=1)] == [["(the program)"], []]
    lots.start(Run(lot="By hand"), [unit.own_machine], person("operator"))
    assert [open_lots(0), open_lots(1), open_lots(0)] == [["operator"], ["operator"], []]
    assert (Run.objects.count(), unit.commands.exists()) == (2, False)


def test_a_programs_lot_ends_where_sv_dropped_and_at_a_new_start(db, person, monkeypatch):
    device = device_class("srx").example()
    unit, channels = add_unit(device, "modbus-rtu+tcp://127.0.0.1:9"), tuple(device.loops)
    Machine.objects.update(records_programs=True, program_was_running=True)
    readings = unit.readings
    for key, value in (("program_mode", 1), ("end_state", 0)):
        readings.store(unit.catalog[key], dict.fromkeys(channels, value))
    Unit.objects.update(last_readings=readings.to_json())
    run = recording.start(Run(lot="1"), [unit.own_machine], lots.BY_A_PROGRAM, [], from_ms(START_MS))
    for seconds, sv in ((range(20), 3000), (range(20, 22), 0), (range(22, 30), 3000)):
        record(unit, seconds, channels=channels, status=Status.RUN, pv=3000, sv=sv)
    monkeypatch.setattr(program_lots, "now_ms", lambda: START_MS + 30_000)
    program_lots.follow_programs()
    assert Run.objects.get().ended_at is None

    unit.commands.create(
        item="program_mode",
        channel=1,
        value="0",
        state="confirmed",
        ended_at=run.started_at,
        expires_at=run.started_at,
        user=person("operator"),
    )
    program_lots.follow_programs()
    run.refresh_from_db()
    assert (run.ended_at, judging.from_the_start(run).verdict) == (from_ms(START_MS + 20_000), "pass")
    program_lots.follow_programs()
    assert Run.objects.filter(ended_at=None).count() == 1
