from dataclasses import replace
from functools import partial
from typing import Any

from devices.catalog.families.srv.ranges import HARDWARE_GROUPS, LINEAR_RANGES, TEMPERATURE_RANGES
from devices.catalog.families.srv_srx.items import RESCALES, STATES, common_items
from devices.catalog.families.srv_srx.rules import EITHER_SIDE_OF_ZERO, UP_TO_SPAN, band
from devices.catalog.forms import OFF_ON, PERCENT_OUTPUT, Assignment, Number, choice, coded, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Digits, Is, Requirement, Setting, When
from devices.catalog.traits import ItemRole, Purpose, WriteStage
from devices.messages import Message

_item = partial(Item, module="V-TIO")
_monitor = partial(_item, group="Monitors", read_only=True)
_control = partial(_item, group="Control")
_digital = partial(_item, group="Digital input and outputs", scope=Scope.MODULE)
_events = partial(_item, group="Events and alarms")
_initial = partial(_item, group="Initial settings", needs_initial_mode=True)
_scale = partial(_initial, danger=RESCALES, needs_power_cycle=True)

HEAT_COOL_FACT = _monitor("heat_cool", "1 on a heat/cool module", None, None, OFF_ON)

_HEAT_COOL = Is("heat_cool", (1,)).called("heat/cool")
_COOL_SIDE = (Requirement(_HEAT_COOL, "heat/cool control"),)
_HEAT_ONLY = (Requirement(~_HEAT_COOL, "heat-only control", to_write=(1,)),)
_PID = (Requirement(~Is("p", (0,)), "a proportional band above 0, not ON/OFF action"),)
_PROGRAMMABLE = (Requirement(Is("input_type", tuple(LINEAR_RANGES)), "a voltage or current input"),)
_FREE_OUTPUTS = (Requirement(Is("do1_assignment", (0,)) & Is("do2_assignment", (0,)), "both DO assignments at 0"),)
_SAME_HARDWARE = tuple(
    Requirement(Is("input_type", group), "a module whose hardware takes that kind of input", to_write=group)
    for group in HARDWARE_GROUPS
)

_RANGES = coded({number: str(known) for number, known in TEMPERATURE_RANGES.items()} | LINEAR_RANGES)
_POINT = Setting("decimal_point")
_STATE = flags(
    *STATES, "", "", "", "DI", "DO1", "DO2", "Rise complete", "RUN", "Module silent", "Setting error", "Error code"
)
_ACTIONS = flags("Hold", "Re-hold", "Interlock", "On at input error", "Hold at control start")
_CYCLE = fixed("1", "100", "s")
_LAST_CODE = 20
_DO_STATES = ("Event 1", "Event 2", "Heater break", "Loop break", "Burnout", "Rise complete")


def _di_function(code: int) -> str:
    return {1: Message("RUN/STOP"), 2: Message("Interlock release")}.get(code, Message("Unused"))


def _do_function(code: int) -> str:
    if not 1 <= code <= 2 * len(_DO_STATES):
        return Message("Unused")
    state, channel = divmod(code - 1, 2)
    return Message("{state} of its channel {channel}", state=Message(_DO_STATES[state]), channel=channel + 1)


_DI_FUNCTION = Assignment(0, _LAST_CODE, in_words=_di_function)
_DO_FUNCTION = Assignment(0, _LAST_CODE, in_words=_do_function)

_DIFFERENCES: dict[str, dict[str, Any]] = {
    "manual": {"writable": _HEAT_ONLY},
    "output_high": {"form": Number(When(_HEAT_COOL, -5, Setting("output_low")), 105, 1, "%")},
    "output_low": {
        "name": "Output limiter low (on heat/cool: cool side high)",
        "form": Number(-5, When(_HEAT_COOL, 105, Setting("output_high")), 1, "%"),
    },
    "lba_use": {"needs_initial_mode": True},
    "lba_time": {"needs_initial_mode": True, "factory": 480},
    "lba_deadband": {"needs_initial_mode": True},
    # They are as ordered, so there is no factory value.
    **{key: {"needs_power_cycle": False, "factory": None} for key in ("ev1_type", "ev2_type")},
}

