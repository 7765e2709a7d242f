"""Independent features, with a set of variances for each component: diag and spherical."""

from typing import Any

import numpy as np

from emaccel.gaussian.kernel import variances
from emaccel.gaussian.kernel.blocks import sweep_chunks
from emaccel.gaussian.kernel.diagonal_pass import add_moments, log_densities
from emaccel.gaussian.kernel.scores import score_rows
from emaccel.kernel.compiling import entry, in_place
from emaccel.kernel.shapes import (
    Blocks,
    LogScales,
    Means,
    Parameters,
    PerFeature,
    PerGroup,
    PerRow,
    Rows,
    Totals,
    Vector,
    Whiteners,
)


@entry
def sweep(
    blocks: Blocks,
    sample_weights: Any,
    unweighted_blocks: int,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    totals: Totals,
    first_chunk: int,
    last_chunk: int,
) -> None:
    sweep_chunks(
        log_densities,
        add_moments,
        blocks,
        sample_weights,
        unweighted_blocks,
        means,
        whiteners,
        log_scales,
        totals,
        first_chunk,
        last_chunk,
    )


@entry
def score(
    rows: Rows,
    means: Means,
    whiteners: Whiteners,
    log_scales: LogScales,
    densities: PerRow,
    labels: Any,
    shares: Any,
) -> None:
    score_rows(log_densities, rows, means, whiteners, log_scales, densities, labels, shares)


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
    return variances.factorise(len(whiteners), theta, least_weight, (least_variance, lift), outputs)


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
    return variances.maximise(len(counts), totals, theta, prior, ridge, counts, update)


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
    variances.gradient(len(counts), theta, update, counts, whiteners.shape[1], prior, out)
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
    variances.precondition(len(counts), theta, counts, d, (extra_count, extra_points), vector, out)
    return out


@in_place
def rescale(
    theta: Parameters, whiteners: Whiteners, points: float, change: Parameters, back: bool, out: Any
) -> float:
    return variances.rescale(len(whiteners), theta, whiteners, points, change, back, out)
