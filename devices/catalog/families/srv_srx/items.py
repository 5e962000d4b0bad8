"""Items that the SRV and the SRX hold at the same registers. The identifiers are the SRX's."""

from decimal import Decimal
from functools import partial

from devices.catalog.events import EventInput, EventType, Side
from devices.catalog.families.srv_srx.rules import (
    EITHER_SIDE_OF_ZERO,
    HIGH,
    IN_RANGE,
    IS_LINEAR,
    LOW,
    SPAN,
    UP_TO_SPAN,
    in_input_units,
)
from devices.catalog.forms import (
    OFF_ON,
    PERCENT_OUTPUT,
    STOP_RUN,
    UNUSED_USED,
    Number,
    choice,
    event_choice,
    fixed,
    flags,
)
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Caution, Is, Requirement, Setting, When
from devices.catalog.traits import ItemRole, Purpose, WriteStage

STATES = ("Burnout", "Event 1", "Event 2", "Heater break", "Loop break")
RESCALES = "Changes what every value of this channel means, once the unit is switched off and on."
GAP = When(IS_LINEAR, SPAN * Decimal("0.001"), 1)

_ERRORS = flags(
    "Memory back-up error", "", "Internal communication error", "Adjustment data error", "Input error",
    "CT input error", "Temperature compensation error", digits=False,
)  # fmt: skip
_EVENT_TYPES = event_choice(
    {
        0: EventType("None"),
        1: EventType("Process high", EventInput.PV, Side.HIGH),
        2: EventType("Process low", EventInput.PV, Side.LOW),
        3: EventType("Deviation high", EventInput.DEVIATION, Side.HIGH),
        4: EventType("Deviation low", EventInput.DEVIATION, Side.LOW),
        5: EventType("Deviation high/low", EventInput.DEVIATION, Side.OUTSIDE),
        6: EventType("Band", EventInput.DEVIATION, Side.INSIDE),
    }
)
_AT_INPUT_ERROR = choice("Go on controlling", "Use the output at input error")
_AMPERES = fixed("0.0", "100.0", "A")
_CAN_TUNE = (
    Requirement(Is("run", (1,)), "control in RUN", to_write=(1,)),
    Requirement(Is("manual", (0,)), "auto mode", to_write=(1,)),
    Requirement(Is("operation_mode", (3,)), "the operation mode at Control", to_write=(1,)),
    Requirement(Is("burnout", (0,)), "a sound sensor", to_write=(1,)),
)  # fmt: skip
CANCELS_AUTOTUNING = Caution(Is("autotune", (1,)), "This cancels the autotuning that is under way.")
_NORMAL_MODE = (Requirement(Is("initial_mode", (0,)), "initial_mode at 0", to_write=(1,)),)


def _event_value(event: int) -> Number:
    absolute = Is(f"ev{event}_type", (1, 2))
    unsigned = Is(f"ev{event}_type", (5, 6))
    return in_input_units(When(absolute, LOW, When(unsigned, 0, -SPAN)), When(absolute, HIGH, SPAN))


