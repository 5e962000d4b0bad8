"""The catalog of an invented kiln controller. It shares no key with a real family but `pv` and `sv`."""

from functools import partial

from devices.catalog.events import EventInput, EventType, Side
from devices.catalog.forms import OFF_ON, STOP_RUN, Number, event_choice, fixed, flags
from devices.catalog.items import Catalog, Item, ModuleKind, Scope
from devices.catalog.rules import Is, Requirement, Setting
from devices.catalog.traits import ItemRole, Purpose, WriteStage

_item = partial(Item, module="KILN", group="Firing")
_product = partial(_item, purpose=Purpose.PRODUCT)
_DEGREES = fixed("0.0", "1300.0", "°C")
_COLD = (Requirement(Is("firing", (0,)), "a cold kiln", is_stop=True),)
_TRIPS = event_choice(
    {
        0: EventType("Never"),
        1: EventType("Too hot", EventInput.PV, Side.HIGH),
        2: EventType("Lagging", EventInput.DEVIATION, Side.LOW),
    }
)

# Neither this order nor that of the keys is the order of writing.
ITEMS = [
    _item("pv", "Temperature", None, 0, _DEGREES, read_only=True),
    _product("damper", "Damper", None, 2, fixed("0", "100", "%"), 0, write_stage=WriteStage.OPERATION_MODE),
    _product("sv", "Target", None, 4, Number(0, Setting("ceiling"), 1, "°C"), 100, operator=True),
    _product("gain", "Gain", None, 6, fixed("1", "99"), 30),
    _product("ceiling", "Highest target", None, 8, _DEGREES, 500, write_stage=WriteStage.SV_LIMITS),
    _item("trip_kind", "Trip", None, 10, _TRIPS, 0, role=ItemRole.EVENT_TYPE, event=1),
    _item("trip_at", "Trip point", None, 12, _DEGREES, 50, role=ItemRole.EVENT_VALUE, event=1),
    _item("tripped", "Tripped", None, 14, OFF_ON, read_only=True),
    _item("firing", "Firing", None, 16, STOP_RUN, 0, operator=True, seen_in_scan=True),
    _product("elements", "Elements in use", None, 18, fixed("1", "6"), 3, writable=_COLD),
    _item("purge", "Purge", None, 20, OFF_ON, 0, command=True, purpose=Purpose.OPERATION),
    _item("trim", "Sensor trim", None, 22, fixed("-9", "9"), 0, purpose=Purpose.CALIBRATION),
    _item("node", "Node number", None, 24, fixed("1", "9"), 1, scope=Scope.UNIT, purpose=Purpose.LINK),
    _item(
        "health", "Health", None, 25, flags("Fan stalled", "Door open"),
        scope=Scope.MODULE, read_only=True, role=ItemRole.MODULE_ERROR,
    ),
]  # fmt: skip

CATALOG = Catalog("kiln", "Invented kiln", "no manual", [ModuleKind("KILN", slots=1, channels=2, controls=True)], ITEMS)
