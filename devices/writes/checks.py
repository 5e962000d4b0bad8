"""Checking one write against the device as it is now. Nothing is sent."""

from decimal import Decimal

from devices.catalog.items import Item
from devices.catalog.points import Point
from devices.catalog.readings import Readings
from devices.drivers.access.base import Values
from devices.drivers.base import Driver
from devices.drivers.plan import Plan
from devices.errors import Refused
from devices.messages import Message


class ValueChanged(Refused):
    """The device no longer holds the value that the writer last saw."""

    def __init__(self, message: str, now: Decimal) -> None:
        super().__init__(message)
        self.now = now


def check_writable(item: Item) -> None:
    if item.read_only:
        raise Refused(Message("{key} is read-only.", key=item.key))


async def plan_write(
    driver: Driver, item: Item, values: Values, bank: int | None = None, expected: Decimal | None = None
) -> Plan:
    """Checks values against the device, and returns the plan for sending them.

    Every fact is read afresh: with yesterday's decimal point a setpoint is ten times off.
    """
    check_writable(item)
    await driver.check_item(item)
    layout = await driver.layout()
    readings = Readings(driver.catalog)
    points = {number: Point(readings, item, layout.location(item, number), bank) for number in values}

    def checked() -> Plan:
        exact = {number: _checked(driver, point, values[number], expected) for number, point in points.items()}
        before = {number: point.value for number, point in points.items()}
        changes = {n: value for n, value in exact.items() if value != before[n] or not driver.skips_unchanged(item)}
        for point in points.values():
            point.describe(point.value)  # so that the outcome can be put into words with the link down
        return Plan(item, bank, layout, readings, points, exact, before, changes)

    plan = await driver.resolve(readings, checked, among=list(values))
    await driver.check_plan(plan)
    return plan


def _checked(driver: Driver, point: Point, value: Decimal, expected: Decimal | None) -> Decimal:
    point.check_state(value)
    if expected is not None and point.value != expected:
        now = point.describe(point.value)
        raise ValueChanged(
            Message(
                "{point} has changed since you saw it, and is now {now}. Nothing was written.", point=point, now=now
            ),
            point.value,
        )
    point.check_range(value)
    exact = point.exact(value)
    driver.access.check_fits(point.item, exact)
    return exact
