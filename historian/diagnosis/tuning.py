"""PID values for a model, and the response that any such values would give."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from historian.diagnosis.arrays import Values
from historian.diagnosis.model import Fit, Model

# Advice narrows the band by at most this much at a time, whatever the model says.
_MOST_TIGHTENING = 2
_POINTS = 1500
# The derivative's lag is its time divided by this, as on an RKC module from the factory.
_DERIVATIVE_GAIN = 6


class Pid(NamedTuple):
    """`p` is the proportional band, in PV's measure, over which the output moves by 100. `i` and `d` are seconds."""

    p: float
    i: float
    d: float


def advise(fit: Fit, today: Pid | None = None) -> Pid | None:
    """Skogestad's SIMC rule, for the worst model that the data allows and at two thirds of its usual gain."""
    if fit.doubt or fit.model.gain <= 0:
        return None
    gain, time_constant, dead_time = fit.worst_case
    reaction = dead_time + max(2 * dead_time, time_constant / 20)
    band = max(100 * gain * reaction / time_constant, today.p / _MOST_TIGHTENING if today else 0)
    # A wider band than the rule's needs a longer integral time, or it would swing slowly.
    reaction = band * time_constant / (100 * gain)
    return Pid(band, min(time_constant + dead_time / 3, 4 * reaction), min(fit.model.dead_time, time_constant) / 3)


def predict(model: Model, pid: Pid, size: float, seconds: float, holding: float = 50) -> tuple[Values, Values]:
    """The times and PV after a step of SV, from a zone that its `holding` output had kept at 0."""
    step = min(seconds / _POINTS, max(model.dead_time, model.time_constant / 50) / 4)
    count = math.ceil(seconds / step)
    under_way = deque([holding] * max(1, round(model.dead_time / step)))
    pv, slope, integral, line = 0.0, 0.0, holding, np.empty(count)
    for n in range(count):
        line[n] = pv
        wanted = 100 / pid.p * (size - pv - pid.d * slope) + integral if pid.p else 100 * (pv < size)
        if pid.p and pid.i and 0 < wanted < 100:
            integral += 100 / pid.p * (size - pv) * step / pid.i
        under_way.append(min(100, max(0, wanted)))
        change = (model.gain * (under_way.popleft() - holding) - pv) * -math.expm1(-step / model.time_constant)
        slope += (change / step - slope) * step / (step + pid.d / _DERIVATIVE_GAIN)
        pv += change
    every = -(-count // _POINTS)
    return step * np.arange(count, dtype=np.float64)[::every], line[::every]
