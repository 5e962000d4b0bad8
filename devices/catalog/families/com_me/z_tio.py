"""Z-TIO settings that can change during control (section 9.3, items 24 to 84)."""

from dataclasses import replace
from functools import partial

from devices.catalog.families.com_me.common import (
    AMPERES,
    CANCELS_AUTOTUNING,
    COOL_SIDE,
    CYCLE_TIME,
    EITHER_SIDE_OF_ZERO,
    HEAT_COOL,
    OWN_LOOP,
    SCALE_HIGH,
    SCALE_LOW,
    SIGNED_PERCENT,
    SPAN,
    UP_TO_SPAN,
    VALVE,
    band,
    event_amount,
    longest_time,
    mv_event,
    pid_time,
    span_or,
    tio,
)
from devices.catalog.families.com_me.z_tio_monitors import SOAK_TIME, WITHIN_LIMITERS
from devices.catalog.forms import Number, OtherForm, choice, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Caution, Digits, HasBit, Is, Requirement, Setting, When
from devices.catalog.traits import ItemRole, Purpose, WriteStage

_operation = partial(tio, group="Operation", purpose=Purpose.OPERATION)
_area = partial(tio, group="Memory area", in_area=True)
_heat = partial(_area, present=OWN_LOOP)
_cool = partial(_area, present=COOL_SIDE)
_heater = partial(tio, group="Heater break alarm")
_input = partial(tio, group="Input correction")
_output = partial(tio, group="Output")
_eds = partial(tio, group="Disturbance suppression (EDS)")

_CAN_TUNE = (
    Requirement(HasBit("mode_state", 1), "control in RUN", to_write=(1,)),
    Requirement(~HasBit("mode_state", 2), "auto mode", to_write=(1,)),
    Requirement(~HasBit("mode_state", 3), "local mode", to_write=(1,)),
    Requirement(Is("operation_mode", (3,)), "the operation mode at Control", to_write=(1,)),
    Requirement(~HasBit("event_state", 6), "a sound sensor", to_write=(1,)),
)
_HAS_CT = (Requirement(Is("ct_assignment", range(1, 5)), "a current transformer assigned to an output"),)
_HBA_TYPE_B = (*_HAS_CT, Requirement(Is("hba_type", (1,)), "heater break alarm type B"))
# No register names the output hardware, but a cycle time of 0 can only mean an analogue output.
_SWITCHED_OUTPUT = (Requirement(~Is("cycle_time", (0,)), "a switched output, not an analogue one"),)
_NO_INTEGRAL = (*OWN_LOOP, Requirement(Is("i", (0,)) | (HEAT_COOL & Is("i_cool", (0,))), "an integral time of 0"))
_SQUARE_ROOT = (Requirement(Is("square_root", (1,)), "square root extraction"),)
_NOT_VALVE = (*OWN_LOOP, Requirement(~VALVE, "a control action other than valve control"))

_MANUAL_OUTPUT = Number(
    When(HEAT_COOL, -Setting("output_high_cool"), Setting("output_low")), Setting("output_high"), 1, "%"
)
# The manual does not say where a valve's feedback is connected. A pair's second channel has the input types for it.
_HAS_FEEDBACK = Is("input_type", (22, 23), follower=True) & Is("burnout", (0,), follower=True)
_VALVE_BY_CODE = OtherForm(
    (VALVE & ~_HAS_FEEDBACK).called("a valve has no feedback, or it is broken"),
    replace(choice("Off", "Close", "Open"), decimals=1),
)
_VALVE_CAUTIONS = (
    Caution(
        (VALVE & _HAS_FEEDBACK).called("a valve has feedback"),
        "This is a percentage only while the valve's feedback works. Without it, 1 closes the valve and 2 opens it.",
    ),
    Caution(
        _VALVE_BY_CODE.condition,
        "Ondo sees no working feedback from this valve. If it has one after all, this is 0, 1 or 2 percent.",
    ),
)
_SECOND_OF_A_PAIR = Caution(
    (~OWN_LOOP[0].condition).called("it is the second channel of a heat/cool or valve pair"),
    "This channel is the second of a pair and does not control. Its SV serves only its events.",
)
_PV_TRANSFER = Caution(
    Is("pv_transfer", (1,)) & Is("manual", (1,)), "PV transfer is on, so going to Auto replaces SV with PV.", (0,)
)
_SV_TRACKING = Caution(
    Is("sv_tracking", (1,)) & Is("remote", (1,)),
    "SV tracking is on, so going to Local replaces SV with the remote SV.",
    (0,),
)
_FILTER = fixed("0.0", "100.0", "s")
_OF_HBA_VALUE = fixed("0.0", "100.0", "%")
_EDS_MODE = choice("Off", "EDS function", "Learning", "Tuning")
_EDS_TRANSFER = Number(0, longest_time("eds_time_decimals"), Setting("eds_time_decimals"), "s")
_EDS_ACTION = fixed("1", "3600", "s")
_EDS_WAIT = fixed("0.0", "600.0", "s")
_MODES = choice("Unused", "Monitor", "Monitor and events", "Control")


