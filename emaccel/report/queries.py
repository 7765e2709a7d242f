"""The parts of a study's results that tables, figures and claims ask for."""

import pandas as pd

from emaccel.study.config import BASELINE
from emaccel.study.folder import Results


def summary_of(study: Results, dataset: str, method: str) -> pd.DataFrame:
    """One row for each draw."""
    return study.summary[(study.summary.dataset == dataset) & (study.summary.method == method)]


def runs_of(study: Results, dataset: str, method: str) -> pd.DataFrame:
    runs = study.runs[(study.runs.dataset == dataset) & (study.runs.method == method)]
    return runs.set_index(["draw", "start"])


def leaders(study: Results, dataset: str, metric: str) -> set[str]:
    """The best method on the first draw, and those tied with it."""
    tests = study.tests
    tests = tests[(tests.dataset == dataset) & (tests.metric == metric) & (tests.draw == 0)]
    return {*tests.best, *tests.method[tests.tied_with_best.astype(bool)]}


def given_up(study: Results, dataset: str, method: str) -> pd.Series:
    """How far below EM's each run's objective ends, where neither run collapsed."""
    ours, em = (runs_of(study, dataset, name) for name in (method, BASELINE))
    sound = (ours.status != "collapsed") & (em.status != "collapsed")
    return (em.objective - ours.objective)[sound]


def stopping_variants(study: Results) -> list[str]:
    """The methods that have a stopping rule of their own."""
    return [name for name, entry in study.methods.items() if "stop" in entry]


def has_draws(study: Results) -> bool:
    return bool(study.summary.draw.max() > 0)


def trace_of(study: Results, dataset: str, method: str) -> pd.Series:
    """The objective by pass, from the traced start. A long trace skips passes."""
    rows = study.traces[(study.traces.dataset == dataset) & (study.traces.method == method)]
    return rows.set_index("iteration").objective


def traced_status(study: Results, dataset: str, method: str) -> str:
    """How the traced run ended. Studies trace the first start of the first draw."""
    return str(runs_of(study, dataset, method).status.iloc[0])
