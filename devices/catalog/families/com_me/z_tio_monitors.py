"""What a Z-TIO reports (section 9.3, items 1 to 22)."""

from functools import partial

from devices.catalog.families.com_me.common import (
    AMPERES,
    COOL_SIDE,
    DEGREES,
    OWN_LOOP,
    SCALE_HIGH,
    SCALE_LOW,
    in_input_units,
    tio,
)
from devices.catalog.forms import OFF_ON, PERCENT_OUTPUT, Duration, Number, flags
from devices.catalog.items import Scope
from devices.catalog.rules import Is, MeasureWhen, Setting, When
from devices.catalog.traits import ItemRole

_IN_SECONDS = Is("soak_time_unit", (1,))
_FAHRENHEIT = Is("temperature_unit", (1,))

SOAK_TIME = Duration(0, When(_IN_SECONDS, 11999, 5999), measure=MeasureWhen(_IN_SECONDS, "s", "min"))
WITHIN_LIMITERS = in_input_units(Setting("sv_low"), Setting("sv_high"))

_monitor = partial(tio, group="Monitors", read_only=True)
_module_monitor = partial(_monitor, scope=Scope.MODULE)

_EVENTS = flags("Event 1", "Event 2", "Event 3", "Event 4", "Heater break", "Temperature rise complete", "Burnout")
_AMBIENT = Number(When(_FAHRENHEIT, 14, -10), When(_FAHRENHEIT, 212, 100), 1, DEGREES)
_LOGIC = [f"Logic output {output}" for output in range(1, 9)]

ITEMS = [
    _monitor("pv", "Measured value (PV)", "M1", 0x01FC, in_input_units(SCALE_LOW, SCALE_HIGH)),
    _monitor("event_state", "All event states", "AJ", 0x023C, _EVENTS),
    _monitor("mode_state", "Operating state", "L0", 0x027C, flags("STOP", "RUN", "Manual", "Remote")),
    _monitor("mv", "Output (MV), heat side", "O1", 0x02CC, PERCENT_OUTPUT, present=OWN_LOOP),
    _monitor("mv_cool", "Output (MV), cool side", "O2", 0x030C, PERCENT_OUTPUT, present=COOL_SIDE, role=ItemRole.COOL_OUTPUT),
    _monitor("current", "Heater current (CT)", "M3", 0x034C, AMPERES),
    _monitor("sv_monitor", "Set value in use", "MS", 0x038C, WITHIN_LIMITERS),
    _monitor("remote_sv", "Remote setting (RS) input", "S2", 0x03CC, WITHIN_LIMITERS),
    _monitor("burnout", "Burnout state", "B1", 0x040C, OFF_ON),
    _monitor("ev1_state", "Event 1 state", "AA", 0x044C, OFF_ON),
    _monitor("ev2_state", "Event 2 state", "AB", 0x048C, OFF_ON),
    _monitor("ev3_state", "Event 3 state", "AC", 0x04CC, OFF_ON),
    _monitor("ev4_state", "Event 4 state", "AD", 0x050C, OFF_ON),
    _monitor("hba_state", "Heater break alarm (HBA) state", "AE", 0x054C, OFF_ON),
    _module_monitor("output_state", "Output states", "Q1", 0x058C, flags("OUT1", "OUT2", "OUT3", "OUT4")),
    _monitor("soak_time_monitor", "Area soak time monitor", "TR", 0x059C, SOAK_TIME),
    _monitor("ambient_peak", "Peak ambient temperature", "Hp", 0x05EC, _AMBIENT),
    _module_monitor("logic_state", "Logic outputs", "ED", 0x063C, flags(*_LOGIC), upper_bits="logic_state_upper"),
    _module_monitor("logic_state_upper", "Logic outputs 5 to 8", "EE", None, flags(*_LOGIC[4:])),
]  # fmt: skip
