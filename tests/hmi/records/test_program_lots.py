from devices.frames import Status
from devices.models import Machine, Unit
from devices.simulator.running import device_class
from historian.models import Run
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
