"""Small operations on evenly spaced samples."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Values: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


def stretches_of(mask: Mask, at_least: int = 1) -> list[slice]:
    """Each unbroken stretch in which a mask holds."""
    if (count := int(np.count_nonzero(mask))) < at_least:
        return []
    if count == len(mask):
        return [slice(0, count)]
    half = at_least // 2
    if half > 8 and not mask[: len(mask) // half * half].reshape(-1, half).all(axis=1).any():
        return []  # one that long would hold one of these blocks whole, and they are far quicker to look at
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first, end) for first, end in edges[edges[:, 1] - edges[:, 0] >= at_least].tolist()]


def length_of(stretch: slice) -> int:
    return int(stretch.stop - stretch.start)


def mean_of(values: Values) -> float:
    """NaN if any is unknown, or if there are none."""
    return float(values.sum()) / len(values) if len(values) else np.nan


def range_of(values: Values) -> float:
    return float(values.max() - values.min()) if len(values) else np.nan


def moving_mean(values: Values, width: int) -> Values:
    """Centred. Near the ends it is of as many samples as there are."""
    if width <= 1:
        return values
    if width >= len(values):
        return np.full(len(values), mean_of(values))
    sums, before, after = np.cumsum(values), width // 2, width - width // 2 - 1
    means = np.empty(len(values))
    means[: before + 1] = sums[after:width] / np.arange(after + 1, width + 1)
    means[before + 1 : len(values) - after] = (sums[width:] - sums[:-width]) / width
    means[len(values) - after :] = (sums[-1] - sums[-width:][:after]) / np.arange(width - 1, before, -1)
    return means


def spread_of(values: Values) -> float:
    """The standard deviation, of values that are not far from 0."""
    return math.sqrt(max(0, float(values @ values) / len(values) - mean_of(values) ** 2))


def lagged(values: Values, time_constants: Values) -> Values:
    """For each time constant, in samples: the response of a first-order lag, at rest at 0, to values that are held."""
    count = len(values)
    kept = np.exp(-1 / time_constants)[:, np.newaxis]
    impulses = np.zeros((len(time_constants), count))
    impulses[:, 1:] = (1 - kept) * kept ** np.arange(count - 1)
    size = 1 << (2 * count).bit_length()
    return np.fft.irfft(np.fft.rfft(impulses, size) * np.fft.rfft(values, size), size)[:, :count]


def delayed(lines: Values, samples: float) -> Values:
    """Each line later by some samples, with zeros before it."""
    whole, count = int(samples), lines.shape[-1]
    padded = np.concatenate([np.zeros((*lines.shape[:-1], whole + 1)), lines], axis=-1)
    return (samples - whole) * padded[..., :count] + (1 - samples + whole) * padded[..., 1 : count + 1]


def along(lines: Values, others: Values) -> Values:
    """How much of each of `others` is in each of `lines`, by least squares."""
    shares: Values = (lines * others).sum(axis=-1) / np.maximum((others * others).sum(axis=-1), 1e-12)
    return shares


def without(lines: Values, others: Values) -> Values:
    return lines - along(lines, others)[..., np.newaxis] * others


def centred(lines: Values) -> Values:
    around_zero: Values = lines - lines.mean(axis=-1, keepdims=True)
    return around_zero
