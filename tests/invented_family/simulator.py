"""The simulator of the invented kiln controller."""

from devices.catalog.events import EventInput
from devices.catalog.layout import FittedModule, Layout
from devices.clock import SYSTEM_CLOCK
from devices.links.endpoint import Scheme
from devices.simulator.device import Device
from devices.simulator.physics.events import EventSetup
from devices.simulator.physics.loop import Setup
from devices.simulator.physics.pid import Tuning
from devices.simulator.wires.modbus import ModbusSlave
from tests.invented_family.catalog import CATALOG


class Kiln(Device):
    catalog = CATALOG
    schemes = (Scheme.MODBUS_TCP,)

    @classmethod
    def build(cls, modules=None, *, address=0, clock=SYSTEM_CLOCK):
        return cls(Layout((FittedModule("KILN", 0, (1, 2)),)), address=address, clock=clock)

    @classmethod
    def example(cls, modules=None, *, address=0, clock=SYSTEM_CLOCK):
        kiln = cls.build(modules, address=address, clock=clock)
        kiln.set("firing", 1)
        kiln.settle()
        return kiln

    def modbus(self):
        return ModbusSlave(self, slave=0)

    def power_cycle(self):
        self.set("firing", 0)

    def setup(self, pv):
        trip = pv.beside("trip_kind").event_type
        events = {}
        if trip.watches:
            sign = -1 if trip.watches is EventInput.DEVIATION else 1
            events[1] = EventSetup(trip.watches, trip.side, sign * float(pv.setting("trip_at")))
        tuning = Tuning(float(pv.setting("gain")), 240, 0)
        return Setup(float(pv.setting("sv")), tuning, (0, 1300), running=bool(pv.setting("firing")), events=events)

    @property
    def monitors(self):
        return {
            "pv": lambda point: self.loops[point.channel].pv,
            "tripped": lambda point: self.loops[point.channel].events[1].on,
        }


DEVICE = Kiln
