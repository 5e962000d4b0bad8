"""The COM-ME-1 and the SRZ modules behind it."""

from devices.catalog.families.com_me import unit, z_ct, z_dio, z_tio, z_tio_control, z_tio_inputs, z_tio_monitors
from devices.catalog.items import Catalog, ModuleKind

# Section 8.6: a stored area shows in a window this far above the running one, after its number is
# written to the selector.
AREA_SELECTOR = 0x386C
AREA_WINDOW_OFFSET = 0x2F50

CATALOG = Catalog(
    model="com-me",
    title="COM-ME with Z-TIO-A/B, Z-DIO and Z-CT",
    aliases=("COM-ME-1", "SRZ", "Z-TIO-A", "Z-TIO-B"),
    manual="COM-ME-1 Instruction Manual, chapter 9",
    kinds=[
        ModuleKind("Z-TIO", slots=16, channels=4, controls=True, settle_seconds=0.75),
        ModuleKind("Z-DIO", slots=16, channels=8, settle_seconds=2),
        ModuleKind("Z-CT", slots=16, channels=12, settle_seconds=5),
    ],
    items=[
        *unit.ITEMS,
        *z_tio_monitors.ITEMS,
        *z_tio.ITEMS,
        *z_tio_inputs.ITEMS,
        *z_tio_control.ITEMS,
        *z_dio.ITEMS,
        *z_ct.ITEMS,
    ],
    areas=8,
)
