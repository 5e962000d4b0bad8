"""The Z-DIO digital input and output module (section 9.5)."""

from functools import partial

from devices.catalog.families.com_me.common import (
    CYCLE_TIME,
    INTERVAL,
    MODULE_ADDRESS,
    MODULE_CHANNEL,
    SIGNED_PERCENT,
    UNIT_STOPPED,
)
from devices.catalog.forms import PERCENT_OUTPUT, Number, choice, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Setting
from devices.catalog.traits import ItemRole, Purpose

_dio = partial(Item, module="Z-DIO")
_state = partial(_dio, group="Digital states", scope=Scope.MODULE, read_only=True)
_by_hand = partial(_dio, group="Digital outputs", scope=Scope.MODULE, danger="Switches real outputs.", command=True)
_output = partial(_dio, group="Digital outputs")
_setup = partial(_dio, group="Digital set-up", writable=UNIT_STOPPED)
_module_setup = partial(_setup, scope=Scope.MODULE)

_DI = [f"DI{point}" for point in range(1, 9)]
_DO = [f"DO{point}" for point in range(1, 9)]
_ASSIGNMENTS = choice(
    "None",
    "Manual outputs",
    "Events 1 to 4 of any channel",
    *(f"Events 1 to 4 of channel {channel}" for channel in range(1, 5)),
    *(f"Event {event} of channels 1 to 4" for event in range(1, 5)),
    "HBA of channels 1 to 4",
    "Burnout of channels 1 to 4",
    "Rise complete, any HBA, any burnout, manual",
)

ITEMS = [
    _state("di_state", "Digital inputs", "L1", 0x3E6C, flags(*_DI), upper_bits="di_state_upper", role=ItemRole.DIGITAL_INPUTS),
    _state("di_state_upper", "Digital inputs 5 to 8", "L6", None, flags(*_DI[4:])),
    _state("do_state", "Digital outputs", "Q2", 0x3E7C, flags(*_DO), upper_bits="do_state_upper", role=ItemRole.DIGITAL_OUTPUTS),
    _state("do_state_upper", "Digital outputs 5 to 8", "Q3", None, flags(*_DO[4:])),
    _by_hand("do_manual", "Manual digital outputs", "Q4", 0x3FDC, flags(*_DO), 0, upper_bits="do_manual_upper"),
    _by_hand("do_manual_upper", "Manual digital outputs 5 to 8", "Q5", None, flags(*_DO[4:]), 0),
    _output("do_distribution", "DO distribution", "DO", 0x3FEC, choice("DO output", "Distributed output"), 0),
    _output("do_distribution_bias", "DO distribution bias", "O8", 0x406C, SIGNED_PERCENT, 0),
    _output("do_distribution_ratio", "DO distribution ratio", "O9", 0x40EC, fixed("-9.999", "9.999"), 1),
    _output("do_cycle_time", "DO proportional cycle time", "V0", 0x416C, CYCLE_TIME),
    _output("do_min_on_off_time", "DO minimum ON/OFF time", "VJ", 0x41EC, fixed("0", "1000", "ms"), 0),
    _module_setup(
        "di_assignment", "DI function assignment", "H2", 0x433C, fixed("0", "29"), 0,
        danger="Can hand RUN/STOP, modes and the memory area over to the contacts.",
    ),
    _module_setup("di_area_signal", "Memory area setting signal", "E1", 0x434C, choice("Valid", "Invalid"), 1),
    _module_setup("do_source_1", "Source module for DO1 to DO4 (-1: all)", "LQ", 0x435C, MODULE_ADDRESS, -1),
    _module_setup("do_source_2", "Source module for DO5 to DO8 (-1: all)", "LR", 0x436C, MODULE_ADDRESS, -1),
    _module_setup("do_assignment_1", "Assignment of DO1 to DO4", "LT", 0x437C, _ASSIGNMENTS, 0),
    _module_setup("do_assignment_2", "Assignment of DO5 to DO8", "LX", 0x438C, _ASSIGNMENTS, 0),
    _setup("do_polarity", "DO energized/de-energized", "NB", 0x439C, choice("Energized", "De-energized"), 0, digits=7),
    _setup("do_distribution_module", "DO distribution master module (-1: own)", "DD", 0x441C, MODULE_ADDRESS, -1),
    _setup("do_distribution_channel", "DO distribution master channel", "DJ", 0x449C, MODULE_CHANNEL, 1),
    _setup("do_stop_output", "DO output in STOP", "OJ", 0x451C, PERCENT_OUTPUT, -5),
    _output("do_output_high", "DO output limiter high", "D3", 0x459C, Number(Setting("do_output_low"), 105, 1, "%"), 105),
    _output("do_output_low", "DO output limiter low", "D4", 0x461C, Number(-5, Setting("do_output_high"), 1, "%"), -5),
    _module_setup("dio_interval_time", "Z-DIO interval time", "VF", 0x469C, INTERVAL, 10, purpose=Purpose.LINK),
]  # fmt: skip
