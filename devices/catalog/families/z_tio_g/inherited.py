"""Items that the Z-TIO-G shares with the other Z-TIO modules, at its own registers and with its own ranges."""

from dataclasses import replace
from decimal import Decimal

from devices.catalog.events import EventInput, EventType
from devices.catalog.families import com_me
from devices.catalog.families.com_me.common import (
    CANCELS_AUTOTUNING,
    INPUT_DECIMALS,
    OWN_LOOP,
    SCALE_HIGH,
    SCALE_LOW,
    SPAN,
    mv_event,
)
from devices.catalog.forms import Choice, Form, Number, choice, coded, event_choice, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Amount, Digits, Is, Least, Lookup, MeasureWhen, Quantity, Requirement, Setting, When

STOPPED = (Requirement(Is("run", (0,)), "the module in STOP", is_stop=True),)
RTD = Is("input_type", (30, 31, 32)).called("RTD")
SENSOR_LOW = Lookup("input_type", {19: Decimal("-99.99"), 30: -50, 31: -50, 32: -150})
SENSOR_HIGH = Lookup("input_type", {19: 300, 30: 150, 31: 250, 32: 150})

# Only these four ever have a third decimal.
_FINE = ("pv", "sv", "sv_monitor", "pv_bias")
_WIDEST_VOLTAGE_SPAN = 200
_COARSE = Least(INPUT_DECIMALS, 2)
_MEASURE = MeasureWhen(RTD, "°C", "", "input unit")

_EVENT_PARTS = ("type", "channel", "hold", "interlock", "gap", "delay", "force_on")
_REGISTERS: dict[str, int | None] = {
    "model_code": None, "rom_version": None, "pv": 0x0000, "event_state": 0x0004, "mode_state": 0x0008,
    "mv": 0x000D, "sv_monitor": 0x0019, "remote_sv": 0x001D, "burnout": 0x0021,
    "ev1_state": 0x0025, "ev2_state": 0x0029, "ev3_state": 0x002D, "ev4_state": 0x0031, "output_state": 0x0039,
    "soak_time_monitor": 0x003A, "operating_hours": 0x003E, "backup_state": 0x0043, "logic_state": 0x0044,
    "logic_state_upper": None, "autotune": 0x0061, "manual": 0x0065, "remote": 0x0069, "run": 0x006D, "area": 0x006E,
    "interlock_release": 0x0072, "ev1": 0x0076, "ev2": 0x007A, "ev3": 0x007E, "ev4": 0x0082, "lba_time": 0x0086,
    "lba_deadband": 0x008A, "sv": 0x008E, "p": 0x0092, "i": 0x0096, "d": 0x009A, "response": 0x009E,
    "manual_reset": 0x00B2, "ramp_up": 0x00B6, "ramp_down": 0x00BA, "soak_time": 0x00BE, "link_area": 0x00C2,
    "pv_bias": 0x00D2, "pv_filter": 0x00D6, "pv_ratio": 0x00DA, "pv_cutoff": 0x00DE, "rs_bias": 0x00E2,
    "rs_filter": 0x00E6, "rs_ratio": 0x00EA, "distribution": 0x00EE, "distribution_bias": 0x00F2,
    "distribution_ratio": 0x00F6, "cycle_time": 0x00FA, "min_on_off_time": 0x00FE, "manual_output": 0x0102,
    "soak_stop": 0x0106, "operation_mode": 0x0142, "logic_switches": 0x014E,
    "input_type": 0x0176, "temperature_unit": 0x017A, "decimal_point": 0x017E, "scale_high": 0x0182,
    "scale_low": 0x0186, "input_error_high": 0x018A, "input_error_low": 0x018E, "burnout_direction": 0x0192,
    "square_root": 0x0196, "output_assignment": 0x019A, "output_polarity": 0x019E,
    **{f"ev{e + 1}_{part}": 0x01A2 + 28 * e + 4 * row for e in range(4) for row, part in enumerate(_EVENT_PARTS)},
    "start_mode": 0x0222, "start_point": 0x0226, "sv_tracking": 0x022A, "mv_transfer": 0x022E,
    "control_action": 0x0232, "pid_time_decimals": 0x0236, "derivative_action": 0x023A, "derivative_gain": 0x0242,
    "on_off_gap_upper": 0x0246, "on_off_gap_lower": 0x024A, "input_error_action_high": 0x024E,
    "input_error_action_low": 0x0252, "input_error_output": 0x0256, "stop_output": 0x025A, "output_rate_up": 0x0262,
    "output_rate_down": 0x0266, "output_high": 0x026A, "output_low": 0x026E, "at_bias": 0x0282, "at_cycles": 0x0286,
    "at_output_on": 0x028A, "at_output_off": 0x028E, "at_gap_time": 0x0292, "at_p_factor": 0x0296,
    "at_i_factor": 0x029A, "at_d_factor": 0x029E, "p_high": 0x02AE, "p_low": 0x02B2, "i_high": 0x02B6, "i_low": 0x02BA,
    "d_high": 0x02BE, "d_low": 0x02C2, "ramp_unit_time": 0x031E, "soak_time_unit": 0x0322, "sv_high": 0x0326,
    "sv_low": 0x032A, "pv_transfer": 0x032E, "logic_mode_1": 0x0332, "logic_mode_2": 0x0336, "sv_source": 0x033A,
    "remote_module": 0x033E, "remote_channel": 0x0342, "distribution_module": 0x0346, "distribution_channel": 0x034A,
    "interaction_module": 0x034E, "interaction_channel": 0x0352, "interaction": 0x0356, "module_run_hold": 0x035A,
}  # fmt: skip


