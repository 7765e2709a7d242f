"""Warnings that a model labels rows of which it can know little.

They are for rows with no data; a value beyond the fitted range by twice its width; a column in
which half of the values, and at least ten, are outside that range; and, for a mixture with no
collapsed component, rows that are far from every component though no value is, as when two columns
are swapped.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from emaccel.errors import warn
from emaccel.fitting.model import Model
from emaccel.methods.problem import Array
from emaccel.tabular.columns.doubts import names
from emaccel.tabular.table import Categories, Mixed, Table
from emaccel.tabular.wording import count

T = TypeVar("T", bound=Table)
FAR = 2  # A value is far outside if it is this many widths of the fitted range beyond that.
# A column is as well if this share of its values are outside the range at all, and this many.
MOSTLY, FEWEST_OUTSIDE = 0.5, 10
RARE = 0.05  # One odd row is to be expected of real data, if it is under this share of the rows.


class NewRows:
    """It takes a table in any number of pieces, and then warns once."""

    def __init__(self, model: Model) -> None:
        self._model, self._ranges = model, model._ranges()
        self._blank = self._odd = 0
        self._cells, self._outside, self._far = np.zeros((3, model.width), int)
        self._example: dict[int, float] = {}
        self._unseen: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def add(self, table: Table) -> None:
        is_answers = isinstance(table, Categories)
        for name, answers in table.unseen.items() if isinstance(table, Categories | Mixed) else ():
            self._unseen[name] += answers
        values = table.by_row(table.values)
        seen = values >= 0 if is_answers else ~np.isnan(values)
        fitted = ~np.isnan(table.by_row(table.responses)) if isinstance(table, Mixed) else seen
        self._blank += int((~fitted.any(axis=1)).sum())
        if is_answers or self._ranges is None or not len(values):
            return
        is_far = self._add_numbers(values, seen, *self._ranges)
        self._odd += int(self._model._are_odd(values[seen.all(axis=1) & ~is_far]).sum())

    def _add_numbers(self, values: Array, seen: np.ndarray, low: Array, high: Array) -> np.ndarray:
        """Gives the rows that have a value far outside."""
        beyond = np.maximum(low - values, values - high) - 1e-6 * np.maximum(abs(low), abs(high))
        is_far = beyond > FAR * (high - low)
        self._cells += seen.sum(axis=0)
        self._outside += (beyond > 0).sum(axis=0)
        self._far += is_far.sum(axis=0)
        for a in np.flatnonzero((beyond > 0).any(axis=0)).tolist():
            if a not in self._example or is_far[:, a].any():
                self._example[a] = values[np.nanargmax(beyond[:, a]), a]
        return np.asarray(is_far.any(axis=1))

    def warn(self) -> None:
        if self._unseen:
            each = [
                f"{count(answers.total(), 'cell')} of {name!r}, such as {next(iter(answers))!r}"
                for name, answers in self._unseen.items()
            ]
            warn(f"answers that the model never saw were taken as missing: {'; '.join(each[:10])}")
        if self._blank:
            is_chain = self._model.family == "hmm"
            source = (
                "the transitions and the other steps" if is_chain else "the model's shares alone"
            )
            if self._model.fitted_names != self._model.names and not is_chain:
                source = "the model's shares and any covariates alone"
            warn(f"{count(self._blank, 'row')} had no data, and got a label from {source}")
        has_moved = self._outside >= np.maximum(MOSTLY * self._cells, FEWEST_OUTSIDE)
        counts = np.where(has_moved, self._outside, self._far)
        if counts.any() and self._ranges is not None:
            first, columns = int(counts.argmax()), self._model.names
            low, high = self._ranges[:, first]
            warn(
                f"the new data is far outside what was fitted in "
                f"{names([columns[a] for a in np.flatnonzero(counts)])}. In {columns[first]!r} "
                f"that is {count(counts[first], 'row')}, such as {self._example[first]:.6g} where "
                f"the fitted values ran from {low:.6g} to {high:.6g}. Their labels mean little: "
                "check the units, and any codes for a missing value"
            )
        elif self._odd > 1 or self._odd > RARE * self._cells.max():
            warn(
                f"the new data has {count(self._odd, 'row')} far outside every component, though "
                "no single value is. Their labels mean little: check that no columns are swapped"
            )


def warn_of_new_rows(model: Model, table: Table) -> None:
    rows = NewRows(model)
    rows.add(table)
    rows.warn()


def watching(model: Model, tables: Iterable[T]) -> Iterator[T]:
    """The pieces of a table. It warns once they have all been taken."""
    rows = NewRows(model)
    for table in tables:
        yield table
        rows.add(table)
    rows.warn()
