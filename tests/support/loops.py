"""Records of loops whose truth is known."""

import numpy as np

from historian.diagnosis.checks import diagnose
from historian.diagnosis.record import LoopRecord


def loop(pv, sv=200.0, mv=40.0, step=3, **more):
    pv = np.round(pv, 1)
    sv, mv = (np.broadcast_to(np.array(line, float), pv.shape) for line in (sv, mv))
    modes = {"automatic": ~np.isnan(sv), "manual": np.zeros(len(pv), bool)}
    return LoopRecord(0, step, pv, sv, mv, **modes | {"measure": "°C"} | more)


def found(record):
    return {str(kind): sign.figures for kind, sign in diagnose([record])[0].found.items()}


def wander(random, count, memory):
    """Noise that wanders, with a standard deviation of 1."""
    line, kept = np.zeros(count + 500), np.exp(-1 / memory)
    for n, push in enumerate(random.normal(size=len(line))):
        line[n] = kept * line[n - 1] + push
    return line[500:] / line[500:].std()


def heat_up(band, integral, sv=50, seconds=900, rest=0, seed=0):
    """A small heater under PI control: it radiates, warms its board, and has a slow sensor with a coarse converter.

    Around 50 °C its gain is about 0.63 and its time constant 140 s, and the sensor adds some 17 s of delay.
    """
    random, rows, under_way = np.random.default_rng(seed), [], [0] * 5
    heater = sensor = board = 23.0
    total = 0
    for second in range(seconds):
        pv = round((sensor + random.normal(0, 0.08)) / 0.32) * 0.32
        wanted = 100 / band * (sv - pv) + total if second >= rest else 0
        total += 100 / band * (sv - pv) / integral if 0 < wanted < 100 else 0
        rows.append((pv, sv if second >= rest else 23, min(100, max(0, wanted))))
        under_way.append(rows[-1][2])
        losses = 0.008 * (heater - 23) + 6.2e-11 * ((heater + 273) ** 4 - 296**4) + 0.004 * (heater - board)
        heater += (0.011 * under_way.pop(0) - losses) / 2
        sensor, board = sensor + (heater - sensor) / 18, board + (heater - board) / 500
    return loop(*np.array(rows).T, step=1)
