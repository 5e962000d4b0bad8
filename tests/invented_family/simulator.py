"""The simulator of the invented kiln controller."""

from devices.catalog.events import EventInput
from devices.catalog.layout import FittedModule, Layout
from devices.clock import SYSTEM_CLOCK
from devices.links.endpoint import Scheme
from devices.simulator.device import Device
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
        tuning = Tuning(float(pv.setting("gain")), 240, 0)
        return Setup(float(pv.setting("sv")), tuning, (0, 1300), running=bool(pv.setting("firing")))

    @property
    def monitors(self):
        return {
            "pv": lambda point: self.loops[point.channel].pv,
            "tripped": self._is_tripped,
        }

    def _is_tripped(self, point):
        """Unlike the shared physics, it trips in STOP too."""
        watches = point.beside("trip_kind").event_type.watches
        if watches is EventInput.DEVIATION:
            return point.setting("sv") - point.setting("pv") > point.setting("trip_at")
        return watches is EventInput.PV and point.setting("pv") > point.setting("trip_at")


DEVICE = Kiln
