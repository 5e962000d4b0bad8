"""The driver of the invented kiln controller."""

from devices.catalog.layout import FittedModule, Layout
from devices.drivers.access.modbus import ModbusAccess
from devices.drivers.base import Driver
from devices.frames import Column, Row, Status
from devices.links.endpoint import Scheme
from tests.invented_family.catalog import CATALOG

_SAMPLED = (
    (CATALOG["pv"], Row.PV),
    (CATALOG["sv"], Row.SV),
    (CATALOG["firing"], Row.STATUS),
    (CATALOG["tripped"], Row.STATUS),
)


class KilnDriver(Driver):
    catalog = CATALOG
    schemes = frozenset({Scheme.MODBUS_TCP})
    highest_address = 0
    watched = dict.fromkeys(("sv", "ceiling", "firing", "trip_kind", "trip_at", "health"), 1)

    def make_access(self):
        return ModbusAccess(self.link, 0, spans_items=True)

    async def discover(self):
        return Layout((FittedModule("KILN", 0, (1, 2)),))

    def column(self, pv):
        return Column(pv.channel, pv.decimals, pv.measure, heats=False)

    def sampler(self, pvs, shape):
        async def sample():
            pv, sv, firing, tripped = await self.access.sample(_SAMPLED, shape)
            counts = shape.blank()
            counts[Row.PV] = pv
            counts[Row.SV] = sv
            counts[Row.STATUS] = firing * Status.RUN.value | tripped * Status.EVENT_1.value
            return counts

        return sample


DRIVERS = (KilnDriver,)
