"""The SRX: an X-TIO-R with X-TIO, X-DI and X-DO modules."""

from devices.catalog.families.srv_srx.rules import derived_inputs
from devices.catalog.families.srx import digital, program, tio, unit
from devices.catalog.items import Catalog, ModuleKind

# Stored programs show in a window of ten channels, whose first is the item `program_window`.
WINDOW_CHANNELS = 10
WINDOW_STRIDE = 0x800

CATALOG = Catalog(
    model="srx",
    title="SRX with X-TIO-R",
    aliases=("X-TIO", "X-TIO-R"),
    manual="SRX PLC/Host Communication Instruction Manual, sections 6.4 and 6.5",
    kinds=[
        ModuleKind("X-TIO", slots=30, channels=2, controls=True),
        ModuleKind("X-DI", slots=29, channels=0),
        ModuleKind("X-DO", slots=29, channels=0),
    ],
    items=[*tio.ITEMS, *program.ITEMS, *unit.ITEMS, *digital.ITEMS],
    derived=[*derived_inputs("X-TIO"), program.TIME_UNIT_FACT, program.LEVEL_FACT],
)