def _own(bit: int) -> Requirement:
    return Requirement(~HasBit("interaction", bit), "to be free of the channel that it follows (interaction)")


def _event_value(event: int, identifier: str, register: int) -> Item:
    absolute = Is(f"ev{event}_type", range(5, 9))
    low = When(mv_event(event), -5, When(absolute, SCALE_LOW, -SPAN))
    high = When(mv_event(event), 105, When(absolute, SCALE_HIGH, SPAN))
    valueless = (0, 9) if event == 4 else (0,)
    typed = Requirement(~Is(f"ev{event}_type", valueless), f"an event {event} type that takes a set value")
    form = event_amount(event, low, high)
    return _area(
        f"ev{event}", f"Event {event} set value", identifier, register, form, 50,
        present=(typed,), role=ItemRole.EVENT_VALUE, event=event,
    )  # fmt: skip


ITEMS = [
    _operation(
        "autotune", "Autotuning (AT)", "G1", 0x080C, choice("PID control", "Autotuning"), 0,
        writable=_CAN_TUNE, danger="Swings the output fully on and off, then overwrites P, I, D and the LBA time.",
        command=True, seen_in_scan=True,
    ),
    _operation(
        "manual", "Auto/manual", "J1", 0x084C, choice("Auto", "Manual"), 0,
        present=OWN_LOOP, writable=(_own(2),), operator=True, seen_in_scan=True,
        cautions=(_PV_TRANSFER, replace(CANCELS_AUTOTUNING, to_write=(1,))),
    ),
    _operation("remote", "Local/remote", "C1", 0x088C, choice("Local", "Remote"), 0, writable=(_own(3),), cautions=(_SV_TRACKING,), command=True, seen_in_scan=True),
    _operation("area", "Running memory area", "ZA", 0x08DC, fixed("1", "8"), 1, writable=(_own(0),), operator=True, cautions=(CANCELS_AUTOTUNING,)),
    _operation(
        "interlock_release", "Interlock release", "AR", 0x091C, choice("Normal", "Release"), 0,
        writable=(_own(5),), operator=True, momentary=(1,), role=ItemRole.INTERLOCK_RELEASE,
    ),
    _event_value(1, "A1", 0x095C),
    _event_value(2, "A2", 0x099C),
    _event_value(3, "A3", 0x09DC),
    _event_value(4, "A4", 0x0A1C),
    _area("lba_time", "Loop break alarm (LBA) time", "A5", 0x0A5C, fixed("0", "7200", "s"), 480),
    _heat("lba_deadband", "LBA deadband", "N1", 0x0A9C, UP_TO_SPAN, 0),
    _area("sv", "Set value (SV)", "S1", 0x0ADC, WITHIN_LIMITERS, 0, operator=True, cautions=(CANCELS_AUTOTUNING, _SECOND_OF_A_PAIR)),
    _heat("p", "Proportional band, heat side", "P1", 0x0B1C, band(0, span_or(1000)), 30),
    _heat("i", "Integral time, heat side", "I1", 0x0B5C, pid_time(When(VALVE, Digits(1), 0)), 240),
    _heat("d", "Derivative time, heat side", "D1", 0x0B9C, pid_time(), 60),
    _heat("response", "Control response", "CA", 0x0BDC, choice("Slow", "Medium", "Fast"), When(HEAT_COOL, 2, 0)),
    _cool("p_cool", "Proportional band, cool side", "P2", 0x0C1C, band(Digits(1), span_or(1000)), 30),
    _cool("i_cool", "Integral time, cool side", "I2", 0x0C5C, pid_time(), 240),
    _cool("d_cool", "Derivative time, cool side", "D2", 0x0C9C, pid_time(), 60),
    _cool("deadband", "Overlap/deadband", "V1", 0x0CDC, band(-span_or(100), span_or(100)), 0),
    _area("manual_reset", "Manual reset", "MR", 0x0D1C, SIGNED_PERCENT, 0, present=_NO_INTEGRAL),
    _area("ramp_up", "SV ramp per unit time, up", "HH", 0x0D5C, UP_TO_SPAN, 0, role=ItemRole.RAMP_UP, rate_seconds=Setting("ramp_unit_time")),
    _area("ramp_down", "SV ramp per unit time, down", "HL", 0x0D9C, UP_TO_SPAN, 0, role=ItemRole.RAMP_DOWN, rate_seconds=Setting("ramp_unit_time")),
    _area("soak_time", "Area soak time", "TM", 0x0DDC, SOAK_TIME, 0, role=ItemRole.SOAK_TIME),
    _area("link_area", "Link area (0: none)", "LP", 0x0E1C, fixed("0", "8"), 0, role=ItemRole.NEXT_AREA, write_stage=WriteStage.AREA_LINK),
    _heater("hba", "Heater break alarm (HBA) set value", "A7", 0x0E5C, AMPERES, 0, present=_HAS_CT, purpose=Purpose.PRODUCT),
    _heater("hba_break_point", "Heater break point", "NE", 0x0E9C, _OF_HBA_VALUE, 30, present=_HBA_TYPE_B),
    _heater("hba_weld_point", "Heater melting point", "NF", 0x0EDC, _OF_HBA_VALUE, 30, present=_HBA_TYPE_B),
    _input("pv_bias", "PV bias", "PB", 0x0F1C, EITHER_SIDE_OF_ZERO, 0),
    _input("pv_filter", "PV digital filter", "F1", 0x0F5C, _FILTER, 0),
    _input("pv_ratio", "PV ratio", "PR", 0x0F9C, fixed("0.500", "1.500"), 1),
    _input("pv_cutoff", "PV low input cut-off", "DP", 0x0FDC, fixed("0.00", "25.00", "%"), 0, present=_SQUARE_ROOT),
    _input("rs_bias", "RS bias", "RB", 0x101C, EITHER_SIDE_OF_ZERO, 0),
    _input("rs_filter", "RS digital filter", "F2", 0x105C, _FILTER, 0),
    _input("rs_ratio", "RS ratio", "RR", 0x109C, fixed("0.001", "9.999"), 1),
    _output("distribution", "Output distribution", "DV", 0x10DC, choice("Control output", "Distributed output"), 0),
    _output("distribution_bias", "Output distribution bias", "DW", 0x111C, SIGNED_PERCENT, 0),
    _output("distribution_ratio", "Output distribution ratio", "DQ", 0x115C, fixed("-9.999", "9.999"), 1),
    _output("cycle_time", "Proportional cycle time", "T0", 0x119C, CYCLE_TIME, present=_SWITCHED_OUTPUT),
    _output("min_on_off_time", "Minimum ON/OFF time", "VI", 0x11DC, fixed("0", "1000", "ms"), 0, present=_SWITCHED_OUTPUT),
    _operation(
        "manual_output", "Manual output", "ON", 0x121C, _MANUAL_OUTPUT, 0,
        present=OWN_LOOP, operator=True, seen_in_scan=True, other_form=_VALVE_BY_CODE, cautions=_VALVE_CAUTIONS,
    ),
    _operation(
        "soak_stop", "Area soak time stop", "RV", 0x125C,
        choice("Off", "Event 1", "Event 2", "Event 3", "Event 4"), 0,
    ),
    _eds("eds1_mode", "EDS mode, disturbance 1", "NG", 0x129C, _EDS_MODE, 0),
    _eds("eds2_mode", "EDS mode, disturbance 2", "NX", 0x12DC, _EDS_MODE, 0),
    _eds("eds1_value1", "EDS value 1, disturbance 1", "NI", 0x131C, SIGNED_PERCENT, 0),
    _eds("eds2_value1", "EDS value 1, disturbance 2", "NJ", 0x135C, SIGNED_PERCENT, 0),
    _eds("eds1_value2", "EDS value 2, disturbance 1", "NK", 0x139C, SIGNED_PERCENT, 0),
    _eds("eds2_value2", "EDS value 2, disturbance 2", "NM", 0x13DC, SIGNED_PERCENT, 0),
    _eds("eds1_transfer_time", "EDS transfer time, disturbance 1", "NN", 0x141C, _EDS_TRANSFER, 0),
    _eds("eds2_transfer_time", "EDS transfer time, disturbance 2", "NO", 0x145C, _EDS_TRANSFER, 0),
    _eds("eds1_action_time", "EDS action time, disturbance 1", "NQ", 0x149C, _EDS_ACTION, 600),
    _eds("eds2_action_time", "EDS action time, disturbance 2", "NL", 0x14DC, _EDS_ACTION, 600),
    _eds("eds1_wait_time", "EDS action wait time, disturbance 1", "NR", 0x151C, _EDS_WAIT, 0),
    _eds("eds2_wait_time", "EDS action wait time, disturbance 2", "NY", 0x155C, _EDS_WAIT, 0),
    _eds("eds_learning_times", "EDS learning times", "NT", 0x159C, fixed("0", "10"), 1),
    _eds(
        "eds_start", "EDS start signal", "NU", 0x15DC, choice("Off", "Disturbance 1", "Disturbance 2"), 0,
        writable=(_own(4),), command=True,
    ),
    _operation(
        "operation_mode", "Operation mode", "EI", 0x161C, _MODES, 3,
        writable=(_own(1),), danger="Any mode but Control turns this channel's control off.",
        write_stage=WriteStage.OPERATION_MODE, restored_in_stop=True,
    ),
    _operation(
        "startup_tuning", "Startup tuning (ST)", "ST", 0x165C, choice("Off", "Once", "Always"), 0,
        present=_NOT_VALVE, command=True,
    ),
    _operation(
        "rise_learning", "Automatic temperature rise learning", "Y8", 0x169C, choice("Off", "Learning"), 0,
        present=OWN_LOOP, command=True,
    ),
    _operation(
        "logic_switches", "Communication switches for logic", "EF", 0x16DC,
        flags("Switch 1", "Switch 2", "Switch 3", "Switch 4"), 0, scope=Scope.MODULE, command=True,
    ),
]  # fmt: skip
