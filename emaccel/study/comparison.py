"""From runs to speed-ups, summaries and tests."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from emaccel.study.config import BASELINE, SAME_OPTIMUM
from emaccel.study.scoring import beside
from emaccel.study.statistics import LEVEL, holm, mean_interval, shift_test
from emaccel.study.streams import stream

# A method that converges on a few easy starts has a flattering mean. To be named best it must
# converge on this share of as many starts as the most reliable method does.
ELIGIBLE = 0.9
MOSTLY_WORSE = 0.5  # Nor may more than this share of the runs that stopped end worse than EM.
SAME_POINT = 0.01  # With no objective: the gap between two ends, over EM's way from the start.
STOPPED = ("converged", "stalled")  # The statuses of runs that met their rule at a finite point.
BROKEN = ("collapsed", "diverged", "error")
TEST_COLUMNS = [
    *("dataset", "draw", "metric", "best", "method"),
    *("mean_difference", "p_value", "p_holm", "tied_with_best", "pairs"),
]


def against_baseline(runs: pd.DataFrame) -> pd.DataFrame:
    """Add each run's `speedup` and `optimum`, against EM from the same start."""
    em = beside(runs, BASELINE)
    both_converged = (runs.status == "converged") & (em.status == "converged")
    # A collapse inflates the objective, and is worse than any optimum. So is a divergence.
    ours, theirs = (
        frame.objective.where(~frame.status.isin(BROKEN), -np.inf) for frame in (runs, em)
    )
    optimum = np.select(
        [ours < theirs - SAME_OPTIMUM, ours > theirs + SAME_OPTIMUM], ["worse", "better"], "same"
    ).astype(object)
    for i in np.flatnonzero(ours.isna() | theirs.isna()):
        optimum[i] = _without_objective(runs.iloc[i], em.iloc[i])
    optimum[(runs.status == "noisy") | (em.status == "noisy")] = "unknown"
    optimum[(runs.status == "timeout") | em.status.isin(["error", "timeout"])] = "unknown"
    optimum[runs.status == "error"] = "worse"
    return runs.assign(
        speedup=(em.iterations / runs.iterations).where(both_converged),
        optimum=optimum,
        stalled=runs.status == "stalled",
    )


def _without_objective(run: pd.Series, em: pd.Series) -> str:
    """Compare a run's end with EM's by their points. With no objective, neither can be better."""
    if em.status != "converged":
        return "unknown"
    if run.status in (*BROKEN, "stalled"):
        return "worse"
    gap = np.linalg.norm(np.subtract(run.moves, em.moves))
    return "same" if gap <= SAME_POINT * np.linalg.norm(em.moves) else "unknown"


def stalls(runs: pd.DataFrame) -> pd.Series:
    """Which runs stalled. None did, in results that do not say."""
    return runs.get("stalled", pd.Series(False, runs.index))


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (dataset, draw, method), group in runs.groupby(["dataset", "draw", "method"], sort=False):
        iterations = group.iterations[group.status.isin(STOPPED)]
        speedups = group.speedup.dropna()
        low, high = mean_interval(speedups.to_numpy())
        rows.append(
            {
                "dataset": dataset,
                "draw": draw,
                "method": method,
                "runs": len(group),
                "converged": (group.status == "converged").sum(),
                "mean_iterations": iterations.mean(),
                "median_iterations": iterations.median(),
                "mean_speedup": speedups.mean(),
                "speedup_ci_low": low,
                "speedup_ci_high": high,
                "worse_optimum": (group.optimum == "worse").sum(),
                "better_optimum": (group.optimum == "better").sum(),
                "speedup_runs": len(speedups),
                "capped": group.status.isin(["max_iterations", "timeout"]).sum(),
                "collapsed": (group.status == "collapsed").sum(),
                "mean_speedup_same_optimum": group.speedup[group.optimum == "same"].mean(),
                "stalled": stalls(group).sum(),
                "stalled_worse": (stalls(group) & (group.optimum == "worse")).sum(),
                "diverged": (group.status == "diverged").sum(),
                "errors": (group.status == "error").sum(),
                "noisy": (group.status == "noisy").sum(),
            }
        )
    return pd.DataFrame(rows)


def paired_tests(runs: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Test the best method against each other one, for both metrics."""
    rows: list[tuple[Any, ...]] = []
    scored = runs.assign(iterations=-runs.iterations.where(runs.status == "converged"))
    for (dataset, draw), group in scored.groupby(["dataset", "draw"], sort=False):
        stopped = group[group.status.isin(STOPPED)]
        worse = (stopped.optimum == "worse").groupby(stopped.method).mean()
        short = list(worse.index[worse > MOSTLY_WORSE])
        for metric in ("iterations", "speedup"):
            scores = group.pivot(index="start", columns="method", values=metric)
            rows += _against_best(
                scores[group.method.unique()], short, seed, (dataset, int(draw), metric)
            )
    return pd.DataFrame(rows, columns=TEST_COLUMNS)


def _against_best(
    scores: pd.DataFrame, short: list[str], seed: int, place: tuple[str, int, str]
) -> Iterator[tuple[Any, ...]]:
    """Yield a row of the paper's bootstrap test for each method, against the best.

    `scores` has a row for each start and a column for each method. Higher is better.
    """
    counts = scores.drop(columns=short).count()
    if not counts.any():
        return
    best = scores[counts.index[counts >= ELIGIBLE * counts.max()]].mean().idxmax()
    leads = {
        method: (scores[best] - scores[method]).dropna() for method in scores if method != best
    }
    p_values = [
        shift_test(lead.to_numpy(dtype=float), stream(seed, *place, best, method))
        for method, lead in leads.items()
    ]
    for (method, lead), p, adjusted in zip(
        leads.items(), p_values, holm(np.array(p_values)), strict=True
    ):
        yield (*place, best, method, lead.mean(), p, adjusted, p > LEVEL, len(lead))
