"""One speed-up for each method over all of a study's data sets, with its interval."""

import math

import numpy as np
import pandas as pd

from emaccel.kernel.algebra import exp, log
from emaccel.methods.problem import Array
from emaccel.study.comparison import stalls
from emaccel.study.config import BASELINE
from emaccel.study.statistics import LEVEL
from emaccel.study.streams import stream

COLUMNS = ["method", "speedup", "speedup_ci_low", "speedup_ci_high"]
RESAMPLES = 2000
_MOST_DRAWN = 2**22  # Numbers at a time, which bounds the memory.


def scored_speedups(runs: pd.DataFrame) -> pd.Series:
    """Each run's speed-up in passes, or NaN if EM did not converge from its start.

    `runs` has the columns of runs.csv, and includes EM's runs. No run is left out for its own
    failure. One that failed is never a win, so it is credited with 1 at most.
    """
    start = ["dataset", "draw", "start"]
    em = runs[start].merge(runs[runs.method == BASELINE], on=start, how="left")
    em.index = runs.index
    ratios = em.iterations / runs.iterations
    failed = (runs.status != "converged") | stalls(runs)
    return ratios.mask(failed, ratios.clip(upper=1)).where(em.status == "converged")


def geometric_interval(
    groups: list[Array], generator: np.random.Generator
) -> tuple[float, float, float]:
    """The mean of the groups' geometric means, all in logs, and its 95% interval.

    It is a two-level percentile bootstrap: groups are drawn with replacement, and then the values
    within each group that was drawn. A single value has no interval.
    """
    logs = [log(np.asarray(group, dtype=float)) for group in groups if len(group)]
    if not logs:
        return math.nan, math.nan, math.nan
    centre = np.mean([values.mean() for values in logs])
    if sum(map(len, logs)) < 2:
        return math.exp(centre), math.nan, math.nan
    chosen = generator.integers(len(logs), size=(RESAMPLES, len(logs)))
    means = np.empty(chosen.shape)
    for i, values in enumerate(logs):
        is_chosen = chosen == i
        means[is_chosen] = _resampled_means(values, int(is_chosen.sum()), generator)
    limits = np.quantile(means.mean(axis=1), [LEVEL / 2, 1 - LEVEL / 2])
    mean, low, high = exp([centre, *limits]).tolist()
    return mean, low, high


def _resampled_means(values: Array, count: int, generator: np.random.Generator) -> Array:
    batch = max(1, _MOST_DRAWN // len(values))
    means = np.empty(count)
    for first in range(0, count, batch):
        shape = (min(batch, count - first), len(values))
        means[first : first + batch] = values[generator.integers(len(values), size=shape)].mean(1)
    return means


def overall_table(runs: pd.DataFrame, seed: int) -> pd.DataFrame:
    scored = runs.assign(score=scored_speedups(runs))
    rows = []
    for method, of_method in scored.groupby("method", sort=False):
        by_dataset = of_method.dropna(subset="score").groupby("dataset", sort=True)
        groups = [_independent_scores(of_dataset) for _, of_dataset in by_dataset]
        figures = geometric_interval(groups, stream(seed, "overall"))
        rows.append((method, *(float(f"{figure:.10g}") for figure in figures)))
    return pd.DataFrame(rows, columns=COLUMNS)


def _independent_scores(runs: pd.DataFrame) -> Array:
    """Starts on one draw share its luck, so where there are several draws each counts as one."""
    draws = [scores.to_numpy() for _, scores in runs.groupby("draw").score]
    return draws[0] if len(draws) == 1 else exp([log(scores).mean() for scores in draws])
