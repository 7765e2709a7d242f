"""Intervals and tests on paired runs."""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

from emaccel.methods.problem import Array

RESAMPLES = 10_000
LEVEL = 0.05


def mean_interval(values: Array) -> tuple[float, float]:
    """Student's 95% interval for the mean."""
    if len(values) < 2:
        return math.nan, math.nan
    half = stdtrit(len(values) - 1, 1 - LEVEL / 2) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def one_sided_p(leads: Array) -> float:
    """Student's p-value for a mean above zero, or NaN with fewer than two values."""
    if len(leads) < 2:
        return math.nan
    error = leads.std(ddof=1) / math.sqrt(len(leads))
    if error == 0:
        return 0.0 if leads.mean() > 0 else 1.0
    return float(stdtr(len(leads) - 1, -leads.mean() / error))


def two_sided_p(leads: Array) -> float:
    return float(np.minimum(1, 2 * np.minimum(one_sided_p(leads), one_sided_p(-leads))))


def shift_test(differences: Array, generator: np.random.Generator) -> float:
    """The one-sided p-value for a mean above zero, by the bootstrap's shift method.

    On normal differences with a true mean of zero it rejects too readily, as docs/results.md says.
    """
    count = len(differences)
    if count < 2:
        return math.nan
    batch = RESAMPLES if count <= 1000 else 100  # Bounds the memory.
    means = np.concatenate(
        [
            differences[generator.integers(count, size=(batch, count))].mean(axis=1)
            for _ in range(RESAMPLES // batch)
        ]
    )
    return float(np.mean(means - means.mean() >= differences.mean()))


def holm(p_values: Array) -> Array:
    """Holm's adjustment for a family of tests. A NaN is no test, and stays NaN."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = np.full(len(p_values), np.nan)
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(scaled))
    return adjusted
