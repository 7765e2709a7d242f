"""The table of one study over all of its data sets."""

import pandas as pd

from emaccel.display.document import DisplayTable, Row, counted, interval
from emaccel.files import file_stem
from emaccel.report.naming import some_of, synthetic_notes, titled
from emaccel.report.queries import against_em, endings, runs_of
from emaccel.report.tables import SHORT_MARK
from emaccel.study.comparison import MOSTLY_WORSE
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

_FAILURES = {
    "max_iterations": "hit the cap",
    "error": "raised an error",
    "collapsed": "collapsed",
    "diverged": "diverged",
    "stalled": "stalled",
}


def fastest_first(study: Results) -> pd.DataFrame:
    """overall.csv, by method."""
    overall = study.overall.set_index("method")
    return overall.sort_values("speedup", ascending=False, kind="stable")


def ending_counts(study: Results) -> pd.DataFrame:
    """By method. The headline and the table both take their counts from here."""
    counts = endings(study).assign(runs=1).groupby(study.runs.method).sum()
    return counts.assign(short=counts.worse > MOSTLY_WORSE * (counts.runs - counts.failed))


def averaged_datasets(study: Results) -> list[str]:
    """A data set has speed-ups only if EM converged on it from some start."""
    return [name for name in study.datasets if len(against_em(study, name, BASELINE))]


def scope(study: Results) -> str:
    """The data sets that the overall speed-up covers."""
    averaged, total = len(averaged_datasets(study)), len(study.datasets)
    if averaged < total:
        return f"{averaged} of {counted(total, 'data set')}"
    return "1 data set" if total == 1 else f"all {total} data sets"


def left_out(study: Results) -> str:
    """A sentence on the data sets and starts that have no speed-up, if there are any."""
    places: dict[str, list[str]] = {}
    for name in study.datasets:
        runs = runs_of(study, name, BASELINE)
        lost = runs.status.drop(against_em(study, name, BASELINE).index)
        if len(lost):
            reason = " or ".join(_FAILURES[status] for status in sorted(set(lost)))
            starts = f"{len(lost):,} of {counted(len(runs), 'start')} on {name}"
            places.setdefault(reason, []).append(
                f"all of {name}" if len(lost) == len(runs) else starts
            )
    parts = [f"{some_of(names)}, where EM {reason}" for reason, names in places.items()]
    return f" Left out: {'; '.join(parts)}." if parts else ""


def overall_table(study: Results) -> DisplayTable:
    counts = ending_counts(study)
    ends = ["failed", "worse", "errors"] if counts.errors.any() else ["failed", "worse"]
    rows = []
    for method, row in fastest_first(study).iterrows():
        speedup = interval(row.speedup, row.speedup_ci_low, row.speedup_ci_high)
        mark = SHORT_MARK if counts.short[method] else ""
        rows.append(Row.of(str(method), speedup + mark, *(f"{counts[x][method]:,}" for x in ends)))
    notes = [
        "Speed-up in passes: the geometric mean over the starts from which EM converged and then "
        f"over {scope(study)}, with a 95% bootstrap interval over both.{left_out(study)} Of each "
        f"method's {counted(counts.runs[BASELINE], 'run')}, failed counts those that did not "
        "converge, which get a speed-up of 1 at most, and worse those that converged below EM."
    ]
    if "errors" in ends:
        notes[0] += (
            " Errors are the failures in which the method or the problem raised an exception."
        )
    if counts.short.any():
        notes.append(f"{SHORT_MARK} Most of its runs that converge end below EM, so this flatters.")
    return DisplayTable(
        f"{file_stem(study.name)}.overall",
        titled(
            study, f"over {scope(study)}", f"Speed-up of each method over EM, on {scope(study)}"
        ),
        ["method", "speed-up", *ends],
        rows,
        [*notes, *synthetic_notes(study, list(study.datasets))],
    )
