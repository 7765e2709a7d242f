"""Word the exceptions that a study's runs met, each kind once."""

from collections import defaultdict
from typing import NamedTuple

from emaccel.display.document import counted
from emaccel.study.runs import ERROR, TIMEOUT
from emaccel.study.writing import Run

MOST_KINDS = 10
MOST_PLACES = 3


class Faults(NamedTuple):
    errors: list[str]  # Of the runs that have the status `error`.
    warnings: list[str]  # Of the runs that collapsed, or went on.


def describe_faults(runs: list[Run]) -> Faults:
    """Word the exceptions that ended runs, and those that runs survived.

    A *refusal* is one that a step raised at a proposed point, or at a probe of its limits.
    """
    errors = [(run.record.fault, run) for run in runs if run.record.status == ERROR]
    collapses = [(run.record.fault, run) for run in runs if run.record.status == "collapsed"]
    timeouts = [(run.record.fault, run) for run in runs if run.record.status == TIMEOUT]
    refusals = [(run.record.refusal, run) for run in runs]
    late = [(run.record.late_fault, run) for run in runs]
    return Faults(
        _by_kind(errors, "ended in an error"),
        _by_kind(collapses, "collapsed")
        + _by_kind(timeouts, "timed out")
        + _by_kind(late, "failed between the stop and the target")
        + _by_kind(refusals, "went on past a failure at a trial point or a probe"),
    )


def _by_kind(faults: list[tuple[str, Run]], outcome: str) -> list[str]:
    """A fault's kind is its text up to the message, which may hold the run's own numbers."""
    kinds: dict[str, list[tuple[str, Run]]] = defaultdict(list)
    for fault, run in faults:
        if fault:
            kinds[fault.partition(": ")[0]].append((fault, run))
    lines = []
    for alike in list(kinds.values())[:MOST_KINDS]:
        places = [place_of(*run[:4]) for _, run in alike[:MOST_PLACES]]
        if len(alike) > MOST_PLACES:
            places.append(f"and {len(alike) - MOST_PLACES:,} more")
        lines.append(f"{counted(len(alike), 'run')} {outcome}: {alike[0][0]} ({'; '.join(places)})")
    if len(kinds) > MOST_KINDS:
        lines.append(f"Runs {outcome} in {counted(len(kinds) - MOST_KINDS, 'other way')}.")
    return lines


def place_of(dataset: str, draw: int, start: int, method: str) -> str:
    """How a message names a run."""
    return f"{method} on data set {dataset!r}{f', draw {draw}' if draw else ''}, start {start}"
