"""Items of the COM-ME itself (section 9.2)."""

from functools import partial

from devices.catalog.families.com_me.common import INTERVAL, UNIT_STOPPED
from devices.catalog.forms import STOP_RUN, Number, Text, choice, coded, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.traits import ItemRole, Purpose

# The manual gives these items 100 slots without saying which module has which. The order is inferred
# from the modules' own addresses in section 6.1.
_RUNNING_MODULES = {"Z-TIO": 0, "Z-DIO": 16}
_ALL_MODULES = {**_RUNNING_MODULES, "Z-CT": 32}

_unit = partial(Item, module="COM-ME", scope=Scope.UNIT)
_about = partial(_unit, group="Identity and health", read_only=True)
_about_module = partial(_about, scope=Scope.MODULE, slots=_ALL_MODULES)
_run = partial(_unit, group="RUN/STOP")
_run_module = partial(_run, scope=Scope.MODULE, slots=_RUNNING_MODULES)
_network = partial(
    _unit,
    group="Network",
    needs_power_cycle=True,
    danger="Can cut Ondo's link at the next power-up.",
    purpose=Purpose.LINK,
)
_serial = partial(
    _unit,
    group="Serial line",
    needs_power_cycle=True,
    danger="Can cut a serial link at the next power-up, or at the next change from STOP to RUN.",
    purpose=Purpose.LINK,
)
_modules = partial(_unit, group="Module count", danger="Can hide channels from the RKC protocol.", purpose=Purpose.LINK)

_HOURS = fixed("0", "19999", "h")
_BYTE = fixed("0", "255")
_UP_TO_16 = fixed("0", "16")
_SAVED = choice("Not yet saved", "Saved")
_HOLD = choice("Start in STOP", "Resume RUN or STOP")
_RESTARTS = "When set to resume, heating restarts by itself after a power cut."
_ERRORS = ("Adjustment data error", "Data back-up error", "A/D conversion error", "")
_UNIT_ERRORS = flags(
    *_ERRORS, "Internal communication error", "Logic output data error", "Stack overflow", digits=False
)
_MODULE_ERRORS = flags(*_ERRORS, "", "Logic output data error", digits=False)
_BAUD = choice("9600 bps", "9600 bps", "19200 bps", "38400 bps", "57600 bps")
_FRAMING = choice(*(f"{bits}{parity}{stop}" for stop in "12" for bits in "87" for parity in "NEO"))
_COUNTING = choice("As set by hand", "Count at power-up", "Count now")
_COLLECTED = flags("Data collection complete", digits=False)
_NETWORK_ERRORS = flags("Network cannot operate", digits=False)

ITEMS = [
    _about("serial_number", "Serial number (COM-ME)", "RX", None, Text(8)),
    _about_module("module_serial_number", "Serial number (module)", "RZ", None, Text(8)),
    _about("model_code", "Model code (COM-ME)", "ID", None, Text(32)),
    _about_module("module_model_code", "Model code (module)", "IE", None, Text(32)),
    _about("rom_version", "ROM version (COM-ME)", "VR", None, Text(8)),
    _about_module("module_rom_version", "ROM version (module)", "VQ", None, Text(8)),
    _about("operating_hours", "Operating time (COM-ME)", "UT", None, _HOURS),
    _about_module("module_operating_hours", "Operating time (module)", "UV", None, _HOURS),
    _about("unit_error", "Error code (COM-ME)", "ER", 0x0000, _UNIT_ERRORS, role=ItemRole.UNIT_ERROR),
    _about_module("module_error", "Error code (module)", "EZ", 0x0001, _MODULE_ERRORS, role=ItemRole.MODULE_ERROR),
    _about("backup_state", "Backup memory state (COM-ME)", "EM", 0x0065, _SAVED),
    _about_module("module_backup_state", "Backup memory state (module)", "CZ", 0x0066, _SAVED),
    _about("system_state", "System communication state", "QM", 0x00CA, _COLLECTED, digits=1),
    _about("network_error", "Network error code", "ES", 0x00CC, _NETWORK_ERRORS),
    _about("module_count", "Modules connected", "QK", 0x0132, fixed("0", "31")),
    _run(
        "run", "RUN/STOP", "SR", 0x0133, STOP_RUN, 0,
        operator=True, danger="Starts or stops every loop of the unit.", seen_in_scan=True,
    ),
    _run_module(
        "module_run", "RUN/STOP (module)", "SW", 0x0134, STOP_RUN, 0,
        operator=True, danger="Starts or stops every loop of the module.",
        role=ItemRole.MODULE_RUN, seen_in_scan=True,
    ),
    _run_module(
        "module_run_hold", "RUN/STOP after power-up (module)", "X1", 0x0198, _HOLD, 1,
        writable=UNIT_STOPPED, danger=_RESTARTS,
    ),
    _network("ethernet_protocol", "Ethernet protocol", "VK", 0x8000, coded({0: "Modbus/TCP"}), 0),
    _network("tcp_port", "TCP port", "VM", 0x8002, Number(0, 65535, unsigned=True), 502),
    _serial("serial_protocol", "Serial protocol", "VP", 0x8004, choice("RKC", "Modbus"), 0),
    _serial("serial_speed", "Serial speed", "VU", 0x8005, _BAUD, 2),
    _serial("serial_framing", "Serial data bits, parity and stop bits", "VW", 0x8006, _FRAMING, 0),
    _unit("interval_time", "Interval time", "VX", 0x8007, INTERVAL, 10, group="Serial line", purpose=Purpose.LINK),
    _modules("module_counting", "How modules are counted", "RY", 0x8011, _COUNTING, 1, digits=7, momentary=(2,)),
    _modules("tio_slots", "Highest Z-TIO address + 1", "QY", 0x8013, _UP_TO_16),
    _modules("dio_slots", "Highest Z-DIO address + 1", "QU", 0x8014, _UP_TO_16),
    _modules("ct_slots", "Highest Z-CT address + 1", "QO", 0x8015, _UP_TO_16),
    _modules("kind4_slots", "Highest address + 1 (module kind 4)", "QP", 0x8016, _UP_TO_16),
    _modules("kind5_slots", "Highest address + 1 (module kind 5)", "QR", 0x8017, _UP_TO_16),
    _modules("kind6_slots", "Highest address + 1 (module kind 6)", "RI", 0x8018, _UP_TO_16),
    _modules("kind7_slots", "Highest address + 1 (module kind 7)", "RQ", 0x8019, fixed("0", "4")),
    _network("ip_address_1", "IP address, byte 1", "QB", 0x801B, _BYTE, 192),
    _network("ip_address_2", "IP address, byte 2", "QC", 0x801C, _BYTE, 168),
    _network("ip_address_3", "IP address, byte 3", "QD", 0x801D, _BYTE, 1),
    _network("ip_address_4", "IP address, byte 4", "QE", 0x801E, _BYTE, 1),
    _run("run_hold", "RUN/STOP after power-up", "X2", 0x80B7, _HOLD, 1, needs_power_cycle=True, danger=_RESTARTS),
    _network("gateway_1", "Gateway address, byte 1", "W1", 0x813F, _BYTE, 0),
    _network("gateway_2", "Gateway address, byte 2", "W2", 0x8140, _BYTE, 0),
    _network("gateway_3", "Gateway address, byte 3", "W3", 0x8141, _BYTE, 0),
    _network("gateway_4", "Gateway address, byte 4", "W4", 0x8142, _BYTE, 0),
    _network("subnet_prefix", "Subnet prefix length (CIDR)", "W5", 0x8143, fixed("0", "32"), 24),
]  # fmt: skip
