"""The X-TIO's control and input items."""

from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from devices.catalog.families.srv_srx.items import CANCELS_AUTOTUNING, RESCALES, STATES, common_items
from devices.catalog.families.srv_srx.rules import UP_TO_SPAN, band
from devices.catalog.families.srx.digital import CONTACT
from devices.catalog.forms import PERCENT_OUTPUT, Number, choice, coded, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Caution, Digits, Is, Least, Lookup, Setting, When
from devices.catalog.traits import Purpose, WriteStage

_item = partial(Item, module="X-TIO")
_control = partial(_item, group="Control")
_contact = partial(
    _item, group="Digital input assignments", danger="Hands this function over to a contact.", restored_in_stop=True
)
_initial = partial(_item, group="Initial settings", needs_initial_mode=True)
_scale = partial(_initial, danger=RESCALES, needs_power_cycle=True)
_state = partial(_item, group="Monitors", read_only=True)

_TIME_DECIMALS = When(Is("pid_time_decimals", (0,)), 2, 1)
BAND = band(0, 1000)
INTEGRAL = Number(Digits(1), Digits(36000), _TIME_DECIMALS, "s", unsigned=True)
DERIVATIVE = Number(0, Digits(36000), _TIME_DECIMALS, "s", unsigned=True)

_INPUTS = coded(
    {code: f"Thermocouple {name}" for code, name in enumerate(("K", "J", "R", "S", "B", "E", "N", "T", "W5Re/W26Re", "PLII"))}
    | dict(enumerate(("RTD Pt100", "RTD JPt100", "0 to 20 mA", "4 to 20 mA", "0 to 10 V", "0 to 5 V", "1 to 5 V", "0 to 1 V", "0 to 100 mV", "0 to 10 mV"), 12))
)  # fmt: skip
_POINTS = choice("No decimals", "One decimal", "Two decimals", "Three decimals", "Four decimals", high=When(Is("input_type", range(14)), 1, 4))  # fmt: skip
_POINT = Setting("decimal_point")
_ON_A_SENSOR = Is("input_type", range(14)).called("TC/RTD")
# For each input type: its ends in °C, and then in °F (chapter 8).
_SENSOR_RANGES = {
    0: (-200, 1372, -328, 2502), 1: (-200, 1200, -328, 2192), 2: (-50, 1768, -58, 3000), 3: (-50, 1768, -58, 3000),
    4: (0, 1800, 32, 3000), 5: (-200, 1000, -328, 1832), 6: (0, 1300, 32, 2372), 7: (-200, 400, -328, 752),
    8: (0, 2300, 32, 3000), 9: (0, 1390, 32, 2534), 12: (-200, 850, -328, 1562), 13: (-200, 600, -328, 1112),
}  # fmt: skip
_FAHRENHEIT = Is("temperature_unit", (1,))
_SENSOR_LOW, _SENSOR_HIGH = (
    Lookup("input_type", {code: When(_FAHRENHEIT, ends[end + 2], ends[end]) for code, ends in _SENSOR_RANGES.items()})
    for end in (0, 1)
)
_WIDEST = Digits(20000)
_HIGHEST = When(_ON_A_SENSOR, _SENSOR_HIGH, Least(_WIDEST, Setting("scale_low") + _WIDEST))
_LOWEST = When(_ON_A_SENSOR, _SENSOR_LOW, -Least(_WIDEST, _WIDEST - Setting("scale_high")))
_UNUSED_IN_A_PROGRAM = Caution(Is("program_mode", (1,)), "A program is running, so this SV has no effect until FIX.")
_DIFFERENCES: dict[str, dict[str, Any]] = {
    "sv": {"cautions": (CANCELS_AUTOTUNING, _UNUSED_IN_A_PROGRAM)},
    "response": {"level_key": "level_response"},
    "channel_count": {"form": fixed("0", "60")},
    "module_count": {"form": fixed("0", "30")},
}
_HOLD = coded({0: "Off", 1: "Hold", 3: "Re-hold"})
_RATE = fixed("0.0", "100.0", "%/s")
_CONTACTS = ("reset", "run", "fix", "man", "hold", "step", "pattern", "autotune")
_CONTACT_REGISTERS = (0x0F40, *range(0x1240, 0x1400, 0x40))

