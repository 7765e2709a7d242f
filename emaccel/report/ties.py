"""Which methods are in bold: the best, and those that a paired test cannot tell from it.

The paper's Tables 1-3 take the best arithmetic mean, and the paper's bootstrap test. Any other
table takes the best geometric mean, and a one-sided paired t-test on log ratios. Counts of passes
are skewed, and one long run can hide from the paper's test a difference that every start shows. Log
ratios are far less skewed.

The pairs are starts, or draws if there are several, or in "Which method?" data sets. In a table at
the stop, a method is never bold if it converged from under 90% as many starts as the most reliable
one. With one pair there is no t-test, and only the best is bold.
"""

import functools

import numpy as np
import pandas as pd

from emaccel.report.recognition import PAPER_TABLES, role_of
from emaccel.study.comparison import ELIGIBLE, MOSTLY_WORSE, STOPPED
from emaccel.study.folder import Results
from emaccel.study.statistics import LEVEL, one_sided_p

LOG_RATIO_TEST = f"a one-sided paired t-test on log ratios, at {LEVEL},"


def student_p(leads: pd.Series) -> float:
    """Student's one-sided p-value for a mean above zero, or NaN with fewer than two values."""
    return one_sided_p(leads.dropna().to_numpy(dtype=float))


def tied_with_best(scores: pd.DataFrame) -> set[str]:
    """Find the best method, and those that a paired test cannot tell from it.

    `scores` has a column for each method, and a row for each pairing. Higher is better.

    Counts of passes are skewed: a few long runs hide a difference that every start shows. Their
    logarithms are not.
    """
    logs = np.log(scores.astype(float))
    # Against each row's mean, a method gains nothing by having no value in a hard row.
    leads = logs.sub(logs.mean(axis=1), axis=0).mean().dropna()
    if leads.empty:
        return set()
    best = leads.idxmax()
    # One pair gives no p-value. As in tests.csv, a method that cannot be tested is not tied.
    return {best, *(method for method in logs if student_p(logs[best] - logs[method]) > LEVEL)}


def uses_papers_test(study: Results) -> bool:
    """Whether it reproduces one of Ortiz and Kaelbling's tables, which use a bootstrap test."""
    return role_of(study) in PAPER_TABLES


@functools.lru_cache(maxsize=64)
def leaders(study: Results, dataset: str, metric: str) -> set[str]:
    """The methods to print in bold, in a data set's column of this metric, for its first draw.

    Only the paper's test depends on the metric: two methods' speed-ups have the inverse ratio of
    their iterations, so a test on log ratios serves for both.
    """
    if uses_papers_test(study):
        tests = study.tests
        tests = tests[(tests.dataset == dataset) & (tests.metric == metric) & (tests.draw == 0)]
        return {*tests.best, *tests.method[tests.tied_with_best.astype(bool)]}
    runs = study.runs[(study.runs.dataset == dataset) & (study.runs.draw == 0)]
    quickness = (1 / runs.iterations).where(runs.status == "converged")
    scores = runs.assign(score=quickness).pivot(index="start", columns="method", values="score")
    # As in tests.csv, a method cannot lead by stopping short or by failing from the hard starts.
    stopped = runs[runs.status.isin(STOPPED)]
    worse = (stopped.optimum == "worse").groupby(stopped.method).mean()
    counts = scores.drop(columns=worse.index[worse > MOSTLY_WORSE]).count()
    return tied_with_best(scores[counts.index[counts >= ELIGIBLE * counts.max()]])


def bold_note(study: Results) -> str:
    if uses_papers_test(study):
        return "Bold: the best, and those that the paper's bootstrap test cannot tell from it."
    return f"Bold: the best by geometric mean, and those that {LOG_RATIO_TEST} cannot tell from it."