def common_items(module: str, head: str) -> list[Item]:
    """The shared items. `module` is the kind that has the loops, and `head` the kind that holds the unit's items."""
    item = partial(Item, module=module)
    monitor = partial(item, group="Monitors", read_only=True)
    operation = partial(item, group="Operation", purpose=Purpose.OPERATION)
    control = partial(item, group="Control")
    events = partial(item, group="Events and alarms")
    initial = partial(item, group="Initial settings", needs_initial_mode=True)
    unit = partial(Item, module=head, group="Unit", scope=Scope.UNIT)
    return [
        monitor("pv", "Measured value (PV)", "M1", 0x0000, IN_RANGE),
        monitor("event_state", "All event states", "AJ", 0x0040, flags(*STATES, digits=False)),
        monitor("mv", "Output (MV)", "O1", 0x0080, PERCENT_OUTPUT),
        monitor("sv_monitor", "Set value in use", "MS", 0x00C0, IN_RANGE),
        monitor("module_error", "Error code (module)", "ER", 0x0100, _ERRORS, scope=Scope.MODULE, role=ItemRole.MODULE_ERROR),
        monitor("current", "Heater current (CT)", "M3", 0x0180, _AMPERES),
        monitor("burnout", "Burnout state", "B1", 0x0200, OFF_ON),
        monitor("ev1_state", "Event 1 state", "AA", 0x0240, OFF_ON),
        monitor("ev2_state", "Event 2 state", "AB", 0x0280, OFF_ON),
        monitor("hba_state", "Heater break alarm (HBA) state", "AC", 0x02C0, choice("Off", "Heater break", "Relay welded")),
        monitor("lba_state", "Loop break alarm (LBA) state", "AP", 0x0300, OFF_ON),
        operation(
            "operation_mode", "Operation mode", "EI", 0x03C0, choice("Unused", "Monitor 1", "Monitor 2", "Control"), 3,
            danger="Any mode but Control turns this channel's control off.", write_stage=WriteStage.OPERATION_MODE,
            restored_in_stop=True,
        ),
        operation("sv", "Set value (SV)", "S1", 0x0400, IN_RANGE, 0, operator=True, purpose=Purpose.PRODUCT, cautions=(CANCELS_AUTOTUNING,)),
        control("response", "Control response", "CA", 0x0500, choice("Slow", "Medium", "Fast"), 0, purpose=Purpose.PRODUCT),
        control("pv_bias", "PV bias", "PB", 0x0540, EITHER_SIDE_OF_ZERO, 0),
        events("ev1", "Event 1 set value", "A1", 0x0580, _event_value(1), 0, purpose=Purpose.PRODUCT, role=ItemRole.EVENT_VALUE, event=1),
        events("ev2", "Event 2 set value", "A2", 0x05C0, _event_value(2), 0, purpose=Purpose.PRODUCT, role=ItemRole.EVENT_VALUE, event=2),
        operation(
            "autotune", "Autotuning (AT)", "G1", 0x0800, choice("PID control", "Autotuning"), 0,
            writable=_CAN_TUNE, danger="Swings the output fully on and off, then overwrites P, I, D and the LBA time.",
            command=True, seen_in_scan=True,
        ),
        operation("manual", "Auto/manual", "J1", 0x0840, choice("Auto", "Manual"), 0, operator=True, seen_in_scan=True),
        operation("manual_output", "Manual output", "ON", 0x0880, PERCENT_OUTPUT, 0, operator=True, seen_in_scan=True),
        control("output_high", "Output limiter high", "OH", 0x08C0, Number(Setting("output_low"), 105, 1, "%"), 100, write_stage=WriteStage.OUTPUT_LIMITS),
        control("output_low", "Output limiter low", "OL", 0x0900, Number(-5, Setting("output_high"), 1, "%"), 0, write_stage=WriteStage.OUTPUT_LIMITS),
        events("hba", "Heater break alarm (HBA) set value", "A3", 0x0A00, _AMPERES, 0, purpose=Purpose.PRODUCT),
        events("hba_delay", "HBA delay count", "DH", 0x0A40, fixed("1", "255"), 5),
        operation(
            "run", "RUN/STOP (module)", "SR", 0x0C00, STOP_RUN, 0,
            scope=Scope.MODULE, writable=_NORMAL_MODE, operator=True, danger="Starts or stops both loops of the module.",
            seen_in_scan=True,
        ),
        control("input_error_high", "Input error point, high", "AV", 0x0C40, IN_RANGE, HIGH),
        control("input_error_low", "Input error point, low", "AW", 0x0C80, IN_RANGE, LOW),
        control("input_error_action_high", "Action at input error, high", "WH", 0x0CC0, _AT_INPUT_ERROR, 0),
        control("input_error_action_low", "Action at input error, low", "WL", 0x0D00, _AT_INPUT_ERROR, 0),
        control("at_bias", "AT bias", "GB", 0x0E00, EITHER_SIDE_OF_ZERO, 0),
        events("event_led", "Event LED mode", "XH", 0x0F00, fixed("0", "255"), 0, scope=Scope.MODULE),
        events("lba_use", "Loop break alarm (LBA)", "HP", 0x6A40, UNUSED_USED, 0, purpose=Purpose.PRODUCT),
        events("lba_time", "LBA time", "C6", 0x6A80, fixed("1", "7200", "s"), 80, purpose=Purpose.PRODUCT),
        events("lba_deadband", "LBA deadband", "V2", 0x6AC0, UP_TO_SPAN, 0, purpose=Purpose.PRODUCT),
        initial("temperature_unit", "Temperature unit", "PU", 0x7100, choice("°C", "°F"), 0, danger=RESCALES, needs_power_cycle=True, write_stage=WriteStage.MEASURE),
        initial("on_off_gap_upper", "ON/OFF gap, upper", "IV", 0x7180, UP_TO_SPAN, GAP),
        initial("on_off_gap_lower", "ON/OFF gap, lower", "IW", 0x71C0, UP_TO_SPAN, GAP),
        initial("ev1_gap", "Event 1 differential gap", "HA", 0x7200, UP_TO_SPAN, GAP * 2),
        initial("ev2_gap", "Event 2 differential gap", "HB", 0x7240, UP_TO_SPAN, GAP * 2),
        initial("ev1_type", "Event 1 type", "XA", 0x7280, _EVENT_TYPES, 0, needs_power_cycle=True, role=ItemRole.EVENT_TYPE, event=1, write_stage=WriteStage.EVENT_TYPES),
        initial("ev2_type", "Event 2 type", "XB", 0x72C0, _EVENT_TYPES, 0, needs_power_cycle=True, role=ItemRole.EVENT_TYPE, event=2, write_stage=WriteStage.EVENT_TYPES),
        initial(
            "tio_interval_time", "Internal transfer time", "ZR", 0x73C0, fixed("0", "100", "ms"), 6,
            scope=Scope.MODULE, danger="Can cut the link between the modules.", purpose=Purpose.LINK,
        ),
        initial("module_run_hold", "Operation mode after power-up", "X2", 0x7440, choice("Not held", "Held"), 1, scope=Scope.MODULE),
        unit("module_count", "TIO modules connected", "QN", 0x7D0A, fixed("0", "31"), read_only=True),
        unit("channel_count", "TIO channels connected", "QP", 0x7D0B, fixed("0", "62"), read_only=True),
        unit(
            "initial_mode", "Initial setting mode", "IN", 0x7D20, choice("Normal", "Initial setting"), 0,
            danger="While it is on, no control can start. Ondo enters and leaves it by itself for items that need it.",
            command=True,
        ),
    ]  # fmt: skip
