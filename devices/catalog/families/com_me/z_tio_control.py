"""Z-TIO engineering settings for control and tuning (section 9.3, items 129 to 207)."""

from dataclasses import replace
from decimal import Decimal
from functools import partial

from devices.catalog.families.com_me.common import (
    BUSY_SECONDS,
    COOL_SIDE,
    EITHER_SIDE_OF_ZERO,
    INTERVAL,
    MODULE_ADDRESS,
    MODULE_CHANNEL,
    OWN_LOOP,
    SCALE_HIGH,
    SCALE_LOW,
    SPAN,
    TEMPERATURE_INPUT,
    UNIT_STOPPED,
    UP_TO_SPAN,
    VALVE,
    band,
    engineering,
    in_input_units,
    longest_time,
    pid_time,
    span_or,
)
from devices.catalog.forms import PERCENT_OUTPUT, UNUSED_USED, Number, choice, fixed, flags
from devices.catalog.items import Scope
from devices.catalog.rules import Amount, Digits, Is, OddChannel, Requirement, Setting, When
from devices.catalog.traits import ItemRole, Purpose, WriteStage

_control = partial(engineering, group="Control")
_heat_output = partial(engineering, group="Output limits", present=OWN_LOOP)
_cool_output = partial(engineering, group="Output limits", present=COOL_SIDE)
_heat_tuning = partial(engineering, group="Autotuning", present=OWN_LOOP)
_cool_tuning = partial(engineering, group="Autotuning", present=COOL_SIDE)
_valve = partial(engineering, group="Valve", present=(Requirement(VALVE, "valve control"),))
_startup = partial(engineering, group="Startup tuning and temperature rise")
_eds = partial(engineering, group="Disturbance suppression (EDS)")
_setting = partial(engineering, group="Set value")
_linked = partial(engineering, group="Linked channels")


def _percent(low: Amount, high: Amount) -> Number:
    return Number(low, high, 1, "%")


_ACTIONS = choice(
    "PID, direct", "PID, reverse", "Heat/cool, water", "Heat/cool, air", "Heat/cool, linear", "Valve",
    high=When(OddChannel(), 5, 1),
)  # fmt: skip
_UNDERSHOOT = When(Is("control_action", (2,)), Decimal("0.1"), When(Is("control_action", (3,)), Decimal("0.25"), 1))
_TIME_DECIMALS = choice("Seconds", "Tenths of a second")
_GAP = band(0, span_or(100))
_FACTORY_GAP = When(TEMPERATURE_INPUT, 1, Decimal("0.1"))
_AT_INPUT_ERROR = choice("Go on controlling", "Use the output at input error")
_RATE = fixed("0.0", "100.0", "%/s")
_FACTOR = fixed("0.01", "10.00")
_WIDEST_BAND = span_or(1000)
_SHORTEST_I = When(VALVE, Digits(1), 0)
_VALVE_AT_STOP = choice("Both outputs off", "Close", "Open")
_VALVE_ADJUSTMENT = replace(choice("Finished", "Open side", "Close side"), low=1, high=1)
_ST_START = choice("At power-up, RUN or a change of SV", "At power-up or RUN", "At a change of SV")
_ASSIGNED = choice("None", "Monitor or control", "Monitor, events or control", "Auto/manual", "Local/remote")
_SV_SOURCE = choice("Remote SV", "Cascade", "Ratio", "Cascade 2")
_INTERACTION = flags(
    "Memory area", "Operation mode", "Auto/manual", "Local/remote", "EDS start", "Interlock release", "Soak stop"
)  # fmt: skip
_CLAMPS_OUTPUT = "Clamps the manual output, and cancels autotuning."
_CLAMPS_SV = "Clamps the set value of every memory area."

