"""Running a program, and the patterns that are stored for it."""

from dataclasses import replace
from functools import partial

from devices.catalog.families.srv_srx.rules import HIGH, IN_RANGE, LOW, UP_TO_SPAN, Certain, in_input_units
from devices.catalog.families.srx.tio import BAND, DERIVATIVE, INTEGRAL
from devices.catalog.forms import OFF_ON, Number, choice, fixed, flags
from devices.catalog.items import Item, Scope
from devices.catalog.rules import Below, Digits, InBanks, Is, Least, MeasureWhen, Neighbour, Requirement, Setting, When
from devices.catalog.traits import ItemRole, Purpose, WriteStage

_item = partial(Item, module="X-TIO")
_run = partial(_item, group="Program operation", operator=True, purpose=Purpose.OPERATION)
_monitor = partial(_item, group="Program operation", read_only=True)
_level = partial(_item, group="Level PID", indexes={"segment": 8})
_pattern = partial(_item, group="Patterns", indexes={"pattern": 16})
_segment = partial(_item, group="Segments", indexes={"pattern": 16, "segment": 16})
_signal = partial(_segment, group="Time signals")

TIME_UNIT_FACT = _monitor(
    "time_unit", "`segment_time_unit`, where it can be read", None, None, Number(-1, 3), scope=Scope.MODULE
)
LEVEL_FACT = _monitor(
    "level", "the PID level in use, from `program_state`", None, None, Number(1, 8), role=ItemRole.LEVEL_IN_USE
)

_DECIMALS = -Least(Certain("time_unit"), 2) + 2
_TIME = Number(0, Digits(30000), _DECIMALS.called("by `time_unit`"), MeasureWhen(Is("time_unit", (3,)), "min", "s"))
_ONE_TO_16 = fixed("1", "16")
_ZERO_TO_16 = fixed("0", "16")
_SIGNALS = [f"Time signal {signal}" for signal in range(1, 17)]
_RUNNING = Requirement(Is("program_mode", (1,)), "a running program", to_write=(1,))

# The bounds never fall from one level to the next, and the eighth is the top of the scale.
_SETTABLE_LEVELS = range(1, 8)
_LEVEL_BOUND = in_input_units(Neighbour(-1, _SETTABLE_LEVELS, LOW), Least(Neighbour(1, _SETTABLE_LEVELS, HIGH), HIGH))
_NOT_THE_TOP_LEVEL = Requirement(InBanks(_SETTABLE_LEVELS), "a level from 1 to 7")

# A time signal cannot end before it starts. One that ends as it starts is unused.
_OFF_TIME_IS_EARLIER = When(Below("signal_off_time", "signal_on_time"), 1, 0)
_SPANS_SEGMENTS = Below("signal_on_segment", "signal_off_segment")
_ON_SEGMENT = Number(1, Setting("signal_off_segment") - _OFF_TIME_IS_EARLIER)
_OFF_SEGMENT = Number(Setting("signal_on_segment") + _OFF_TIME_IS_EARLIER, 16)
_ON_TIME = replace(_TIME, high=When(_SPANS_SEGMENTS, _TIME.high, Setting("signal_off_time")))
_OFF_TIME = replace(_TIME, low=When(_SPANS_SEGMENTS, 0, Setting("signal_on_time")))

ITEMS = [
    _run(
        "program_mode", "Program mode", "XM", 0x8000, choice("RESET", "RUN", "FIX", "MAN"), 2,
        danger="RESET stops control and returns to the first segment.", role=ItemRole.PROGRAM_MODE,
    ),
    _run("pattern", "Running pattern", "PS", 0x8040, _ONE_TO_16, 1, writable=(Requirement(Is("program_mode", (0,)), "the program in RESET"),), role=ItemRole.RUNNING_PATTERN),
    _monitor("segment", "Running segment", "SN", 0x8080, _ONE_TO_16),
    _monitor("segment_time_left", "Time left in the segment", "TR", 0x80C0, _TIME),
    _monitor("pattern_runs", "Runs of the pattern so far", "RT", 0x8100, fixed("0", "9999")),
    _monitor("time_signals", "Time signals 1 to 8", "T8", 0x8140, flags(*_SIGNALS[:8], digits=False)),
    _monitor("time_signals_upper", "Time signals 9 to 16", "T9", 0x8180, flags(*_SIGNALS[8:], digits=False)),
    _monitor("pattern_end_state", "Pattern end output", "EO", 0x81C0, OFF_ON),
    _monitor("end_state", "End state", "EN", 0x8200, OFF_ON),
    _monitor("wait_state", "Wait state", "WT", 0x8240, OFF_ON),
    _run("hold", "Hold", "HO", 0x8280, OFF_ON, 0, role=ItemRole.HOLD),
    _run(
        "step", "Step", "SK", 0x82C0, choice("Idle", "Next segment"), 0,
        writable=(_RUNNING, Requirement(Is("hold", (0,)), "the hold released", to_write=(1,))),
        danger="Skips the rest of the running segment.",
    ),
    _item("program_start", "Program start", "SS", 0x8300, choice("From zero", "From PV", "From PV, time shortened"), 0, group="Program operation", purpose=Purpose.OPERATION),
    _level("level_p", "Proportional band of a level", None, 0x8800, BAND, 10),
    _level("level_i", "Integral time of a level", None, 0x8808, INTEGRAL, 40),
    _level("level_d", "Derivative time of a level", None, 0x8810, DERIVATIVE, 10),
    _level("level_response", "Control response of a level", None, 0x8818, choice("Slow", "Medium", "Fast"), 0),
    _level("level_high", "Upper bound of a level", "PW", 0x8820, _LEVEL_BOUND, HIGH, writable=(_NOT_THE_TOP_LEVEL,), role=ItemRole.LEVEL_BOUND, absolute=True),
    _pattern("pattern_repeats", "Runs of a pattern (1000: endless)", "RR", 0x8828, fixed("1", "1000"), 1),
    _pattern("end_segment", "Last segment", "PE", 0x8838, _ONE_TO_16, 16),
    _pattern("link_pattern", "Next pattern (0: none)", "LP", 0x8848, _ZERO_TO_16, 0, role=ItemRole.NEXT_PATTERN),
    _pattern("pattern_end_time", "Pattern end output time (0: stays on)", "ET", 0x8858, _TIME, 0),
    _pattern("wait_zone", "Wait zone (0: off)", "ZW", 0x8868, UP_TO_SPAN, 0),
    _segment("segment_level", "Segment level", "LE", 0x8878, IN_RANGE, 0, absolute=True),
    _segment("segment_time", "Segment time", "TM", 0x8978, _TIME, 0),
    _signal("signal_output", "Time signal output (0: none)", "RE", 0x8A78, _ZERO_TO_16, 0),
    _signal("signal_on_segment", "Time signal on, segment", "SO", 0x8B78, _ON_SEGMENT, 1),
    _signal("signal_on_time", "Time signal on, time", "TO", 0x8C78, _ON_TIME, 0),
    _signal("signal_off_segment", "Time signal off, segment", "SF", 0x8D78, _OFF_SEGMENT, 1),
    _signal("signal_off_time", "Time signal off, time", "TF", 0x8E78, _OFF_TIME, 0),
    _item(
        "segment_time_unit", "Segment time unit", "XP", 0x7400, choice("0.01 s", "0.1 s", "1 s", "1 min"), 0,
        group="Initial settings", scope=Scope.MODULE, needs_initial_mode=True, danger="Changes what every stored time means.",
        write_stage=WriteStage.TIME_UNITS,
    ),
]  # fmt: skip
