"""One speed-up for each method over all of a study's data sets, with its interval."""

import math
from typing import Any

import numpy as np
import pandas as pd

from emaccel.kernel.algebra import exp, log
from emaccel.methods.problem import Array
from emaccel.study.arrivals import ArrivalStatus
from emaccel.study.comparison import stalls
from emaccel.study.config import BASELINE
from emaccel.study.scoring import beside, independent, paired_summary, ratios, rounded
from emaccel.study.statistics import LEVEL
from emaccel.study.streams import stream

FIGURES = ["speedup", "speedup_ci_low", "speedup_ci_high"]
RESAMPLES = 2000
_MOST_DRAWN = 2**22  # Numbers at a time, which bounds the memory.


def scored_speedups(runs: pd.DataFrame) -> pd.Series:
    """Each run's speed-up in passes at its stop, or NaN if EM did not converge from its start.

    `runs` has the columns of runs.csv, and includes EM's runs. No run is left out for its own
    failure. One that failed is never a win, so it is credited with 1 at most.
    """
    em = beside(runs, BASELINE)
    each = em.iterations / runs.iterations
    failed = (runs.status != "converged") | stalls(runs)
    return each.mask(failed, each.clip(upper=1)).where(em.status == "converged")


def geometric_interval(
    groups: list[Array], generator: np.random.Generator, families: list[str] | None = None
) -> tuple[float, float, float]:
    """The mean of the groups' geometric means, all in logs, and its 95% interval.

    It is a two-level percentile bootstrap, of the groups and of the values in each. Groups of one
    family share their starts, and so their luck: they are resampled at the same positions, and a
    start that one lacks is NaN. A single value has no interval.
    """
    names = families or list(map(str, range(len(groups))))
    by_family: dict[tuple[str, int], list[Array]] = {}
    for name, group in zip(names, groups, strict=True):
        if np.isfinite(group).any():
            by_family.setdefault((name, len(group)), []).append(log(group))
    if not by_family:
        return math.nan, math.nan, math.nan
    tables = [np.array(rows) for rows in by_family.values()]
    centres = np.concatenate([np.nanmean(table, axis=1) for table in tables])
    if sum(np.isfinite(table).sum() for table in tables) < 2:
        return math.exp(centres.mean()), math.nan, math.nan
    means = np.hstack([_resampled_means(table, generator) for table in tables])
    means = np.where(np.isnan(means), centres, means)
    chosen = generator.integers(len(centres), size=means.shape)
    overall = np.take_along_axis(means, chosen, axis=1).mean(axis=1)
    mean, low, high = exp([centres.mean(), *np.quantile(overall, [LEVEL / 2, 1 - LEVEL / 2])])
    return float(mean), float(low), float(high)


def _resampled_means(table: Array, generator: np.random.Generator) -> Array:
    """(resamples, rows): each row's mean, over columns that are drawn for all the rows at once."""
    is_known = np.isfinite(table)
    values, count = np.where(is_known, table, 0), table.shape[1]
    batch, means = max(1, _MOST_DRAWN // table.size), np.empty((RESAMPLES, len(table)))
    for first in range(0, RESAMPLES, batch):
        columns = generator.integers(count, size=(min(batch, RESAMPLES - first), count))
        with np.errstate(invalid="ignore"):
            sums, counts = values[:, columns].sum(axis=2), is_known[:, columns].sum(axis=2)
            means[first : first + batch] = (sums / counts).T
    return means


def pooled(runs: pd.DataFrame, scores: pd.Series, config: dict[str, Any]) -> pd.DataFrame:
    """By method, the `FIGURES` of its scores over all the data sets, by the bootstrap.

    `config` is as the manifest has it.
    """
    streams = {entry["name"]: entry.get("twin_of", entry["name"]) for entry in config["datasets"]}
    rows = {}
    for method, of_method in runs.assign(score=scores).groupby("method", sort=False):
        groups = {name: independent(x.score, x.draw) for name, x in of_method.groupby("dataset")}
        generator, families = stream(config["seed"], "overall"), [streams[x] for x in groups]
        rows[method] = rounded(geometric_interval(list(groups.values()), generator, families))
    return pd.DataFrame(list(rows.values()), list(rows), FIGURES)


def averaged(runs: pd.DataFrame, scores: pd.Series, config: dict[str, Any]) -> pd.DataFrame:
    """As `pooled`, but a lone data set has Student's interval, which holds with few starts."""
    scored = runs.assign(score=scores)
    if scored.dataset[scores.notna()].nunique() != 1:
        return pooled(runs, scores, config)
    rows = {
        method: rounded(paired_summary(independent(x.score, x.draw))[:3])
        for method, x in scored[scores.notna()].groupby("method", sort=False)
    }
    return pd.DataFrame(list(rows.values()), list(rows), FIGURES)


def overall_table(
    runs: pd.DataFrame, config: dict[str, Any], arrivals: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The rows of overall.csv."""
    table = pooled(runs, scored_speedups(runs), config)
    if arrivals is not None:
        table = table.join(averaged(arrivals, ratios(arrivals), config).add_prefix("target_"))
        counted = arrivals[arrivals.status != ArrivalStatus.NO_LIMIT]
        shares = (counted.status == ArrivalStatus.ARRIVED).groupby(counted.method).mean()
        table["arrived"] = shares.astype(float).round(10)
    return table.rename_axis("method").reset_index()
