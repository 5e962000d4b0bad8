"""The Z-TIO-G: one high-accuracy module of two channels, directly on RS-485."""

from devices.catalog.families.z_tio_g import inherited, own
from devices.catalog.items import Catalog, ModuleKind

# Sections 7.4, 7.5 and 8.6. A double word's two channels follow one another.
AREA_SELECTOR = 0x0500
AREA_WINDOW_OFFSET = 0x048E
MAP_ADDRESSES = 0x1000
MAP_VALUES = 0x1500
MAP_SLOTS = 16
DOUBLE_WORDS = {"pv": 0x2000, "sv": 0x2004, "pv_bias": 0x200C}

CATALOG = Catalog(
    model="z-tio-g",
    title="Z-TIO-G high-accuracy module",
    manual="Z-TIO-G Instruction Manual, chapter 8",
    kinds=[ModuleKind("Z-TIO-G", slots=1, channels=2, controls=True, settle_seconds=0.25)],
    items=[*inherited.ITEMS, *own.ITEMS],
    areas=8,
)
