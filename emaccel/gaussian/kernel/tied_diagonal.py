"""Independent features, with one set of variances for all the components."""

from typing import Any

import numpy as np

from emaccel.gaussian.kernel import diagonal, variances
from emaccel.kernel.compiling import entry, in_place
from emaccel.kernel.shapes import (
    LogScales,
    Parameters,
    PerFeature,
    PerGroup,
    Totals,
    Vector,
    Whiteners,
)

sweep, score = diagonal.sweep, diagonal.score


@in_place
def factorise(
    theta: Parameters,
    least_weight: float,
    least_variance: PerFeature,
    lift: PerFeature,
    clean: Parameters,
    whiteners: Whiteners,
    log_scales: LogScales,
) -> int:
    outputs = (clean, whiteners, log_scales)
    return variances.factorise(1, theta, least_weight, (least_variance, lift), outputs)


@in_place
def maximise(
    totals: Totals,
    theta: Parameters,
    extra_count: float,
    extra_points: float,
    extra_scatter: PerFeature,
    ridge: float,
    counts: PerGroup,
    update: Parameters,
) -> float:
    prior = (extra_count, extra_points, extra_scatter)
    return variances.maximise(1, totals, theta, prior, ridge, counts, update)


@entry
def gradient(
    theta: Parameters,
    update: Parameters,
    counts: PerGroup,
    whiteners: Whiteners,
    extra_count: float,
    extra_points: float,
) -> Any:
    out, prior = np.empty(len(theta)), (extra_count, extra_points)
    variances.gradient(1, theta, update, counts, whiteners.shape[1], prior, out)
    return out


@entry
def precondition(
    theta: Parameters,
    counts: PerGroup,
    d: int,
    extra_count: float,
    extra_points: float,
    vector: Vector,
) -> Any:
    out = np.empty(len(theta))
    variances.precondition(1, theta, counts, d, (extra_count, extra_points), vector, out)
    return out


@in_place
def rescale(
    theta: Parameters, whiteners: Whiteners, points: float, change: Parameters, back: bool, out: Any
) -> float:
    return variances.rescale(1, theta, whiteners, points, change, back, out)
