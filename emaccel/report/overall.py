"""The table of one study over all of its data sets."""

import pandas as pd

from emaccel.display.document import DisplayTable, Row, counted, joined, number, some_of
from emaccel.files import file_stem
from emaccel.report.naming import synthetic_notes, titled
from emaccel.report.queries import runs_of
from emaccel.report.scores import (
    bound_note,
    fastest_first,
    has_target,
    measure,
    scores_of,
    scoring_rule,
    shown,
    speedups,
)
from emaccel.report.tables import SHORT_MARK
from emaccel.study.arrivals import ArrivalStatus
from emaccel.study.cautions import starts_without_limit
from emaccel.study.comparison import MOSTLY_WORSE, stalls
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

_FAILURES = {
    "max_iterations": "hit the cap",
    "timeout": "ran out of time",
    "error": "ended in an error",
    "collapsed": "collapsed",
    "diverged": "diverged",
    "stalled": "stalled",
    "noisy": "had a noisy step",
}
_MISSES = {
    ArrivalStatus.ELSEWHERE: "settled elsewhere",
    ArrivalStatus.CAPPED: "hit the cap",
    ArrivalStatus.FAILED: "failed",
}


def ending_counts(study: Results) -> pd.DataFrame:
    """By method, how the runs stopped. Only a run that did not fail can be worse.

    With no target, a method that is `short` has a speed-up that flatters it.
    """
    runs = study.runs
    failed = (runs.status != "converged") | stalls(runs)
    endings = {"failed": failed, "worse": (runs.optimum == "worse") & ~failed}
    counts = pd.DataFrame(endings).assign(errors=runs.status == "error", runs=1)
    counts = counts.groupby(runs.method).sum()
    is_short = counts.worse > MOSTLY_WORSE * (counts.runs - counts.failed)
    return counts.assign(short=is_short & (not has_target(study)))


def averaged_datasets(study: Results) -> list[str]:
    """A data set has speed-ups only if some of its starts count."""
    return [name for name in study.datasets if len(scores_of(study, name, BASELINE))]


def scope(study: Results) -> str:
    """The data sets that the overall speed-up covers."""
    averaged, total = len(averaged_datasets(study)), len(study.datasets)
    if averaged < total:
        return f"{averaged} of {counted(total, 'data set')}"
    return "1 data set" if total == 1 else f"all {total} data sets"


def left_out(study: Results) -> str:
    """A sentence on the data sets and starts that have no speed-up, if there are any."""
    parts = starts_without_limit(study) if has_target(study) else _starts_without_stop(study)
    return f" Left out: {'; '.join(parts)}." if parts else ""


def _starts_without_stop(study: Results) -> list[str]:
    places: dict[str, list[str]] = {}
    for name in study.datasets:
        runs = runs_of(study, name, BASELINE)
        lost = runs.status.drop(scores_of(study, name, BASELINE).index)
        if len(lost):
            reason = " or ".join(_FAILURES[status] for status in sorted(set(lost)))
            starts = f"{len(lost):,} of {counted(len(runs), 'start')} on {name}"
            places.setdefault(reason, []).append(
                f"all of {name}" if len(lost) == len(runs) else starts
            )
    return [f"{some_of(names)}, where EM {reason}" for reason, names in places.items()]


def share(value: float) -> str:
    """A share that is not quite all, or not quite none, never rounds to either."""
    return number(value if value in (0, 1) else min(max(value, 0.01), 0.99), ".0%")


def _misses(study: Results) -> list[str]:
    """Say why runs did not arrive."""
    assert study.arrivals is not None
    counts = study.arrivals.groupby(["status", "method"], sort=False).size()
    parts = [
        f"{verb}: {joined([f'{count:,} of {method}' for method, count in counts[status].items()])}"
        for status, verb in _MISSES.items()
        if status in counts
    ]
    return [f"Runs that {part}." for part in parts]


def overall_table(study: Results) -> DisplayTable:
    counts, rival = ending_counts(study), study.config["compare_with"]
    ranked = fastest_first(study)
    marks = counts.short.map({True: SHORT_MARK, False: ""})
    columns = {"speed-up in passes": ranked.apply(shown, axis=1) + marks}
    if has_target(study):
        columns["arrived"] = ranked.arrived.map(share)
    else:
        columns |= {name: counts[name].map("{:,}".format) for name in ("failed", "worse")}
    if counts.errors.any():
        columns["errors"] = counts.errors.map("{:,}".format)
    columns["in seconds"] = speedups(study, cost="seconds").apply(shown, axis=1)
    notes = [
        f"EM's cost over the method's, {measure(study)}: geometric means over the starts and "
        f"{scope(study)}, with 95% intervals.{left_out(study)}",
        scoring_rule(study),
    ]
    if ranked.is_bound.any():
        notes.append(bound_note())
    if rival != BASELINE:
        against = speedups(study, rival=rival)
        columns[f"speed-up over {rival}"] = against.apply(shown, axis=1)
        notes.append(f"Over {rival}: its passes over the method's.")
        notes += [bound_note(rival)] if against.is_bound.any() else []
    if has_target(study):
        notes += _misses(study)
    else:
        notes.append(
            f"Of each method's {counted(counts.runs[BASELINE], 'run')}, failed counts those that "
            "did not converge, and worse those that converged below EM."
        )
    if counts.errors.any():
        notes.append(
            "Errors are the runs in which the method or the problem raised an exception or crashed."
        )
    if counts.short.any():
        notes.append(f"{SHORT_MARK} Most of its runs that converge end below EM, so this flatters.")
    topic = f"{measure(study)}, on {scope(study)}"
    return DisplayTable(
        f"{file_stem(study.name)}.overall",
        titled(study, f"speed-up {topic}", f"Speed-up over EM {topic}"),
        ["method", *columns],
        [Row.of(method, *(cells[method] for cells in columns.values())) for method in ranked.index],
        [*notes, *synthetic_notes(study, list(study.datasets))],
    )
