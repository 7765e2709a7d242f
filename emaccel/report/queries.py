"""The parts of a study's results that tables, figures and claims ask for."""

import functools

import numpy as np
import pandas as pd

from emaccel.study.comparison import BROKEN
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results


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
