"""The parts of a study's results that tables, figures and claims ask for."""

import functools

import numpy as np
import pandas as pd

from emaccel.study.comparison import BROKEN, stalls
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results
from emaccel.study.overall import overall_table, scored_speedups


@functools.lru_cache(maxsize=64)
def _split(study: Results, table: str, *index: str) -> dict[tuple[str, str], pd.DataFrame]:
    """A table's rows by data set and method. A report asks for each part many times."""
    rows = getattr(study, table).set_index(list(index))
    return dict(iter(rows.groupby(["dataset", "method"], sort=False)))


def summary_of(study: Results, dataset: str, method: str) -> pd.DataFrame:
    """One row for each draw."""
    return _split(study, "summary", "draw")[dataset, method]


def runs_of(study: Results, dataset: str, method: str) -> pd.DataFrame:
    """One row for each draw and start."""
    return _split(study, "runs", "draw", "start")[dataset, method]


def endings(study: Results) -> pd.DataFrame:
    """How each run ended. An error is a failure, and only a run that did not fail can be worse."""
    runs = study.runs
    failed = (runs.status != "converged") | stalls(runs)
    worse = (runs.optimum == "worse") & ~failed
    return pd.DataFrame({"failed": failed, "worse": worse, "errors": runs.status == "error"})


def against_em(study: Results, dataset: str, method: str) -> pd.DataFrame:
    """The speed-ups in passes and seconds, and the end, from each start where EM converged.

    No run is left out. One that failed is never a win, so it is credited with 1 at most.
    """
    return _scored(study)[dataset, method]


@functools.lru_cache(maxsize=64)
def _scored(study: Results) -> dict[tuple[str, str], pd.DataFrame]:
    place = ["dataset", "draw", "start", "method"]
    runs = study.runs[[*place, "iterations", "status", "optimum"]].assign(
        stalled=stalls(study.runs)
    )
    seconds = runs[place].merge(study.timings, on=place, how="left").seconds.to_numpy()
    ends = endings(study)
    scored = runs[place].assign(
        passes=scored_speedups(runs),
        seconds=scored_speedups(runs.assign(iterations=seconds)),
        fails=ends.failed,
        worse=ends.worse,
    )
    groups = scored.set_index(["draw", "start"]).groupby(["dataset", "method"], sort=False)
    return {key: rows.dropna(subset="passes") for key, rows in groups}


@functools.lru_cache(maxsize=1024)
def speedups_on(study: Results, dataset: str) -> pd.DataFrame:
    """What overall.csv would hold for this data set alone, by method."""
    runs = study.runs[study.runs.dataset == dataset]
    return overall_table(runs, study.config).set_index("method")


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values.astype(float)).mean()))


def given_up(study: Results, dataset: str, method: str) -> pd.Series:
    """How far below EM's each run's objective ends, where neither run broke down."""
    ours, em = (runs_of(study, dataset, name) for name in (method, BASELINE))
    sound = ~ours.status.isin(BROKEN) & ~em.status.isin(BROKEN)
    return (em.objective - ours.objective)[sound]


def stopping_variants(study: Results) -> list[str]:
    """The methods that have a stopping rule of their own."""
    return [name for name, entry in study.methods.items() if "stop" in entry]


def has_draws(study: Results) -> bool:
    return bool(study.summary.draw.max() > 0)


def trace_of(study: Results, dataset: str, method: str, column: str = "objective") -> pd.Series:
    """The objective or the step's length by pass, from the traced start. A long one skips some."""
    rows = _split(study, "traces", "iteration").get((dataset, method))
    if rows is None or column not in rows:
        return pd.Series(dtype=float)
    return pd.to_numeric(rows[column], errors="coerce")


def traced_start(study: Results, dataset: str) -> int:
    starts = study.traces.start[study.traces.dataset == dataset]
    return int(starts.iloc[0]) if len(starts) else 0
