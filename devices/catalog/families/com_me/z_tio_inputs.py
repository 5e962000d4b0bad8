"""Z-TIO engineering settings for inputs, events and the CT (section 9.3, items 86 to 128)."""

from functools import partial

from devices.catalog.events import EventInput, EventType, Side
from devices.catalog.families.com_me.common import (
    BUSY_SECONDS,
    SCALE_HIGH,
    SCALE_LOW,
    SPAN,
    TEMPERATURE_INPUT,
    UNIT_STOPPED,
    engineering,
    event_amount,
    in_input_units,
    mv_event,
)
from devices.catalog.forms import UNUSED_USED, choice, coded, event_choice, fixed, flags
from devices.catalog.items import Item
from devices.catalog.rules import Digits, Is, Least, Setting, When
from devices.catalog.traits import ItemRole, WriteStage

_input = partial(engineering, group="Input")
_scaling = partial(_input, writable=UNIT_STOPPED, busy_seconds=BUSY_SECONDS)
_logic = partial(engineering, group="Logic output")
_ct = partial(engineering, group="Heater break alarm")

_THERMOCOUPLES = ("K", "J", "R", "S", "B", "E", "N", "T", "W5Re/W26Re", "PLII")
_OTHER_INPUTS = (
    "RTD Pt100", "RTD JPt100", "0 to 20 mA", "4 to 20 mA", "0 to 10 V", "0 to 5 V", "1 to 5 V", "0 to 1 V",
    "0 to 100 mV", "0 to 10 mV", "Feedback resistance 100 to 150 Ω", "Feedback resistance 151 Ω to 6 kΩ",
)  # fmt: skip
_INPUT_TYPES = coded(
    {code: f"Thermocouple {name}" for code, name in enumerate(_THERMOCOUPLES)} | dict(enumerate(_OTHER_INPUTS, 12))
)
_DECIMALS = choice(
    "No decimals", "One decimal", "Two decimals", "Three decimals", "Four decimals",
    high=When(Is("input_type", (0, 1, 5, 7, 12, 13)), 1, When(TEMPERATURE_INPUT, 0, 4)),
)  # fmt: skip

# The manual does not list the sensors' ranges, so on a temperature input the device has the last word.
_WIDEST_SPAN = When(TEMPERATURE_INPUT, Digits(65535), Digits(20000))
_LARGEST = When(TEMPERATURE_INPUT, Digits(32767), Digits(19999))
_SCALE_HIGH = in_input_units(SCALE_LOW + Digits(1), Least(_LARGEST, SCALE_LOW + _WIDEST_SPAN))
_SCALE_LOW = in_input_units(-Least(_LARGEST, _WIDEST_SPAN - SCALE_HIGH), SCALE_HIGH - Digits(1))
_ERROR_HIGH = SCALE_HIGH + SPAN.percent(5)
_ERROR_LOW = SCALE_LOW - SPAN.percent(5)
_RESCALES = "Resets the SV limiters and input error points, and clamps values that depend on the span."

_DEVIATIONS = {"high": Side.HIGH, "low": Side.LOW, "high/low": Side.OUTSIDE, "band": Side.INSIDE}


def _deviations(first_code: int, note: str = "", *, between_channels: bool = False) -> dict[int, EventType]:
    return {
        code: EventType(f"Deviation {word}{note}", EventInput.DEVIATION, side, between_channels)
        for code, (word, side) in enumerate(_DEVIATIONS.items(), first_code)
    }


_EVENT_TYPES = {
    0: EventType("None"),
    **_deviations(1),
    5: EventType("Process high", EventInput.PV, Side.HIGH),
    6: EventType("Process low", EventInput.PV, Side.LOW),
    7: EventType("SV high", EventInput.SV, Side.HIGH),
    8: EventType("SV low", EventInput.SV, Side.LOW),
    10: EventType("MV high", EventInput.MV, Side.HIGH),
    11: EventType("MV low", EventInput.MV, Side.LOW),
    12: EventType("Cool MV high", EventInput.MV_COOL, Side.HIGH),
    13: EventType("Cool MV low", EventInput.MV_COOL, Side.LOW),
    **_deviations(14, " (local SV)"),
    **_deviations(18, " (between channels)", between_channels=True),
}
_TYPE_9 = {1: "Unused", 2: "Unused", 3: "Temperature rise complete", 4: "Loop break alarm (LBA)"}
_CHANNELS = choice("Channel 1", "Channel 2", "Channel 3", "Channel 4", start=1)
_HOLD = choice("Off", "Hold", "Re-hold")
_FORCED = flags("At input error", "In manual", "While autotuning", "While SV ramps")


