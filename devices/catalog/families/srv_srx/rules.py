"""The input in force. It is not simply a setting: that may be unreadable, or be waiting for a power cycle."""

from dataclasses import dataclass
from decimal import Decimal

from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.rules import Amount, Context, Is, MeasureWhen, Quantity, Setting, When
from devices.errors import Unscaled
from devices.messages import Message

CELSIUS = 0
FAHRENHEIT = 1
LINEAR = 2
UNREADABLE = -1
PENDING = -2
NOT_ASKED = -3

_WHY_UNKNOWN = {
    UNREADABLE: Message(
        "The unit does not reveal its scale outside initial setting mode, and Ondo never guesses it. An engineer can have the initial settings read in STOP, or state the input decimals among the unit's options."
    ),
    PENDING: Message(
        "The input's range or decimals were changed, and take effect only after the unit is switched off and on."
    ),
    NOT_ASKED: Message(
        "The PLC's registers do not give the decimal point, and Ondo never guesses it. An engineer can state it (decimals=1), or let Ondo ask the SRX (writes=requests)."
    ),
}


@dataclass(frozen=True)
class Certain(Quantity):
    """A derived item's value. It raises Unscaled while the driver does not know it."""

    key: str

    def __call__(self, context: Context) -> Decimal:
        value = context.setting(self.key)
        if value in _WHY_UNKNOWN:
            raise Unscaled(_WHY_UNKNOWN[int(value)])
        return value

    def __str__(self) -> str:
        return f"`{self.key}`"


DECIMALS = Certain("input_decimals")
LOW = Setting("input_low")
HIGH = Setting("input_high")
SPAN = (HIGH - LOW).called("span")
IS_LINEAR = Is("input_kind", (LINEAR,)).called("V/I")
_DEGREES = MeasureWhen(Is("input_kind", (FAHRENHEIT,)), "°F", MeasureWhen(Is("input_kind", (CELSIUS,)), "°C", ""))
INPUT_MEASURE = MeasureWhen(IS_LINEAR, "", _DEGREES, "input unit")


def in_input_units(low: Amount, high: Amount) -> Number:
    return Number(low, high, DECIMALS, INPUT_MEASURE)


def band(low: Amount, percent: int) -> Number:
    measure = MeasureWhen(IS_LINEAR, "%", _DEGREES, "degrees, or % of span")
    return Number(low, When(IS_LINEAR, percent, SPAN), When(IS_LINEAR, 1, DECIMALS), measure)


IN_RANGE = in_input_units(LOW, HIGH)
UP_TO_SPAN = in_input_units(0, SPAN)
EITHER_SIDE_OF_ZERO = in_input_units(-SPAN, SPAN)


def derived_inputs(module: str) -> list[Item]:
    return [
        Item(key, name, None, None, form, module=module, group="Derived", read_only=True)
        for key, name, form in (
            ("input_decimals", "the input's decimals", Number(NOT_ASKED, 4)),
            ("input_kind", "°C, °F, or voltage and current (V/I)", Number(UNREADABLE, LINEAR)),
            ("input_setting", "a number for the input's range as it is set", Number(UNREADABLE, 999)),
            ("has_ct", "1 once the channel has shown a heater current", Number(0, 1)),
            ("input_low", "the low end of the input's range or scale", IN_RANGE),
            ("input_high", "the high end of the input's range or scale", IN_RANGE),
        )
    ]
