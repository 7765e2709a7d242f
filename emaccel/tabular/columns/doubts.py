"""Warnings that a column, or the whole table, may not be what it was taken for."""

import math
import re

import numpy as np

from emaccel.tabular import cells
from emaccel.tabular.columns import codes, ticks
from emaccel.tabular.table import Categories, Table
from emaccel.tabular.wording import count, in_python, option, some, words_of

SAMPLE_CELLS = 200_000
FEWEST_ROWS = 10
UNEVEN = 3  # The largest count in a table, over the median one, is usually above this.
_COUNTS = re.compile(r"(.* )?(freq|frequency|count|counts)|n|(n|num|number|no)( of)? (cases|obs)")
_WEIGHTS = re.compile(r"(.* )?[pf]?(weights?|wt|wgt|wght)")


def doubts_about(table: Table) -> list[str]:
    return [doubt for part in table.by_kind() for doubt in _doubts_about_cells(part)]


def _doubts_about_cells(table: Table) -> list[str]:
    step = math.ceil(table.values.size / SAMPLE_CELLS)
    rows = table.codes[::step] if isinstance(table, Categories) else table.values[::step]
    return [*_missing_codes(table, rows), *_uninformative(table, rows)]


def doubts_about_rows(table: Table) -> list[str]:
    """Warnings about a table whose rows are to be taken as independent."""
    if table.weights is not None or table.values.size > 10 * SAMPLE_CELLS:
        return []
    return _counts_column(table) or _copies(table)


def names(columns: list[str]) -> str:
    noun = "columns" if len(columns) > 1 else "column"
    return f"{noun} {some([repr(name) for name in columns])}"


def is_named_as_counts(name: str) -> bool:
    return bool(_COUNTS.fullmatch(words_of(name)))


def is_named_as_weights(name: str) -> bool:
    return bool(_WEIGHTS.fullmatch(words_of(name)))


def _missing_codes(table: Table, rows: np.ndarray) -> list[str]:
    suspects = {}
    if isinstance(table, Categories):
        for name, states, column in zip(table.columns, table.states, rows.T, strict=True):
            # A network's states are given, and none is then a code.
            answers = table.answer_codes.get(name, states)
            numbers = [] if table.given_states else [cells.to_number(x, ".") for x in answers]
            if len(numbers) > 2 and None not in numbers:
                order = np.argsort(np.array(numbers, float))
                counts = np.bincount(column + 1, minlength=len(states) + 1)[1:]
                suspects[name] = codes.suspected(np.array(numbers, float)[order], counts[order])
    else:
        ordered = np.sort(rows.T)  # NaN is last.
        ends = zip(table.columns, ordered, (ordered == ordered).sum(axis=1), strict=True)
        for name, column, n in ends:
            low, high = column[0], column[n - 1]
            repeated = n > 2 and (low == column[2] or high == column[n - 3])
            if repeated or codes.is_usual(low) or codes.is_usual(high):
                values, counts = np.unique(column[:n], return_counts=True)
                suspects[name] = codes.suspected(values.astype(float), counts)
    each = [
        f"{value:.12g}"
        for value in sorted({x for column_suspects in suspects.values() for x in column_suspects})
    ]
    if not each:
        return []
    said = f"{', '.join(each)} in {names([name for name in suspects if suspects[name]])}"
    remedy = in_python(option("--missing", each), f"missing=[{', '.join(each)}]")
    return [f"{said} may be a code for a missing value, but was fitted. If it is, use {remedy}"]


def _uninformative(table: Table, rows: np.ndarray) -> list[str]:
    if isinstance(table, Categories):
        if any(
            '{"ImportId"' in state for column_states in table.states for state in column_states[-3:]
        ):
            return ["the extra header rows of a Qualtrics export were fitted as answers: drop them"]
        blank, high = (rows < 0).mean(axis=0), rows.max(axis=0)
        one = (
            ((rows == high) | (rows < 0)).all(axis=0)
            & (blank >= ticks.LEAST_BLANK_SHARE)
            & (blank < 1)
        )
        if not one.any() or len(rows) < FEWEST_ROWS:
            return []
        return [
            f"{names([table.columns[a] for a in np.flatnonzero(one)])}: there is one answer, and "
            "blanks, which count as missing. If a blank means no, fill it in"
        ]
    same = np.flatnonzero(~(np.fmax.reduce(rows[:50]) > np.fmin.reduce(rows[:50])))
    constant = [
        table.columns[a] for a in same if not np.nanmax(x := table.values[:, a]) > np.nanmin(x)
    ]
    return [f"constant {names(constant)} cannot tell groups apart"] if constant else []