def _event(event: int, identifiers: str, register: int) -> list[Item]:
    """The seven items of one event. They follow one another, 64 registers apart."""
    of_event = partial(engineering, group=f"Event {event}")
    type_identifier, *other_identifiers = identifiers.split()
    types = event_choice({**_EVENT_TYPES, 9: EventType(_TYPE_9[event])})
    type_item = of_event(
        f"ev{event}_type", f"Event {event} type", type_identifier, register, types, 0,
        danger="Resets this event's set value, hold, interlock, gap, delay and forcing.",
        role=ItemRole.EVENT_TYPE, event=event, write_stage=WriteStage.EVENT_TYPES,
    )  # fmt: skip
    rows = [
        ("channel", "reference channel", _CHANNELS, 1),
        ("hold", "hold action", _HOLD, 0),
        ("interlock", "interlock", UNUSED_USED, 0),
        ("gap", "differential gap", event_amount(event, 0, When(mv_event(event), 110, SPAN)), 1),
        ("delay", "delay timer", fixed("0", "18000", "s"), 0),
        ("force_on", "forced on", _FORCED, 0),
    ]
    others = [
        of_event(f"ev{event}_{key}", f"Event {event} {name}", identifier, register + 64 * row, form, factory)
        for row, (identifier, (key, name, form, factory)) in enumerate(zip(other_identifiers, rows, strict=True), 1)
    ]
    return [type_item, *others]


ITEMS = [
    _scaling(
        "input_type", "Input type", "XI", 0x196C, _INPUT_TYPES, 0,
        danger="Resets the decimals, scale, limiters, SV, PID values, events and bias.",
        write_stage=WriteStage.INPUT_TYPE,
    ),
    _scaling(
        "temperature_unit", "Temperature unit", "PU", 0x19AC, choice("°C", "°F"), 0,
        danger="Changes what every temperature on this channel means, and may reset its settings.",
        write_stage=WriteStage.MEASURE, digits=7,
    ),
    _scaling(
        "decimal_point", "Decimal point position", "XU", 0x19EC, _DECIMALS, 1,
        danger="Rescales every value in input units, and can alter them.", write_stage=WriteStage.DECIMALS, digits=7,
    ),
    _input("scale_high", "Input scale high", "XV", 0x1A2C, _SCALE_HIGH, danger=_RESCALES, write_stage=WriteStage.SCALE),
    _input("scale_low", "Input scale low", "XW", 0x1A6C, _SCALE_LOW, danger=_RESCALES, write_stage=WriteStage.SCALE),
    _input(
        "input_error_high", "Input error point, high", "AV", 0x1AAC,
        in_input_units(Setting("input_error_low"), _ERROR_HIGH), _ERROR_HIGH,
    ),
    _input(
        "input_error_low", "Input error point, low", "AW", 0x1AEC,
        in_input_units(_ERROR_LOW, Setting("input_error_high")), _ERROR_LOW,
    ),
    _input("burnout_direction", "Burnout direction", "BS", 0x1B2C, choice("Upscale", "Downscale"), 0),
    _input("square_root", "Square root extraction", "XH", 0x1B6C, UNUSED_USED, 0),
    _logic("output_assignment", "Output assignment", "E0", 0x1BAC, choice("Control", "Logic result", "FAIL"), 0, write_stage=WriteStage.HARDWARE),
    _logic("output_polarity", "Output energized/de-energized", "NA", 0x1BEC, choice("Energized", "De-energized"), 0),
    *_event(1, "XA FA WA LF HA TD OA", 0x1C2C),
    *_event(2, "XB FB WB LG HB TG OB", 0x1DEC),
    *_event(3, "XC FC WC LH HC TE OC", 0x1FAC),
    *_event(4, "XD FD WD LI HD TF OD", 0x216C),
    _ct("ct_ratio", "CT ratio", "XS", 0x232C, fixed("0", "9999"), 800),
    _ct("ct_assignment", "CT assignment", "ZF", 0x236C, choice("None", "OUT1", "OUT2", "OUT3", "OUT4"), write_stage=WriteStage.HARDWARE),
    _ct("hba_type", "HBA type", "ND", 0x23AC, choice("Type A (switched outputs)", "Type B (any output)"), write_stage=WriteStage.HARDWARE),
    _ct("hba_delay", "HBA delay count", "DH", 0x23EC, fixed("0", "255"), 5),
]  # fmt: skip
