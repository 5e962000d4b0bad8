"""Rules that many SRZ items share (sections 9.1 and 9.3)."""

from decimal import Decimal
from functools import partial

from devices.catalog.forms import Number, fixed
from devices.catalog.items import Item
from devices.catalog.rules import Amount, Caution, Is, MeasureWhen, OddChannel, Requirement, Setting, When

TEMPERATURE_INPUT = Is("input_type", range(14)).called("TC/RTD")
HEAT_COOL = Is("control_action", (2, 3, 4)).called("heat/cool")
VALVE_ACTION = 5
VALVE = Is("control_action", (VALVE_ACTION,)).called("valve control")

INPUT_DECIMALS = Setting("decimal_point")
DEGREES = MeasureWhen(Is("temperature_unit", (1,)), "°F", "°C")
INPUT_MEASURE = MeasureWhen(TEMPERATURE_INPUT, DEGREES, "", "input unit")
SCALE_HIGH = Setting("scale_high")
SCALE_LOW = Setting("scale_low")
SPAN = (SCALE_HIGH - SCALE_LOW).called("span")

UNIT_STOPPED = (Requirement(Is("run", (0,)), "the unit in STOP", is_stop=True),)
CHANNEL_IDLE = (
    Requirement(
        Is("run", (0,)) | Is("operation_mode", (0, 1)),
        "the unit in STOP, or the channel's operation mode at Unused or Monitor",
        is_stop=True,
    ),
)
OWN_LOOP = (
    Requirement(
        OddChannel() | Is("control_action", (0, 1), leader=True),
        "a channel that is not the second of a heat/cool or valve pair",
    ),
)
CANCELS_AUTOTUNING = Caution(Is("autotune", (1,)), "This cancels the autotuning that is under way.")
COOL_SIDE = (Requirement(HEAT_COOL, "heat/cool control"),)

# Section 8.5 gives 4 to 6 seconds.
BUSY_SECONDS = 6

tio = partial(Item, module="Z-TIO")
engineering = partial(tio, writable=CHANNEL_IDLE)


def in_input_units(low: Amount, high: Amount) -> Number:
    return Number(low, high, INPUT_DECIMALS, INPUT_MEASURE)


def band(low: Amount, high: Amount) -> Number:
    """Degrees on a temperature input; percent of span on voltage and current."""
    measure = MeasureWhen(TEMPERATURE_INPUT, DEGREES, "%", "degrees, or % of span")
    return Number(low, high, When(TEMPERATURE_INPUT, INPUT_DECIMALS, 1), measure)


def span_or(percent: int) -> When:
    return When(TEMPERATURE_INPUT, SPAN, percent)


def longest_time(decimals_key: str = "pid_time_decimals") -> When:
    return When(Is(decimals_key, (0,)), 3600, Decimal("1999.9"))


def pid_time(low: Amount = 0, high: Amount | None = None) -> Number:
    return Number(low, high or longest_time(), Setting("pid_time_decimals"), "s")


def mv_event(event: int) -> Is:
    return Is(f"ev{event}_type", range(10, 14))


def event_amount(event: int, low: Amount, high: Amount) -> Number:
    on_mv = mv_event(event)
    measure = MeasureWhen(on_mv, "%", INPUT_MEASURE, "input unit, or %")
    return Number(low, high, When(on_mv, 1, INPUT_DECIMALS), measure)


UP_TO_SPAN = in_input_units(0, SPAN)
EITHER_SIDE_OF_ZERO = in_input_units(-SPAN, SPAN)
SIGNED_PERCENT = fixed("-100.0", "100.0", "%")
AMPERES = fixed("0.0", "100.0", "A")
MODULE_ADDRESS = fixed("-1", "99")
MODULE_CHANNEL = fixed("1", "99")
INTERVAL = fixed("0", "250", "ms")
CYCLE_TIME = fixed("0.1", "100.0", "s")