def _patterns(table: Table, without: int | None = None) -> tuple[np.ndarray, float]:
    """How often each distinct row occurs, and how many rows the columns' values could make."""
    values = table.values if without is None else np.delete(table.values, without, axis=1)
    ordered = np.sort(values.T)
    levels = 1.0 + (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1)
    rows = np.ascontiguousarray(values)
    keys = rows.view(np.dtype((np.void, rows.itemsize * rows.shape[1]))).ravel()
    return np.unique(keys, return_counts=True)[1], math.prod(levels[:50].tolist())


def _as_numbers(table: Table, name: str) -> np.ndarray:
    """A column's numbers, whether it is fitted or not. It is empty if there are words or holes."""
    column = table.others.get(name)
    if column is None:
        column = table.values[:, (place := table.columns.index(name))]
        if isinstance(table, Categories):
            column = np.array([*table.states[place], "nan"])[table.codes[:, place]]
    try:
        numbers = column.astype(float)
    except (TypeError, ValueError):
        return np.empty(0)
    return numbers if len(numbers) >= len(table.values) and (numbers >= 0).all() else np.empty(0)


def _counts_column(table: Table) -> list[str]:
    answers = isinstance(table, Categories)
    last = []  # A small table of answers often has its counts last, under any name.
    if answers and len(table.values) < 5000:
        last = [*table.columns[-1:], *list(table.others)[-1:]]
    for name in (*table.others, *table.columns):
        words, fitted = words_of(name), name in table.columns
        weights = answers and _WEIGHTS.fullmatch(words)
        named = bool(_COUNTS.fullmatch(words) or weights)
        if not (named or name in last) or (fitted and len(table.columns) == 1):
            continue
        numbers = _as_numbers(table, name)
        if len(np.unique(numbers)) < 3:
            continue
        if (answers and named and _only_measure(table, name)) or _tabulates(table, name, named):
            remedy = in_python(option("--weights", [name]), f"sample_weight={name!r}")
            fate = "fitted as a variable" if fitted else "ignored"
            return [
                f"column {name!r} looks like counts or weights, but was {fate}. If so, use {remedy}"
            ]
    return []


def _only_measure(table: Table, name: str) -> bool:
    """Beside other measurements, a weight is more likely that of a body."""
    if table.left_out.get(name, "not selected") == "not selected":
        return False
    others = (_as_numbers(table, x) for x in table.others if x != name)
    return not any((numbers % 1).any() for numbers in others)


def _tabulates(table: Table, name: str, named: bool) -> bool:
    """A table of counts has each pattern once, and most of those that are possible."""
    numbers, rows, fitted = _as_numbers(table, name), len(table.values), name in table.columns
    counts, possible = _patterns(table, table.columns.index(name) if fitted else None)
    if counts.max() > 1 or (numbers % 1).any():
        return False
    full = possible <= 4 * rows and rows >= 4
    if named:
        return full or isinstance(table, Categories)
    # A designed experiment is a full table too, but its results are not so uneven.
    uneven = len(np.unique(numbers)) >= rows / 4 and numbers.max() > UNEVEN * np.median(numbers)
    return bool(full and uneven and len(table.columns) > 1 + fitted)


def _copies(table: Table) -> list[str]:
    first = np.sort(table.values[:, 0])
    changes = first[1:] != first[:-1]
    if len(first) < 2 * FEWEST_ROWS or (changes[1:] & changes[:-1]).any():
        return []  # Some value occurs once.
    counts, possible = _patterns(table)
    # Coarse values repeat by chance, but not all equally, nor where most patterns never occur.
    exact = np.gcd.reduce(counts) > 1 and (possible > 2 * len(counts) or np.ptp(counts) > 0)
    if len(counts) < FEWEST_ROWS or not (
        exact or (counts.min() > 1 and possible > 20 * len(counts))
    ):
        return []
    return [
        f"every row has copies: there are {count(len(counts), 'distinct row')} among {len(first)}. "
        "If they are one observation each, drop the copies, as they make BIC choose too large a k"
    ]
