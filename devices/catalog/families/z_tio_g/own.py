"""Items that only the Z-TIO-G has, or that it holds under another identifier (sections 8.2 and 8.3.2)."""

from functools import partial

from devices.catalog.families import com_me
from devices.catalog.families.com_me.common import INTERVAL
from devices.catalog.families.z_tio_g.inherited import STOPPED
from devices.catalog.forms import UNUSED_USED, choice, fixed
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Is, Requirement
from devices.catalog.traits import ItemRole, Purpose

_item = partial(Item, module="Z-TIO-G")
_module = partial(_item, scope=Scope.UNIT)
_feed = partial(_item, group="Power feed forward (PFF)")
_feed_module = partial(_feed, scope=Scope.UNIT)
_adjust = partial(
    _item,
    group="Output calibration",
    danger="Drives the output, and changes its calibration.",
    purpose=Purpose.CALIBRATION,
    # No register names the output hardware, but a cycle time of 0 can only mean an analogue output.
    present=(Requirement(Is("cycle_time", (0,)), "an analogue output"),),
)

_ADJUSTING = (*STOPPED, Requirement(~Is("output_adjustment", (0,)), "an output adjustment under way"))
_COUNTS = fixed("0", "10000")

ITEMS = [
    _module("module_error", "Error code", "ER", 0x000C, com_me.CATALOG["module_error"].form, group="Identity and health", read_only=True, role=ItemRole.MODULE_ERROR),
    _module(
        "interval_time", "Interval time", "ZX", 0x035B, INTERVAL, 10,
        group="Serial line", writable=STOPPED, danger="A long one can outlast a host's timeout.",
        purpose=Purpose.LINK,
    ),
    _item("sensor_bias", "Sensor bias", "JI", 0x0422, fixed("-3.0000", "3.0000", "Ω"), 0, group="Input", purpose=Purpose.CALIBRATION),
    _feed_module("pff_frequency", "Supply frequency", "JJ", 0x0424, choice("50 Hz", "60 Hz", "Automatic"), 2, digits=7),
    _feed("pff", "Power feed forward", "JK", 0x0425, UNUSED_USED, 0, digits=7),
    _feed_module("pff_frequency_monitor", "Measured supply frequency", "JL", 0x0427, fixed("0.0", "100.0", "Hz"), read_only=True),
    _feed_module("pff_voltage", "Supply voltage", "JM", 0x0428, fixed("0.0", "600.0", "V"), read_only=True),
    _feed_module("pff_reference", "Reference voltage, taken at RUN", "JP", 0x042B, fixed("0.0", "300.0", "V"), 0, purpose=Purpose.CALIBRATION),
    _feed("pff_factor", "Output compensation factor", "JQ", 0x042C, fixed("0.00", "99.99"), 1),
    _feed("pff_captured", "Output compensation captured", "JR", 0x042E, fixed("0.00", "9.99"), 0, purpose=Purpose.CALIBRATION),
    _feed("pff_gain", "PFF gain", "JS", 0x0430, fixed("0.000", "10.000"), 1),
    _item("rtd_wires", "RTD wiring", "X0", 0x0432, choice("Three wires", "Four wires"), 0, group="Input", digits=7),
    _module(
        "word_order", "Order of double words", "MX", 0x045E, choice("High word first", "Low word first"), 1,
        group="Serial line", danger="Scrambles double words for any other host that remembers the old order.",
        purpose=Purpose.LINK,
    ),
    _adjust("output_adjustment", "Output adjustment", "bs", None, choice("Off", "At 5 %", "At 100 %"), 0, writable=STOPPED, digits=7),
    _adjust("output_adjustment_low", "Output adjustment at 5 %", "bt", None, _COUNTS, 2195, writable=_ADJUSTING),
    _adjust("output_adjustment_high", "Output adjustment at 100 %", "bu", None, _COUNTS, 8405, writable=_ADJUSTING),
]  # fmt: skip
