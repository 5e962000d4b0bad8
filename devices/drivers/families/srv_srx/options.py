"""What an engineer can state about an SRV or an SRX that does not reveal it."""

from devices.catalog.families.srv_srx.rules import CELSIUS, FAHRENHEIT, LINEAR
from devices.drivers.options import Option, named
from devices.messages import Message

INPUT = Option(
    "input",
    Message("What the inputs measure, where the device does not reveal it: C, F or linear."),
    named({"C": CELSIUS, "F": FAHRENHEIT, "LINEAR": LINEAR}),
)
TIME_UNIT = Option(
    "time_unit",
    Message("The unit of program times, where the device does not reveal it: 0.01s, 0.1s, s or min."),
    named({"0.01S": 0, "0.1S": 1, "S": 2, "1S": 2, "MIN": 3, "1MIN": 3}),
)
