"""The kinds of finding, in the order in which they deserve attention."""

from enum import StrEnum

from devices.messages import Message


class Kind(StrEnum):
    SENSORS_SWAPPED = "sensors_swapped"
    SENSOR_REVERSED = "sensor_reversed"
    SENSOR_OUT_OF_WELL = "sensor_out_of_well"
    RELAY_STICKS = "relay_sticks"
    SENSOR_FROZEN = "sensor_frozen"
    OUT_OF_POWER = "out_of_power"
    ELEMENT_LOST = "element_lost"
    SENSOR_JUMPING = "sensor_jumping"
    OSCILLATION = "oscillation"
    HEATER_LOSING_POWER = "heater_losing_power"
    OFFSET = "offset"
    SENSOR_NOISY = "sensor_noisy"
    LEFT_IN_MANUAL = "left_in_manual"
    OVERSHOOT = "overshoot"
    SLOW_RECOVERY = "slow_recovery"
    HEATER_BREAK_ALARM_UNSET = "heater_break_alarm_unset"
    LOOP_BREAK_ALARM_UNSET = "loop_break_alarm_unset"

    @property
    def rank(self) -> int:
        return list(Kind).index(self)

    @property
    def label(self) -> Message:
        return _WORDS[self][0]

    @property
    def what_to_check(self) -> Message:
        return _WORDS[self][1]


# While a sensor does not tell of its zone, how the loop behaves says nothing more.
MISLEADING = frozenset({Kind.SENSORS_SWAPPED, Kind.SENSOR_REVERSED, Kind.SENSOR_OUT_OF_WELL, Kind.SENSOR_FROZEN})
SPOIL_A_FIT = MISLEADING | {Kind.RELAY_STICKS}
OF_CONTROL = frozenset({Kind.OUT_OF_POWER, Kind.OSCILLATION, Kind.OFFSET, Kind.OVERSHOOT, Kind.SLOW_RECOVERY})
OF_THE_HEATER = frozenset({Kind.ELEMENT_LOST, Kind.HEATER_LOSING_POWER})
OF_SETTINGS = frozenset({Kind.HEATER_BREAK_ALARM_UNSET, Kind.LOOP_BREAK_ALARM_UNSET})
# These come and go, so a few good hours do not end them.
INTERMITTENT = frozenset({Kind.RELAY_STICKS, Kind.SENSOR_JUMPING, Kind.OVERSHOOT, Kind.SLOW_RECOVERY})

_WORDS = {
    Kind.SENSORS_SWAPPED: (
        Message("Sensors swapped"),
        Message("Trace both sensors and both heaters to their terminals. One of the two zones may be overheating."),
    ),
    Kind.SENSOR_REVERSED: (
        Message("Sensor reversed"),
        Message("Check the thermocouple's polarity at every joint. The zone may be far hotter than it shows."),
    ),
    Kind.SENSOR_OUT_OF_WELL: (
        Message("Sensor out of its well"),
        Message("Check that the sensor is seated and held. The zone may be far hotter than it shows."),
    ),
    Kind.RELAY_STICKS: (
        Message("Relay sticks"),
        Message("Measure the heater's current with the output off. Check the relay's contacts, or the SSR's cooling."),
    ),
    Kind.SENSOR_FROZEN: (
        Message("Sensor frozen"),
        Message("Compare it with another thermometer. Look for a short in the cable, or a transmitter that has hung."),
    ),
    Kind.OUT_OF_POWER: (
        Message("Out of power"),
        Message("Check the supply, fuses and elements, the output limit, and any cooling or draught that is left on."),
    ),
    Kind.ELEMENT_LOST: (
        Message("Heater has lost an element"),
        Message("Measure the resistance of each element, and check its fuse and terminals."),
    ),
    Kind.SENSOR_JUMPING: (
        Message("Sensor jumping"),
        Message("Look for a loose terminal, a chafed cable or a cracked junction."),
    ),
    Kind.OSCILLATION: (
        Message("Oscillation"),
        Message("Put the zone in manual for a few cycles. If that stops it, tune it; if not, look for what drives it."),
    ),
    Kind.HEATER_LOSING_POWER: (
        Message("Heater losing power"),
        Message("Measure its resistance and supply, and check its clamping. Ask whether the zone's load has changed."),
    ),
    Kind.OFFSET: (
        Message("Standing offset"),
        Message("Check that the integral time is not 0 or very long, and whether the process or a neighbour heats it."),
    ),
    Kind.SENSOR_NOISY: (
        Message("Sensor noisy"),
        Message("Check the cable's screen and earth, its distance from power cables, and the heater's insulation."),
    ),
    Kind.LEFT_IN_MANUAL: (
        Message("Left in manual"),
        Message("Ask why, and put it back in auto. In manual, nothing corrects its temperature."),
    ),
    Kind.OVERSHOOT: (
        Message("Overshoot"),
        Message("Tune it, choose a slower control response, or ramp its SV."),
    ),
    Kind.SLOW_RECOVERY: (
        Message("Slow recovery"),
        Message("The integral time may be too long, or the proportional band too wide."),
    ),
    Kind.HEATER_BREAK_ALARM_UNSET: (
        Message("Heater break alarm not set"),
        Message("Set it from the heater's usual current, as the device's manual says for its type of alarm."),
    ),
    Kind.LOOP_BREAK_ALARM_UNSET: (
        Message("Loop break alarm not set"),
        Message("Switch it on, with about twice the integral time."),
    ),
}