ITEMS = [
    *(replace(item, **_DIFFERENCES.get(item.key, {})) for item in common_items("X-TIO", "X-TIO")),
    _control("p", "Proportional band", "P1", 0x0440, BAND, 10, purpose=Purpose.PRODUCT, level_key="level_p"),
    _control("i", "Integral time", "I1", 0x0480, INTEGRAL, 40, purpose=Purpose.PRODUCT, level_key="level_i"),
    _control("d", "Derivative time", "D1", 0x04C0, DERIVATIVE, 10, purpose=Purpose.PRODUCT, level_key="level_d"),
    _control("cycle_time", "Proportional cycle time", "T0", 0x0940, fixed("0.2", "50.0", "s")),
    _control("pv_filter", "PV digital filter", "F1", 0x09C0, fixed("0.00", "10.00", "s"), 0),
    _control("start_mode", "Hot/cold start", "XN", 0x0A80, choice("Hot start 1", "Hot start 2", "Cold start 1", "Cold start 2"), 0),
    _control("start_point", "Start determination point", "SX", 0x0AC0, UP_TO_SPAN, 0),
    _control("input_error_output", "Output at input error", "OE", 0x0D40, PERCENT_OUTPUT, 0),
    _control("at_gap_time", "AT differential gap time", "GH", 0x0D80, fixed("0.00", "50.00", "s"), Decimal("0.1")),
    _item("remote", "Local/remote", "C1", 0x0EC0, choice("Local", "Remote"), 0, group="Operation", scope=Scope.MODULE, purpose=Purpose.OPERATION, command=True, seen_in_scan=True),
    *(
        _contact(f"di_{name}", f"Contact for {name} (module x 100 + point)", f"E{number}", register, CONTACT, 0)
        for number, (name, register) in enumerate(zip(_CONTACTS, _CONTACT_REGISTERS, strict=True), 1)
    ),
    _control(
        "pid_time_decimals", "Integral/derivative time resolution", "PK", 0x6B00,
        choice("Hundredths of a second", "Tenths of a second"), 0, danger="May rescale every integral and derivative time.",
        write_stage=WriteStage.TIME_UNITS,
    ),
    _scale("input_type", "Input range number", "XI", 0x7000, _INPUTS, write_stage=WriteStage.INPUT_TYPE),
    _scale("scale_high", "Input scale high", "XV", 0x7040, Number(Setting("scale_low"), _HIGHEST, _POINT), write_stage=WriteStage.SCALE),
    _scale("scale_low", "Input scale low", "XW", 0x7080, Number(_LOWEST, Setting("scale_high"), _POINT), write_stage=WriteStage.SCALE),
    _scale("decimal_point", "Decimal point position", "XU", 0x70C0, _POINTS, 1, write_stage=WriteStage.DECIMALS),
    _initial("control_action", "Control action", "XE", 0x7140, choice("PID, direct", "PID, reverse"), 1, danger="Reverses the output.", write_stage=WriteStage.CONTROL_ACTION),
    _initial("ev1_hold", "Event 1 hold action", "WA", 0x7300, _HOLD, 3),
    _initial("ev2_hold", "Event 2 hold action", "WB", 0x7340, _HOLD, 3),
    _initial("event_delay", "Event delay count", "DF", 0x7380, fixed("0", "255"), 0),
    _initial("output_rate_up", "Output rate limit up", "PH", 0x7480, _RATE, 0),
    _initial("output_rate_down", "Output rate limit down", "PL", 0x74C0, _RATE, 0),
    _state("tio_state", "TIO state 1", "AK", 0x7600, flags(*STATES, "", "", "Setting error", "Module silent", "Error code", digits=False)),
    _state(
        "program_state", "TIO state 2", "AQ", 0x7640,
        flags("End", "Pattern end output", "Wait", "Autotuning", "Level bit 0", "Level bit 1", "Level bit 2", "Hold", digits=False),
    ),
]  # fmt: skip
