"""Independent features, with a set of variances for each component: diag and spherical."""

from typing import Any

import numpy as np

from emaccel.gaussian.kernel import variances
from emaccel.gaussian.kernel.blocks import sweep_chunks
from emaccel.gaussian.kernel.diagonal_pass import add_moments, log_densities
from emaccel.gaussian.kernel.scores import score_rows
from emaccel.kernel.compiling import entry, in_place


@entry
def sweep(
    blocks: Any,
    sample_weights: Any,
    unweighted_blocks: int,
    means: Any,
    whiteners: Any,
    log_scales: Any,
    totals: Any,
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
    rows: Any,
    means: Any,
    whiteners: Any,
    log_scales: Any,
    densities: Any,
    labels: Any,
    shares: Any,
) -> None:
    score_rows(log_densities, rows, means, whiteners, log_scales, densities, labels, shares)


@in_place
def factorise(
    theta: Any,
    least_weight: float,
    least_variance: Any,
    lift: Any,
    clean: Any,
    whiteners: Any,
    log_scales: Any,
) -> int:
    outputs = (clean, whiteners, log_scales)
    return variances.factorise(len(whiteners), theta, least_weight, (least_variance, lift), outputs)


@in_place
def maximise(
    totals: Any,
    theta: Any,
    extra_count: float,
    extra_points: float,
    extra_scatter: Any,
    ridge: float,
    counts: Any,
    update: Any,
) -> float:
    prior = (extra_count, extra_points, extra_scatter)
    return variances.maximise(len(counts), totals, theta, prior, ridge, counts, update)


@entry
def gradient(
    theta: Any, update: Any, counts: Any, whiteners: Any, extra_count: float, extra_points: float
) -> Any:
    out, prior = np.empty(len(theta)), (extra_count, extra_points)
    variances.gradient(len(counts), theta, update, counts, whiteners.shape[1], prior, out)
    return out


@entry
def precondition(
    theta: Any, counts: Any, d: int, extra_count: float, extra_points: float, vector: Any
) -> Any:
    out = np.empty(len(theta))
    variances.precondition(len(counts), theta, counts, d, (extra_count, extra_points), vector, out)
    return out


@in_place
def rescale(theta: Any, whiteners: Any, points: float, change: Any, back: bool, out: Any) -> float:
    return variances.rescale(len(whiteners), theta, whiteners, points, change, back, out)