def _band(percent: int) -> Number:
    measure = MeasureWhen(RTD, "°C", "%", "°C, or % of span")
    return Number(0, When(RTD, SPAN, percent), When(RTD, _COARSE, 2), measure)


def _highest_within(other_end: Quantity) -> Quantity:
    return Least(SENSOR_HIGH, other_end + _WIDEST_VOLTAGE_SPAN)


def _lowest_within(other_end: Quantity) -> Quantity:
    return (-Least(-SENSOR_LOW, -other_end + _WIDEST_VOLTAGE_SPAN)).called(
        f"max({SENSOR_LOW}, {other_end} - {_WIDEST_VOLTAGE_SPAN})"
    )


def _limiters(key: str, form: Number) -> dict[str, Form]:
    """A tuning item and the two limiters of its autotuning, of which the high one is never below the low one."""
    high, low = f"{key}_high", f"{key}_low"
    return {key: form, high: replace(form, low=Setting(low)), low: replace(form, high=Setting(high))}


def _on_event(key: str, event: int) -> Form:
    form = com_me.CATALOG[key].form
    assert isinstance(form, Number)
    measure = MeasureWhen(mv_event(event), "%", _MEASURE, "input unit, or %")
    return replace(form, decimals=When(mv_event(event), 1, _COARSE), measure=measure)


def _event_types(key: str) -> Form:
    """The Z-TIO's event types, without those of the cool side and of the temperature rise."""
    form = com_me.CATALOG[key].form
    assert isinstance(form, Choice)
    types = {code: kind for code, kind in form.event_types.items() if kind.watches is not EventInput.MV_COOL}
    if key == "ev3_type":
        types[9] = EventType("Unused")
    return event_choice(types)


