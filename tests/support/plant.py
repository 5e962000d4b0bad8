"""Units in the test database."""

from decimal import Decimal

from devices import inventory
from devices.catalog.readings import Readings
from devices.drivers.target import Target
from devices.models import Unit

PASSWORD = "a long pass phrase"


def add_unit(device, url="modbus-tcp://127.0.0.1:9", name="Line 1", period="0.05"):
    """As `ondo unit add` would leave it, but straight from the simulated device's memory."""
    target = Target(url, device.catalog.model, device.address)
    unit = inventory.save_unit(Unit(), name=name, target=target, period=Decimal(period))
    readings = Readings(device.catalog)
    for item in (device.catalog[key] for key in target.family.watched):
        readings.store(item, {number: device.read(item, number) or 0 for number in device.layout.locations(item)})
    inventory.record_scan(unit.pk, device.layout, readings.to_json(), "")
    return Unit.objects.get(pk=unit.pk)