ITEMS = [
    *(replace(item, identifier=None, **_DIFFERENCES.get(item.key, {})) for item in common_items("V-TIO", "V-TIO-P/Q")),
    _monitor("mv_cool", "Output (MV), cool side", None, 0x0140, PERCENT_OUTPUT, present=_COOL_SIDE, role=ItemRole.COOL_OUTPUT),
    _monitor("rise_state", "Temperature rise complete", None, 0x0340, OFF_ON),
    _monitor("tio_state", "TIO state", None, 0x7600, _STATE),
    _control("p", "Proportional band, heat side", None, 0x0440, band(0, 100), 30, purpose=Purpose.PRODUCT),
    _control("i", "Integral time", None, 0x0480, fixed("1", "3600", "s"), 240, writable=_PID, purpose=Purpose.PRODUCT),
    _control("d", "Derivative time", None, 0x04C0, fixed("0", "3600", "s"), 60, writable=_PID, purpose=Purpose.PRODUCT),
    _control("p_cool", "Proportional band, cool side", None, 0x0700, band(Digits(1), 100), 30, present=_COOL_SIDE, purpose=Purpose.PRODUCT),
    _control("deadband", "Overlap/deadband", None, 0x0780, EITHER_SIDE_OF_ZERO, 0, present=_COOL_SIDE, purpose=Purpose.PRODUCT),
    _control("ramp", "SV ramp per minute", None, 0x07C0, UP_TO_SPAN, 0, purpose=Purpose.PRODUCT, rate_seconds=60),
    _control("cycle_time", "Proportional cycle time, heat side", None, 0x0940, _CYCLE),
    _control("cycle_time_cool", "Proportional cycle time, cool side", None, 0x0980, _CYCLE, present=_COOL_SIDE),
    _control("pv_filter", "PV digital filter", None, 0x09C0, fixed("0", "100", "s"), 0),
    _control("input_error_output", "Output at input error", None, 0x0D40, fixed("-105.0", "105.0", "%"), 0),
    _control("at_gap_time", "AT differential gap time", None, 0x0D80, fixed("0", "100", "s"), 1),
    _digital("di_assignment", "DI function (1: RUN/STOP, 2: interlock release)", None, 0x0F40, _DI_FUNCTION, danger="Can hand RUN/STOP over to the contact.", restored_in_stop=True),
    _digital("di_state", "Digital input", None, 0x0F80, OFF_ON, read_only=True, role=ItemRole.DIGITAL_INPUTS),
    _digital("do1_assignment", "DO1 function", None, 0x0FC0, _DO_FUNCTION),
    _digital("do2_assignment", "DO2 function", None, 0x1000, _DO_FUNCTION),
    _digital("do_state", "Digital outputs", None, 0x1040, flags("DO1", "DO2"), 0, writable=_FREE_OUTPUTS, danger="Switches real outputs.", role=ItemRole.DIGITAL_OUTPUTS, command=True),
    _events("interlock_release", "Interlock release", None, 0x1080, choice("Normal", "Release"), 0, scope=Scope.MODULE, operator=True, momentary=(1,), role=ItemRole.INTERLOCK_RELEASE),
    _events("rise_zone", "Temperature rise zone (0: off)", None, 0x10C0, UP_TO_SPAN, 0, purpose=Purpose.PRODUCT),
    _events("rise_soak_time", "Temperature rise soak time", None, 0x1100, fixed("0", "360", "min"), 0, purpose=Purpose.PRODUCT),
    _scale("input_type", "Input range number", None, 0x7000, _RANGES, writable=_SAME_HARDWARE, write_stage=WriteStage.INPUT_TYPE),
    _scale("scale_high", "Input scale high", None, 0x7040, Number(Setting("scale_low"), Digits(10000), _POINT), 100, present=_PROGRAMMABLE, write_stage=WriteStage.SCALE),
    _scale("scale_low", "Input scale low", None, 0x7080, Number(Digits(-2000), Setting("scale_high"), _POINT), 0, present=_PROGRAMMABLE, write_stage=WriteStage.SCALE),
    _scale(
        "decimal_point", "Decimal point position (voltage and current only)", None, 0x70C0,
        choice("No decimals", "One decimal", "Two decimals", "Three decimals"), 1, writable=_PROGRAMMABLE,
        write_stage=WriteStage.DECIMALS,
    ),
    _initial(
        "control_action", "Control action", None, 0x7140,
        choice("PID, direct", "PID, reverse", "Heat/cool, water", "Heat/cool, air"), danger="Can reverse the output.",
        write_stage=WriteStage.CONTROL_ACTION,
    ),
    _initial("ev1_action", "Event 1 actions", None, 0x7300, _ACTIONS),
    _initial("ev2_action", "Event 2 actions", None, 0x7340, _ACTIONS),
    _initial("event_delay", "Event delay timer", None, 0x7380, fixed("0", "9999", "s"), 0),
    Item(
        "unit_error", "Error code (V-TIO-P/Q)", None, 0x7D08, flags("Memory back-up error", "", "Module configuration error"),
        module="V-TIO-P/Q", group="Unit", scope=Scope.UNIT, read_only=True, role=ItemRole.UNIT_ERROR,
    ),
]  # fmt: skip
