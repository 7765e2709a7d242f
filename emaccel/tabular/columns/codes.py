"""Codes for a missing value, such as -999: applying the user's, and suspecting others."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.tabular import cells
from emaccel.tabular.grid import Grid

# Codes for every column, or by column. A text such as "age=99" is for that column alone.
Missing = str | float | Iterable[str | float] | Mapping[str, str | float | Iterable[str | float]]
_USUAL = re.compile(r"-?(9+[5-9]|55+|66+|77+|88+|9{2,}\.9+)|-[1789]|[789]")
FAR = 10  # Any repeated value is suspect if it is this many ranges from all the others.
COMMON = 10
SCALE_POINTS = 7  # On a longer scale, 8 and 9 may be answers.


def as_codes(missing: Missing | None) -> list[str]:
    """Missing codes as the command line and model.json have them: "9", or "age=9"."""
    if isinstance(missing, Mapping):
        return [
            f"{name}={code}"
            for name, column_codes in missing.items()
            for code in as_codes(column_codes)
        ]
    if missing is None or (isinstance(missing, Iterable) and not isinstance(missing, str)):
        return [str(code).strip() for code in (() if missing is None else missing)]
    return [str(missing).strip()]


@dataclass(frozen=True)
class Codes:
    """The codes that stand for a missing value in one column."""

    words: frozenset[str]
    numbers: tuple[float, ...]

    @classmethod
    def of(cls, codes: Sequence[str], column: str) -> "Codes":
        parts = (code.rpartition("=") for code in codes)
        words = frozenset(word.casefold() for name, _, word in parts if name in ("", column))
        values = (cells.to_number(cells.tidy(word), ".") for word in words)
        return cls(words, tuple(value for value in values if value is not None))

    def among(self, column: np.ndarray, decimal: str = ".") -> np.ndarray:
        """Mark the cells that hold one of these codes."""
        if column.dtype.kind in "biuf":
            precision = column.dtype if column.dtype.kind == "f" else float
            return np.isin(column, np.array(self.numbers, precision))
        import pandas as pd

        index, distinct = pd.factorize(column)
        texts = (cells.tidy(str(cell)) for cell in distinct)
        is_code = [
            x.casefold() in self.words or cells.to_number(x, decimal) in self.numbers for x in texts
        ]
        return np.array([*is_code, False])[index]


def codes_for_columns(codes: Sequence[str], names: Sequence[str]) -> list[str]:
    """The codes that apply to every column, or to one of these."""
    return [code for code in codes if code.rpartition("=")[0] in ("", *names)]


def check_columns(codes: Sequence[str], names: Sequence[str]) -> None:
    for name in (code.rpartition("=")[0] for code in codes):
        if name and name not in names:
            hint = suggestion(name, names)
            raise InputError(
                f"a code for a missing value is for {name!r}, which is no column. {hint}"
            )


def without_codes(grid: Grid, codes: Sequence[str], spared: Iterable[str | None]) -> Grid:
    """The grid with those cells emptied. A weight or an ID may be 99, so they are `spared`
    all but their own codes.

    A code that has a label may be named by either.
    """
    columns, stored = list(grid.columns), dict(grid.facts.workbook_numbers)
    voided, spared = {}, set(spared)
    for index, name in enumerate(grid.names() if codes else ()):
        labels, words = grid.facts.labels.get(index, {}), Codes.of(codes, name).words
        by_label = [f"{name}={code}" for code in labels if labels[code].casefold() in words]
        applicable = (
            [code for code in codes if "=" in code] if name in spared else [*codes, *by_label]
        )
        is_code = Codes.of(applicable, name).among(columns[index], grid.decimal or ".")
        if is_code.any():
            if columns[index].dtype.kind in "iu" and columns[index].max() > 2**53:
                columns[index] = columns[index].astype(str).astype(object)  # NaN needs floats.
            blank = "" if columns[index].dtype == object else np.nan
            columns[index], voided[index] = np.where(is_code, blank, columns[index]), is_code
            if index in stored:
                stored[index] = np.where(is_code, np.nan, stored[index])
    for index in grid.facts.voided:
        voided[index] = grid.facts.voided[index] | voided.get(index, False)
    facts = replace(grid.facts, workbook_numbers=stored, voided=voided)
    return replace(grid, columns=columns, facts=facts)


def other_spellings(grid: Grid, codes: Sequence[str], names: Iterable[str]) -> list[str]:
    """The file's own codes for a missing cell, and the labels of all, which new data may have."""
    spellings, indices = [], {name: index for index, name in enumerate(grid.names())}
    for name in names if grid.facts.labels or grid.facts.declared_missing else ():
        declared = grid.facts.declared_missing.get(indices.get(name, -1), [])
        labels = grid.facts.labels.get(indices.get(name, -1), {})
        is_code = Codes.of([*codes, *declared], name).among(np.array(list(labels), object))
        answers = set(compress(labels.values(), ~is_code))
        words = [x for x in compress(labels.values(), is_code) if x not in answers]
        words = [x for x in words if "=" not in x and not cells.is_number(x)]
        spellings += [f"{name}={word}" for word in (*declared, *words)]
    return spellings


def is_usual(value: float) -> bool:
    return bool(_USUAL.fullmatch(f"{value:.7g}"))


def suspected(values: np.ndarray, counts: np.ndarray) -> list[float]:
    """Find the values at either end of a column's sorted ones that stand apart like codes."""
    suspects: list[float] = []
    for end in (1, -1):
        from_end, often = values[::end], counts[::end]
        usual = next((i for i, value in enumerate(from_end) if not is_usual(value)), len(from_end))
        rest = slice(
            None, next((-i or None for i, x in enumerate(from_end[::-1]) if not is_usual(x)), 0)
        )
        for n in range(max(usual, 1), 0, -1):
            if len(others := from_end[rest][n:]) > 1 and _stands_apart(
                from_end[:n], often[: n + 1], others, usual > 0
            ):
                suspects += from_end[:n].tolist()
                break
    return suspects


def _stands_apart(codes: np.ndarray, counts: np.ndarray, others: np.ndarray, usual: bool) -> bool:
    """`counts` are those of the codes, and then of the nearest other value."""
    gap, span, size = abs(others[0] - codes[-1]), np.ptp(others), abs(codes).min()
    counts, nearest_count = counts[:-1], counts[-1]
    if not usual:
        return bool(counts[0] > 2 and size > 0 and gap > FAR * span and len(others) > 2)
    if counts.sum() < (1 if size > 900 else 2 if size > 9 else 3):
        return False
    if codes[-1] < 0:
        return bool(others.min() >= (1 if size == 1 else 0) or (size > 9 and gap > span / 2))
    if size > 9:
        return bool(codes[0] > others[0] and gap > span / 2 and gap > size / 4)
    on_a_scale = len(others) <= SCALE_POINTS and others.min() >= 0 and span == len(others) - 1
    # A 7 alone may be real, as the days in a week are, unless it is rare beside answers from 1.
    if codes[0] == 7 and (others.min() == 0 or counts[0] > nearest_count / 2):
        return False
    # A gap of one answer is no chance if the one before it is common, unless these are counts.
    has_gap = gap > 2 or (
        gap == 2 and nearest_count >= COMMON and (len(codes) > 1 or others.min() == 1)
    )
    return bool(on_a_scale and codes[0] > others[0] and has_gap)
