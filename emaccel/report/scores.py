"""The measure that a report leads with: the cost of reaching the target.

A study with no target, such as one from an earlier release, has only the cost at each run's stop.
Tables and figures take either from here, and say which by `measure`.
"""

import functools

import numpy as np
import pandas as pd

from emaccel.display.document import interval, number, some_of
from emaccel.study.arrivals import ArrivalStatus
from emaccel.study.comparison import stalls
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results
from emaccel.study.overall import averaged, pooled, scored_speedups
from emaccel.study.scoring import RUN, lower_bounds, ratios

COSTS = ("passes", "seconds")
AT_STOP, TO_TARGET = "at each run's stop", "to the target"
BOUND_MARK = "≥"


def has_target(study: Results) -> bool:
    return study.arrivals is not None


def measure(study: Results) -> str:
    return TO_TARGET if has_target(study) else AT_STOP


def scoring_rule(study: Results) -> str:
    """What the measure is, and what it does with failures, for a caption."""
    if study.limits is None:
        return "Only starts from which EM converged count, and a failed run counts as 1 at most."
    rule = (
        f"The target: within {study.config['target']:g} of EM's limit, as a share of EM's whole "
        "gain. A run that does not arrive there counts as 1 at most."
    )
    limits = study.limits
    if names := list(limits.dataset[limits.gain.notna() & limits.objective.isna()].unique()):
        rule += f" On {some_of(names)} there is no objective, so distances take the place of gains."
    return rule


@functools.lru_cache(maxsize=128)
def scores(study: Results, rival: str = BASELINE, at_stop: bool = False) -> pd.DataFrame:
    """A row for each run.

    `passes` and `seconds` are the rival's cost over the run's, or NaN if its start does not count.
    `passes_taken` and `seconds_taken` are its own costs, if it `arrived`.
    """
    runs = study.runs
    timings = runs[RUN].merge(study.timings, on=RUN, how="left")
    if study.arrivals is None or at_stop:
        arrived = (runs.status == "converged") & ~stalls(runs) & (runs.optimum != "worse")
        passes, seconds, is_bound = runs.iterations, timings.seconds, False
        speedups = [scored_speedups(runs.assign(iterations=cost)) for cost in (passes, seconds)]
    else:
        arrivals = runs[RUN].merge(study.arrivals, on=RUN, how="left")
        arrived, passes = arrivals.status == ArrivalStatus.ARRIVED, arrivals.spent
        # A run that did not arrive is charged its passes at its own pace.
        seconds = timings.seconds_to_target.fillna(passes * timings.seconds / runs.iterations)
        speedups = [ratios(arrivals.assign(spent=cost), rival) for cost in (passes, seconds)]
        is_bound = lower_bounds(arrivals, rival)
    return runs[RUN].assign(
        passes=speedups[0],
        seconds=speedups[1],
        passes_taken=passes.where(arrived),
        seconds_taken=seconds.where(arrived),
        arrived=arrived,
        is_bound=is_bound,
    )


@functools.lru_cache(maxsize=128)
def _counted(study: Results, rival: str, at_stop: bool) -> dict[tuple[str, str], pd.DataFrame]:
    rows = scores(study, rival, at_stop).set_index(["draw", "start"])
    groups = rows.groupby(["dataset", "method"], sort=False)
    return {key: runs.dropna(subset="passes") for key, runs in groups}


def scores_of(
    study: Results, dataset: str, method: str, rival: str = BASELINE, at_stop: bool = False
) -> pd.DataFrame:
    """The rows of `scores` for the starts that count, by draw and start."""
    return _counted(study, rival, at_stop)[dataset, method]


@functools.lru_cache(maxsize=4096)
def speedups(
    study: Results, dataset: str | None = None, cost: str = "passes", rival: str = BASELINE
) -> pd.DataFrame:
    """By method, the geometric mean and its interval, on one data set or on all.

    It also has the share that `arrived`, and whether the mean `is_bound` below.
    """
    runs = scores(study, rival)
    runs = runs if dataset is None else runs[runs.dataset == dataset]
    table = (averaged if has_target(study) else pooled)(runs, runs[cost], study.config)
    counted = runs.dropna(subset="passes").groupby("method")
    table["arrived"] = counted.arrived.mean().astype(float)
    table["is_bound"] = table.index.isin(runs.method[runs.is_bound])
    return table


def fastest_first(study: Results) -> pd.DataFrame:
    return speedups(study).sort_values("speedup", ascending=False, kind="stable")


def shown(row: pd.Series) -> str:
    """A row of `speedups` as text."""
    low, high = row.speedup_ci_low, row.speedup_ci_high
    text = number(row.speedup) if low == high == 1 else interval(row.speedup, low, high)
    return f"{BOUND_MARK} {text}" if row.is_bound else text


def bound_note(rival: str = BASELINE, mark: str = BOUND_MARK) -> str:
    return f"{mark} marks a lower bound: from some starts {rival} hit the cap first."


def paired(study: Results, dataset: str, cost: str = "passes") -> pd.DataFrame:
    """Speed-ups with the methods across, and a row for each start, or each of several draws."""
    runs = scores(study)
    runs = runs[runs.dataset == dataset]
    unit = "draw" if runs.draw.nunique() > 1 else "start"
    logs = np.log(runs[cost]).groupby([runs[unit], runs.method]).mean().unstack()
    return np.exp(logs[list(study.methods)])
