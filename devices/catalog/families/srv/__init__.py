"""The SRV: a V-TIO-P or V-TIO-Q on Ethernet, with up to 30 more modules."""

from devices.catalog.families.srv.items import HEAT_COOL_FACT, ITEMS
from devices.catalog.families.srv_srx.rules import derived_inputs
from devices.catalog.items import Catalog, ModuleKind

CATALOG = Catalog(
    model="srv",
    title="SRV with V-TIO-P/Q",
    aliases=("V-TIO", "V-TIO-P", "V-TIO-Q", "V-TIO-P/Q"),
    manual="SRV Ethernet [Modbus/TCP] Communication Instruction Manual, section 7.6",
    kinds=[ModuleKind("V-TIO", slots=31, channels=2, controls=True)],
    items=ITEMS,
    derived=[*derived_inputs("V-TIO"), HEAT_COOL_FACT],
)
