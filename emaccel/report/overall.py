"""The table of one study over all of its data sets."""

import pandas as pd

from emaccel.display.document import Cell, Row, Table, counted, interval
from emaccel.files import file_stem
from emaccel.report.naming import study_title, synthetic_notes
from emaccel.study.comparison import stalls
from emaccel.study.folder import Results


def fastest_first(study: Results) -> pd.DataFrame:
    """overall.csv, by method."""
    overall = study.overall.set_index("method")
    return overall.sort_values("speedup", ascending=False, kind="stable")


def overall_table(study: Results) -> Table:
    runs = study.runs
    failed = (runs.status != "converged") | stalls(runs)
    ends = {"failed": failed, "worse": (runs.optimum == "worse") & ~failed}
    if (runs.status == "error").any():
        ends["errors"] = runs.status == "error"
    counts = pd.DataFrame(ends).groupby(runs.method).sum()
    rows = [
        Row(
            [
                Cell(str(method)),
                Cell(interval(row.speedup, row.speedup_ci_low, row.speedup_ci_high)),
                *(Cell(f"{count:,}") for count in counts.loc[method]),
            ]
        )
        for method, row in fastest_first(study).iterrows()
    ]
    note = (
        "Speed-up in passes: the geometric mean over the starts from which EM converged and then "
        f"over {counted(len(study.datasets), 'data set')}, with a 95% bootstrap interval over "
        f"both. Of each method's {counted(len(runs) // len(study.methods), 'run')}, failed counts "
        "those that did not converge, which get a speed-up of 1 at most, and worse those that "
        "converged below EM."
    )
    if "errors" in ends:
        note += " Errors are the failures in which the method raised an exception."
    return Table(
        f"{file_stem(study.name)}.overall",
        f"{study_title(study)}: over all data sets",
        ["method", "speed-up", *ends],
        rows,
        [note, *synthetic_notes(study, list(study.datasets))],
    )