_LOGIC = [f"Logic output {output}" for output in range(1, 7)]
_FORMS: dict[str, Form] = {
    "event_state": flags("Event 1", "Event 2", "Event 3", "Event 4", "", "", "Burnout"),
    "burnout_direction": choice("Upscale"),
    "interaction": flags("Memory area", "Operation mode", "Auto/manual", "Local/remote", "", "Interlock release", "Soak stop"),
    "pv_bias": Number(-Least(SPAN, Digits(99999)), SPAN, INPUT_DECIMALS, _MEASURE),
    "output_state": flags("OUT1", "OUT2"),
    "logic_state": flags(*_LOGIC),
    "logic_state_upper": flags(*_LOGIC[4:]),
    "logic_switches": flags("Switch 1", "Switch 2"),
    "input_type": coded({19: "0 to 1 V", 30: "Pt100 -50 to 150 °C", 31: "Pt100 -50 to 250 °C", 32: "Pt100 -150 to 150 °C"}),
    "temperature_unit": choice("°C"),
    "decimal_point": replace(choice("No decimals", "One decimal", "Two decimals", "Three decimals"), low=When(RTD, 0, 3)),
    "scale_high": Number(When(RTD, SCALE_LOW, _lowest_within(SCALE_LOW)), When(RTD, SENSOR_HIGH, _highest_within(SCALE_LOW)), _COARSE, _MEASURE),
    "scale_low": Number(When(RTD, SENSOR_LOW, _lowest_within(SCALE_HIGH)), When(RTD, SCALE_HIGH, _highest_within(SCALE_HIGH)), _COARSE, _MEASURE),
    "control_action": choice("PID, direct", "PID, reverse"),
    "pid_time_decimals": coded({1: "Tenths of a second"}),
    "manual_output": Number(Setting("output_low"), Setting("output_high"), 1, "%"),
    "sv_source": choice("Remote SV", "Cascade"),
    **_limiters("p", _band(300)),
    **dict.fromkeys(("on_off_gap_upper", "on_off_gap_lower"), _band(100)),
    **_limiters("i", fixed("0.0", "3000.0", "s")),
    **_limiters("d", fixed("0.0", "3000.0", "s")),
    **{f"ev{event}{part}": _on_event(f"ev{event}{part}", event) for event in range(1, 5) for part in ("", "_gap")},
    **{f"ev{event}_type": _event_types(f"ev{event}_type") for event in range(1, 5)},
    **{f"ev{event}_channel": choice("Channel 1", "Channel 2", start=1) for event in range(1, 5)},
}  # fmt: skip
_FACTORY: dict[str, Amount] = {
    "input_type": 30, "decimal_point": 3, "pid_time_decimals": 1, "response": 0,
    "scale_high": When(RTD, SENSOR_HIGH, 100), "scale_low": When(RTD, SENSOR_LOW, 0), "start_point": SPAN.percent(3),
    "on_off_gap_upper": 1, "on_off_gap_lower": 1,
    "p_high": When(RTD, SPAN, 300), "i_high": 3000, "i_low": 0, "d_high": 3000,
}  # fmt: skip
_WIDTHS = {"soak_time_unit": 1}
# It has neither pairs nor valves.
_CAUTIONS = {"sv": (CANCELS_AUTOTUNING,), "manual_output": ()}
_NO_INTEGRAL = (Requirement(Is("i", (0,)), "an integral time of 0"),)


def _inherit(key: str, register: int | None) -> Item:
    item = com_me.CATALOG[key]
    form = _FORMS.get(key, item.form)
    if key not in _FORMS and isinstance(form, Number) and form.decimals is INPUT_DECIMALS:
        form = replace(form, decimals=INPUT_DECIMALS if key in _FINE else _COARSE, measure=_MEASURE)
    return replace(
        item,
        name=item.name.replace(", heat side", "").replace(" (COM-ME)", "").replace(" (module)", ""),
        module="Z-TIO-G",
        register=register,
        form=form,
        factory=_FACTORY.get(key, item.factory),
        scope=Scope.CHANNEL if item.scope is Scope.CHANNEL else Scope.UNIT,
        present=_NO_INTEGRAL if key == "manual_reset" else () if item.present == OWN_LOOP else item.present,
        writable=STOPPED if item.needs_stop else item.writable,
        busy_seconds=0,
        cautions=_CAUTIONS.get(key, item.cautions),
        other_form=None,
        digits=_WIDTHS.get(key, item.digits),
        slots={},
    )


ITEMS = [_inherit(key, register) for key, register in _REGISTERS.items()]
