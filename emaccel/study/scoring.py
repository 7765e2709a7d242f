"""What each run cost on its way to the target, against another method's run from the same start.

`arrivals` is always a table with the columns of arrivals.csv.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from emaccel.kernel.algebra import exp, log
from emaccel.study.arrivals import ArrivalStatus
from emaccel.study.config import BASELINE
from emaccel.study.statistics import mean_interval, two_sided_p

START = ["dataset", "draw", "start"]
RUN = [*START, "method"]
VERSUS_COLUMNS = ["dataset", "method", "ratio", "ratio_ci_low", "ratio_ci_high", "p_value"]


def beside(table: pd.DataFrame, method: str) -> pd.DataFrame:
    """For each row, that of `method` from the same start."""
    others = table[START].merge(table[table.method == method], on=START, how="left")
    return others.set_axis(table.index)


def ratios(arrivals: pd.DataFrame, rival: str = BASELINE, cost: str = "spent") -> pd.Series:
    """The rival's `cost` over each run's, or NaN if the start has no limit.

    A run that did not arrive gains nothing: it is charged at least as much as EM, and as the run
    that it is compared with. But EM is charged only what it spent, so that a speed-up over it is a
    lower bound.
    """
    theirs, em = beside(arrivals, rival), beside(arrivals, BASELINE)
    dearest = np.fmax(np.fmax(arrivals[cost], theirs[cost]), em[cost])
    we_arrived, they_arrived = (x.status == ArrivalStatus.ARRIVED for x in (arrivals, theirs))
    their_cost = theirs[cost].where(they_arrived | (we_arrived & (rival == BASELINE)), dearest)
    each = their_cost / arrivals[cost].where(we_arrived, dearest)
    return each.where(arrivals.status != ArrivalStatus.NO_LIMIT)


def lower_bounds(arrivals: pd.DataFrame, rival: str = BASELINE) -> pd.Series:
    """Which of the `ratios` are only lower bounds."""
    theirs, em = beside(arrivals, rival), beside(arrivals, BASELINE)
    if rival == BASELINE:  # It tends to its own limit, so only a cut can have kept it from there.
        was_cut_short = theirs.status != ArrivalStatus.ARRIVED
    else:
        is_dearest = theirs.spent >= np.fmax(arrivals.spent, em.spent)
        was_cut_short = (theirs.status == ArrivalStatus.CAPPED) & is_dearest
    return was_cut_short & (arrivals.status == ArrivalStatus.ARRIVED)


def at_accuracy(arrivals: pd.DataFrame, column: str) -> pd.DataFrame:
    """The arrivals as they would be if the accuracy of this column of passes were the target."""
    has_arrived = arrivals[column].notna()
    return arrivals.assign(
        status=arrivals.status.mask(has_arrived, ArrivalStatus.ARRIVED.value),
        spent=arrivals[column].fillna(arrivals.spent),
    )


def independent(scores: pd.Series, draws: pd.Series) -> np.ndarray:
    """Starts on one draw share its luck, so where there are several draws each counts as one."""
    if draws.nunique() == 1:
        return scores.to_numpy(dtype=float)
    return exp(pd.Series(log(scores), scores.index).groupby(draws).mean())


def paired_summary(scores: np.ndarray) -> tuple[float, float, float, float]:
    """The geometric mean of independent ratios, Student's interval, and a two-sided test of 1."""
    logs = log(scores[np.isfinite(scores)])
    if not len(logs):
        return math.nan, math.nan, math.nan, math.nan
    mean, low, high = exp([logs.mean(), *mean_interval(logs)])
    return float(mean), float(low), float(high), two_sided_p(logs)


def rounded(figures: Any) -> list[float]:
    """To digits that are the same on every machine."""
    return [float(f"{figure:.10g}") for figure in figures]


def versus_table(arrivals: pd.DataFrame, rival: str) -> pd.DataFrame:
    scored = arrivals.assign(ratio=ratios(arrivals, rival))
    rows = [
        (*place, *rounded(paired_summary(independent(runs.ratio, runs.draw))))
        for place, runs in scored.groupby(["dataset", "method"], sort=False)
    ]
    return pd.DataFrame(rows, columns=VERSUS_COLUMNS)