ITEMS = [
    _control("start_mode", "Hot/cold start", "XN", 0x242C, choice("Hot start 1", "Hot start 2", "Cold start"), 0),
    _control("start_point", "Start determination point", "SX", 0x246C, UP_TO_SPAN),
    _setting("sv_tracking", "SV tracking", "XL", 0x24AC, UNUSED_USED, 1),
    _control("mv_transfer", "MV on going to manual", "OT", 0x24EC, choice("Last auto MV", "Last manual MV"), 0),
    _control(
        "control_action", "Control action", "XE", 0x252C, _ACTIONS, 1,
        danger="Can reverse the output or take over the next channel, and may reset the PID values.",
        write_stage=WriteStage.CONTROL_ACTION,
    ),
    _control(
        "pid_time_decimals", "Integral/derivative time resolution", "PK", 0x256C, _TIME_DECIMALS, 0,
        present=OWN_LOOP, writable=UNIT_STOPPED, busy_seconds=BUSY_SECONDS,
        danger="Rescales every integral and derivative time, and can alter them.", write_stage=WriteStage.TIME_UNITS,
    ),
    _control("derivative_action", "Derivative action", "KA", 0x25AC, choice("On PV", "On deviation"), 0, present=OWN_LOOP),
    _control("undershoot_factor", "Undershoot suppression", "KB", 0x25EC, fixed("0.000", "1.000"), _UNDERSHOOT, present=COOL_SIDE),
    _control("derivative_gain", "Derivative gain", "DG", 0x262C, fixed("0.1", "10.0"), 6, present=OWN_LOOP),
    _control("on_off_gap_upper", "ON/OFF gap, upper", "IV", 0x266C, _GAP, _FACTORY_GAP),
    _control("on_off_gap_lower", "ON/OFF gap, lower", "IW", 0x26AC, _GAP, _FACTORY_GAP),
    _control("input_error_action_high", "Action at input error, high", "WH", 0x26EC, _AT_INPUT_ERROR, 0),
    _control("input_error_action_low", "Action at input error, low", "WL", 0x272C, _AT_INPUT_ERROR, 0),
    _control("input_error_output", "Output at input error", "OE", 0x276C, _percent(-105, 105), 0),
    _heat_output("stop_output", "Output in STOP, heat side", "OF", 0x27AC, PERCENT_OUTPUT, -5, danger="Above 0 %, heats in STOP."),
    _cool_output("stop_output_cool", "Output in STOP, cool side", "OG", 0x27EC, PERCENT_OUTPUT, -5),
    _heat_output("output_rate_up", "Output rate limit up, heat side", "PH", 0x282C, _RATE, 0),
    _heat_output("output_rate_down", "Output rate limit down, heat side", "PL", 0x286C, _RATE, 0),
    _heat_output(
        "output_high", "Output limiter high, heat side", "OH", 0x28AC, _percent(Setting("output_low"), 105), 105,
        writable=(), danger=_CLAMPS_OUTPUT, write_stage=WriteStage.OUTPUT_LIMITS,
    ),
    _heat_output(
        "output_low", "Output limiter low, heat side", "OL", 0x28EC, _percent(-5, Setting("output_high")), -5,
        writable=(), danger=_CLAMPS_OUTPUT, write_stage=WriteStage.OUTPUT_LIMITS,
    ),
    _cool_output("output_rate_up_cool", "Output rate limit up, cool side", "PX", 0x292C, _RATE, 0),
    _cool_output("output_rate_down_cool", "Output rate limit down, cool side", "PY", 0x296C, _RATE, 0),
    _cool_output(
        "output_high_cool", "Output limiter high, cool side", "OX", 0x29AC,
        _percent(Setting("output_low_cool"), 105), 105, writable=(),
    ),
    _cool_output(
        "output_low_cool", "Output limiter low, cool side", "OY", 0x29EC,
        _percent(-5, Setting("output_high_cool")), -5, writable=(),
    ),
    _heat_tuning("at_bias", "AT bias", "GB", 0x2A2C, EITHER_SIDE_OF_ZERO, 0),
    _heat_tuning("at_cycles", "AT cycles", "G3", 0x2A6C, choice("1.5 cycles", "2 cycles", "2.5 cycles", "3 cycles"), 1),
    _heat_tuning("at_output_on", "Output with AT on", "OP", 0x2AAC, _percent(Setting("at_output_off"), 105), 105),
    _heat_tuning("at_output_off", "Output with AT off", "OQ", 0x2AEC, _percent(-105, Setting("at_output_on")), -105),
    _heat_tuning("at_gap_time", "AT differential gap time", "GH", 0x2B2C, fixed("0.0", "50.0", "s"), 10),
    _heat_tuning("at_p_factor", "AT factor for P, heat side", "KC", 0x2B6C, _FACTOR, 1),
    _heat_tuning("at_i_factor", "AT factor for I, heat side", "KD", 0x2BAC, _FACTOR, 1),
    _heat_tuning("at_d_factor", "AT factor for D, heat side", "KE", 0x2BEC, _FACTOR, 1),
    _cool_tuning("at_p_factor_cool", "AT factor for P, cool side", "KF", 0x2C2C, _FACTOR, 1),
    _cool_tuning("at_i_factor_cool", "AT factor for I, cool side", "KG", 0x2C6C, _FACTOR, 1),
    _cool_tuning("at_d_factor_cool", "AT factor for D, cool side", "KH", 0x2CAC, _FACTOR, 1),
    _heat_tuning("p_high", "P limiter high, heat side", "P6", 0x2CEC, band(Setting("p_low"), _WIDEST_BAND), _WIDEST_BAND),
    _heat_tuning("p_low", "P limiter low, heat side", "P7", 0x2D2C, band(0, Setting("p_high")), 0),
    _heat_tuning("i_high", "I limiter high, heat side", "I6", 0x2D6C, pid_time(Setting("i_low")), longest_time()),
    _heat_tuning("i_low", "I limiter low, heat side", "I7", 0x2DAC, pid_time(_SHORTEST_I, Setting("i_high")), _SHORTEST_I),
    _heat_tuning("d_high", "D limiter high, heat side", "D6", 0x2DEC, pid_time(Setting("d_low")), longest_time()),
    _heat_tuning("d_low", "D limiter low, heat side", "D7", 0x2E2C, pid_time(0, Setting("d_high")), 0),
    _cool_tuning(
        "p_high_cool", "P limiter high, cool side", "P8", 0x2E6C,
        band(Setting("p_low_cool"), _WIDEST_BAND), _WIDEST_BAND,
    ),
    _cool_tuning("p_low_cool", "P limiter low, cool side", "P9", 0x2EAC, band(Digits(1), Setting("p_high_cool")), Digits(1)),
    _cool_tuning("i_high_cool", "I limiter high, cool side", "I8", 0x2EEC, pid_time(Setting("i_low_cool")), longest_time()),
    _cool_tuning("i_low_cool", "I limiter low, cool side", "I9", 0x2F2C, pid_time(0, Setting("i_high_cool")), 0),
    _cool_tuning("d_high_cool", "D limiter high, cool side", "D8", 0x2F6C, pid_time(Setting("d_low_cool")), longest_time()),
    _cool_tuning("d_low_cool", "D limiter low, cool side", "D9", 0x2FAC, pid_time(0, Setting("d_high_cool")), 0),
    _valve("valve_neutral_zone", "Open/close neutral zone", "V2", 0x2FEC, fixed("0.1", "10.0", "%"), 2),
    _valve("valve_error_action", "Action at feedback error", "SY", 0x302C, choice("As in STOP", "Go on controlling"), 0),
    _valve(
        "valve_adjustment", "Feedback adjustment", "FV", 0x306C, _VALVE_ADJUSTMENT,
        momentary=(1,), danger="Drives the valve through its whole travel.",
    ),
    _valve("valve_motor_time", "Control motor time", "TN", 0x30AC, fixed("5", "1000", "s"), 10),
    _valve("valve_output_limit", "Integrated output limiter", "OI", 0x30EC, fixed("0.0", "200.0", "%"), 150),
    _valve("valve_at_stop", "Valve action in STOP", "VS", 0x312C, _VALVE_AT_STOP, 0),
    _startup("st_p_factor", "ST factor for P", "KI", 0x316C, _FACTOR, 1),
    _startup("st_i_factor", "ST factor for I", "KJ", 0x31AC, _FACTOR, 1),
    _startup("st_d_factor", "ST factor for D", "KK", 0x31EC, _FACTOR, 1),
    _startup("st_start", "ST start condition", "SU", 0x322C, _ST_START, 0),
    _startup("rise_group", "Temperature rise group (0: off)", "Y7", 0x326C, fixed("0", "16"), 0),
    _startup("rise_dead_time", "Temperature rise dead time", "RT", 0x32AC, fixed("0.1", "1999.9", "s"), 10),
    _startup("rise_gradient", "Temperature rise per minute", "R2", 0x32EC, in_input_units(Digits(1), SPAN), 1),
    _eds("eds_time_decimals", "EDS transfer time resolution", "NS", 0x332C, _TIME_DECIMALS, 0, write_stage=WriteStage.TIME_UNITS),
    _eds("eds_average_time", "EDS output averaging time", "NV", 0x336C, fixed("0.1", "200.0", "s"), 1),
    _eds("eds_trigger", "EDS trigger point", "NW", 0x33AC, band(0, SPAN), 1),
    _setting("ramp_unit_time", "SV ramp unit time", "HU", 0x33EC, fixed("1", "3600", "s"), 60, role=ItemRole.RAMP_UNIT_TIME),
    _setting(
        "soak_time_unit", "Soak time unit", "RU", 0x342C, choice("Minutes", "Seconds"), 1,
        digits=7, danger="Changes what every soak time means, and clamps them.", write_stage=WriteStage.TIME_UNITS,
    ),
    _setting("sv_high", "SV limiter high", "SH", 0x346C, in_input_units(Setting("sv_low"), SCALE_HIGH), SCALE_HIGH, danger=_CLAMPS_SV, write_stage=WriteStage.SV_LIMITS),
    _setting("sv_low", "SV limiter low", "SL", 0x34AC, in_input_units(SCALE_LOW, Setting("sv_high")), SCALE_LOW, danger=_CLAMPS_SV, write_stage=WriteStage.SV_LIMITS),
    _setting("pv_transfer", "PV transfer", "TS", 0x34EC, UNUSED_USED, 0),
    _linked("logic_mode_1", "Mode set by logic outputs 1 to 4", "EA", 0x352C, _ASSIGNED, 0, digits=7),
    _linked("logic_mode_2", "Mode set by logic outputs 5 to 8", "EB", 0x356C, _ASSIGNED, 0, digits=7),
    _linked("sv_source", "SV select function", "KM", 0x35AC, _SV_SOURCE, 0),
    _linked("remote_module", "Remote SV master module (-1: own)", "MC", 0x35EC, MODULE_ADDRESS, -1),
    _linked("remote_channel", "Remote SV master channel", "MN", 0x362C, MODULE_CHANNEL, 1),
    _linked("distribution_module", "Distribution master module (-1: own)", "DY", 0x366C, MODULE_ADDRESS, -1),
    _linked("distribution_channel", "Distribution master channel", "DZ", 0x36AC, MODULE_CHANNEL, 1),
    _linked("interaction_module", "Module to follow (-1: own)", "RL", 0x36EC, MODULE_ADDRESS, -1),
    _linked("interaction_channel", "Channel to follow", "RM", 0x372C, MODULE_CHANNEL, 1),
    _linked("interaction", "What follows the other channel", "RN", 0x376C, _INTERACTION, 0),
    engineering(
        "tio_interval_time", "Z-TIO interval time", "VG", 0x37AC, INTERVAL, 10,
        group="Serial line", scope=Scope.MODULE, writable=UNIT_STOPPED, purpose=Purpose.LINK,
    ),
]  # fmt: skip
