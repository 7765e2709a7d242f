"""How the rows' times were read: the length of a step, and where each sequence begins."""

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.fitting.assumptions import Assumption
from emaccel.methods.problem import Array
from emaccel.tabular.table import Table
from emaccel.tabular.wording import count, in_python

FIRST_STEPS = ("own", "shared")
NOTICEABLE = 0.05  # A change in the probability of a first state, which must also be
SURE = 2  # this many of its standard errors.


def with_first_step(table: Table, first_step: str | None) -> Table:
    """Begin a table's sequences where `first_step` says. The table must be in time order."""
    if first_step not in (None, *FIRST_STEPS):
        hint = suggestion(str(first_step), FIRST_STEPS)
        raise InputError(f"unknown first step {first_step!r}. {hint}")
    if first_step != "shared":
        return table
    if table.first_times is None:
        option = in_python("--time", "time=")
        raise InputError(f"for the sequences to share a first step, give their times with {option}")
    return (
        table.beginning_at(float(table.first_times.min())) if len(table.first_times) > 1 else table
    )


def late_steps(table: Table) -> np.ndarray:
    """How many steps after the earliest each sequence begins."""
    if table.first_times is None:
        return np.zeros(1, int)
    return table.steps_since(table.first_times.min())


def step_statement(table: Table) -> str:
    if table.steps is None:
        return ""
    of_column = f" of {table.time!r}" if table.time else ""
    skipped = count(len(table.values) - len(table.steps), "skipped step")
    statement = f"A step is {table.clock}{of_column}, with {skipped}."
    return f"{statement} {moved_times(table)}." if table.off_grid else statement


def moved_times(table: Table) -> str:
    return f"{count(table.off_grid, 'time')} off that grid went to the nearest step"


def of_step(table: Table) -> Assumption:
    """A step is shorter than the usual gap only if the times fit no grid of that."""
    if table.steps is None or table.lengths is None:
        return Assumption("")
    steps = np.sort(table.steps)
    sequences = np.searchsorted(table.lengths.cumsum(), steps, "right")
    gaps = np.diff(steps)[np.diff(sequences) == 0]
    if not len(gaps) or (gaps == 1).mean() > 1 / 4 or np.median(gaps) < 2:
        return Assumption(step_statement(table))
    consequence = (
        f"the transitions are for a step of {table.clock}, though the usual gap is "
        f"{np.median(gaps):.0f} of those: the times fit no coarser grid"
    )
    remedy = "For transitions from one row to the next, round the times or leave them out"
    return Assumption(step_statement(table), consequence, remedy)


def beginning_statement(table: Table) -> str:
    if table.lengths is None or len(table.lengths) == 1:
        return ""
    if table.clock and table.clock.origin is not None:
        return "Every sequence begins at the table's earliest time."
    late = np.count_nonzero(late_steps(table))
    after = f", which for {late:,} of them is after the table's earliest time" if late else ""
    return f"Each sequence begins at its own first row{after}."


def of_beginning(table: Table, own: Array, shared: Array) -> Assumption:
    """From the probabilities of the first state under each reading."""
    assert table.lengths is not None
    errors = np.sqrt(own * (1 - own) / len(table.lengths))
    if not (abs(shared - own) > np.maximum(NOTICEABLE, SURE * errors)).any():
        return Assumption(beginning_statement(table))
    own_text, shared_text = (", ".join(f"{x:.2f}" for x in shares) for shares in (own, shared))
    consequence = (
        "each sequence was taken to begin at its own first row. If they all began at the earliest "
        f"time, as in a panel, the first state's probabilities are {shared_text}, and not "
        f"{own_text}"
    )
    option = in_python("--first-step shared or own", "first_step=")
    return Assumption(beginning_statement(table), consequence, f"Say which, with {option}")
