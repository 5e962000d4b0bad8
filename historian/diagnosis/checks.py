"""Every check, on the zones of one machine."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from historian.diagnosis import control, heater, neighbours, oscillation, sensor
from historian.diagnosis.baseline import Baseline
from historian.diagnosis.diagnosis import Diagnosis, Sign
from historian.diagnosis.kinds import MISLEADING, OF_CONTROL, OF_THE_HEATER, Kind
from historian.diagnosis.record import LoopRecord

_OF_ONE_LOOP = (
    sensor.check_noise_and_jumps,
    sensor.check_frozen,
    sensor.check_reversed,
    heater.check_relay,
    oscillation.check_oscillation,
    control.check_power,
    control.check_offset,
    control.check_responses,
    control.check_manual,
)
_PART_SECONDS = 3 * 3600
_LEAST_IN_A_PART = 2000
_RESPONSES = {Kind.OVERSHOOT, Kind.SLOW_RECOVERY}
# A cause, and the findings that would only repeat it.
_EXPLAINS = {
    Kind.SENSORS_SWAPPED: {*OF_CONTROL, *OF_THE_HEATER, *MISLEADING, Kind.RELAY_STICKS} - {Kind.SENSORS_SWAPPED},
    Kind.SENSOR_REVERSED: {*OF_CONTROL, *OF_THE_HEATER, Kind.SENSOR_OUT_OF_WELL, Kind.SENSOR_FROZEN},
    Kind.SENSOR_OUT_OF_WELL: {*OF_CONTROL, Kind.HEATER_LOSING_POWER},
    Kind.SENSOR_FROZEN: {*OF_CONTROL, *OF_THE_HEATER},
    Kind.RELAY_STICKS: OF_CONTROL,
    Kind.OSCILLATION: {Kind.SENSOR_JUMPING, Kind.SENSOR_NOISY, *_RESPONSES},
    Kind.SENSOR_JUMPING: _RESPONSES,
    Kind.OFFSET: {Kind.SLOW_RECOVERY},
}


def diagnose(
    records: Sequence[LoopRecord],
    baselines: Sequence[Baseline] = (),
    already_found: Sequence[Collection[Kind]] = (),
) -> list[Diagnosis]:
    """The records cover the same time, and are in the order of the zones. `baselines` are brought up to date."""
    diagnoses = [Diagnosis(record) for record in records]
    for place, diagnosis in enumerate(diagnoses):
        for check in _OF_ONE_LOOP:
            check(diagnosis)
        beside = {n: records[n] for n in (place - 1, place + 1) if 0 <= n < len(records)}
        neighbours.check_out_of_well(diagnosis, beside)
    for place, (first, second) in enumerate(pairwise(diagnoses)):
        neighbours.check_swapped(first, second, (place, place + 1))
    neighbours.rule_out_when_held(diagnoses)
    if baselines:
        heater.check_heaters(diagnoses, baselines)
        oscillation.wait_for_a_repeat(diagnoses, baselines)
    for diagnosis, earlier in zip(diagnoses, already_found or [()] * len(records), strict=True):
        for cause, symptoms in _EXPLAINS.items():
            if cause in diagnosis.found or (
                cause in MISLEADING and cause in earlier and cause not in diagnosis.ruled_out
            ):
                diagnosis.withdraw(symptoms)
    oscillation.note_who_shares(diagnoses)
    return diagnoses


def diagnose_in_parts(record: LoopRecord) -> list[Sign]:
    """The latest sign of each kind, ranked. A long record is cut up too, since some checks look only at the end."""
    count = max(record.samples_in(_PART_SECONDS), _LEAST_IN_A_PART)
    ends = range(count, len(record), count * 2 // 3) if len(record) > 1.5 * count else ()
    signs: dict[Kind, Sign] = {}
    for end in ends:
        (diagnosis,) = diagnose([record.part(slice(end - count, end))])
        diagnosis.withdraw(() if diagnosis.cycle_is_certain else [Kind.OSCILLATION])
        signs |= diagnosis.found
    signs |= diagnose([record])[0].found
    return sorted(signs.values(), key=lambda sign: sign.kind.rank)
