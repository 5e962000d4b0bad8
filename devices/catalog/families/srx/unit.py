"""Items of the X-TIO-R itself, among them its PLC environment."""

from functools import partial

from devices.catalog.families.srv_srx.items import STATES
from devices.catalog.forms import choice, coded, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.traits import ItemRole, Purpose

_unit = partial(Item, module="X-TIO", scope=Scope.UNIT, group="Unit")
_plc = partial(
    _unit,
    group="PLC environment",
    needs_power_cycle=True,
    digits=7,
    danger="Can cut the PLC's link, or overwrite its registers.",
    purpose=Purpose.LINK,
)
_line = partial(
    _unit,
    group="Serial line",
    needs_initial_mode=True,
    danger="Changes the link's timing, and can cut it.",
    purpose=Purpose.LINK,
)

_MILLISECONDS = fixed("0", "255", "ms")
_MONITORS = flags(
    "PV", "SV monitor", "MV", "CT", "TIO state 1", "TIO state 2", "Pattern", "Segment", "Time left",
    "Time signals 1 to 8", "Time signals 9 to 16", digits=False,
)  # fmt: skip
_ERRORS = flags(
    "Memory back-up error", "", "Module configuration error", "", "", "", "", "PLC link error", digits=False
)

PLC_ENVIRONMENT = (
    _plc("plc_station", "Station number", "QV", 0x7D00, fixed("0", "31"), 0),
    _plc("plc_pc_number", "PC number", "QW", 0x7D01, fixed("0", "255"), 255),
    _plc("plc_first_register", "First register (at most 9944 with WR/WW)", "QX", 0x7D02, fixed("0", "32767"), 1000),
    _plc("plc_channels", "Channels in the PLC's block", "QY", 0x7D03, fixed("1", "60"), 10),
    _plc("plc_register_type", "Register type", "QZ", 0x7D04, choice("D", "R", "W"), 0),
    _plc("plc_monitors", "Monitors that are updated", "QS", 0x7D06, _MONITORS, 2047),
    _plc("plc_link_time", "Wait for other units", "QT", 0x7D07, fixed("0", "255", "s"), 10),
    _plc("plc_scan_time", "Wait for the PLC", "ST", 0x7D09, fixed("0", "3000", "ms"), 255),
    _plc("plc_error_clearing", "Clearing of register errors", "RZ", 0x7D0C, coded({1: "By hand", 3: "Automatic"}), 1),
    _plc("plc_start_time", "Start delay", "RU", 0x7D0F, fixed("1", "255", "s"), 5),
)

ITEMS = [
    _unit("alarm_state", "Alarms of any channel", "AM", 0x1500, flags(*STATES, "", "", "Setting error", digits=False), read_only=True),
    _unit("unit_error", "Error code (X-TIO-R)", "ES", 0x7D08, _ERRORS, read_only=True, role=ItemRole.UNIT_ERROR),
    _unit("module_kinds", "Kind of each module", "CN", 0x7580, coded({0: "None", 1: "X-TIO", 3: "X-DI", 4: "X-DO"}), read_only=True, points=30),
    _unit("program_window", "First channel of the program window", "RV", 0x7D10, fixed("1", "51"), 1, command=True),
    _unit(
        "reinitialise", "Look for modules again", "CL", 0x7D24, choice("Normal", "Start"), 0,
        needs_initial_mode=True, momentary=(1,), busy_seconds=15, danger="Can renumber the channels.",
    ),
    *PLC_ENVIRONMENT,
    _line("interval_time", "Transfer time, host 1", "ZX", 0x7D21, _MILLISECONDS, 6),
    _line("interval_time_2", "Transfer time, PLC or host 2", "QU", 0x7D22, _MILLISECONDS, 1),
    _line("block_length", "RKC block length", "Z3", 0x7D26, fixed("20", "255"), 255),
    _line("modbus_gap_extension", "Modbus gap extension", "ZY", 0x7D27, _MILLISECONDS, 0, needs_power_cycle=True),
]  # fmt: skip
