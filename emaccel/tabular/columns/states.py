"""From the cells of one column to codes into its states.

Against a model's states, a cell matches exactly, or as an equal number, or in another case if only
one state does. An apostrophe that guards a cell from a spreadsheet is removed. `None`, `NA` and the
like are states where the model names them.
"""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import compress
from typing import cast

import numpy as np
import pandas as pd

from emaccel.errors import InputError
from emaccel.tabular import cells
from emaccel.tabular.grid import Grid

# Narrower than a measurement: 1D3, 2E1 and 1,000 may well be labels.
NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+][0-9]{1,3})?")
PADDED = re.compile(r"0[0-9]+")
ARFF_MISSING = frozenset({"", "?"})
MOST_LISTED = 12


def as_number(text: str, decimal: str | None) -> Decimal | None:
    """Exact, so that long codes stay apart."""
    text = cells.tidy(text)
    if decimal == ",":
        text = text.replace(",", ".")
    return Decimal(text) if NUMBER.fullmatch(text) else None


def listed(states: Sequence[str]) -> str:
    more = f" and {len(states) - MOST_LISTED} more" if len(states) > MOST_LISTED else ""
    return ", ".join(map(repr, states[:MOST_LISTED])) + more


def matching(text: str, states: Sequence[str], decimal: str | None = None) -> int | None:
    """The one state that is the same number as the text, or else the same but for case."""
    number = as_number(text, decimal)
    if number is None:
        folded = text.casefold()
        matches = [i for i, state in enumerate(states) if state.casefold() == folded]
    else:
        matches = [i for i, state in enumerate(states) if as_number(state, ",") == number]
    return matches[0] if len(matches) == 1 else None


class Spellings:
    """A column's distinct cells. Each is looked at once, however many rows hold it."""

    def __init__(self, grid: Grid, index: int, name: str) -> None:
        self.grid, self.name = grid, name
        self.rows, distinct = pd.factorize(grid.columns[index])
        self.texts = [cells.as_written(str(cell)) for cell in distinct]
        self._is_text = grid.columns[index].dtype == object
        self._is_stored_text = grid.typed and grid.facts.types.get(index) == "text"
        self._order = [_canonical(text, None) for text in grid.facts.orders.get(index, ())]
        labels = grid.facts.labels.get(index, {})
        self.labels = {_canonical(code, None): cells.as_written(labels[code]) for code in labels}
        self.unseen: Counter[str] = Counter()
        self.missing = cells.MISSING
        if grid.typed:  # Such a format has nulls, so a word is only a word.
            self.missing = frozenset({""})
        elif grid.facts.types.get(index) == "nominal":
            self.missing = ARFF_MISSING
        elif "+" in self.texts:
            self.missing -= {"-", "--", "–"}

    def find_states(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """Each row's place among the distinct answers, and those in their natural order."""
        present = [text for text in self.texts if text not in self.missing]
        numbers = {text: as_number(text, self.grid.decimal) for text in present}
        names: dict[str, str] = {}
        shortest: dict[Decimal, str] = {}
        for text in sorted(present, key=lambda text: (len(text), text)):
            number = numbers[text]
            if number is None or PADDED.fullmatch(text) or self._is_stored_text:
                names[text] = text
            else:
                names[text] = shortest.setdefault(number, _number_name(text, number))
        order = {name: numbers[text] for text, name in names.items()}
        numeric = None not in order.values()
        states = sorted(order, key=lambda name: (order[name] if numeric else 0, name))
        if set(states) <= set(self._order):
            states = [state for state in dict.fromkeys(self._order) if state in order]
        codes = {state: code for code, state in enumerate(states)}
        places = [codes[names[text]] if text in names else np.nan for text in self.texts]
        return self._spread(places), tuple(states)

    def displayed(self, codes: Sequence[str]) -> tuple[str, ...]:
        """Each answer's label. Answers that share one stay apart, by their codes."""
        labels = [self.labels.get(code, code) for code in codes]
        counts = Counter(labels)
        pairs = zip(labels, codes, strict=True)
        return tuple(label if counts[label] == 1 else f"{label} ({code})" for label, code in pairs)

    def match_states(
        self, states: Sequence[str], codes: Sequence[str] | None, unseen: str = "refuse"
    ) -> np.ndarray:
        """Each row's place among a model's states, which are labels if it has their `codes`.

        A whole column is matched in one way: by code if it can be, and else by what is displayed.
        Labels may be numbers too, so a format that tells text from numbers has its text as labels.
        Any other answer is refused, unless `unseen` is "missing". `self.unseen` then counts it.
        """
        ways = [(self.texts, states)]
        if self.labels:
            labelled = [self.labels.get(_canonical(text, None), text) for text in self.texts]
            ways.insert(0, (labelled, states))
        if codes:
            prefers_labels = self.grid.typed and self._is_text
            ways.insert(len(ways) if prefers_labels else 0, (self.texts, codes))
        attempts = [self._places(texts, known) for texts, known in ways]
        if codes and not self.grid.typed:
            self._refuse_two_readings(*attempts)
        places = min(attempts, key=lambda attempt: attempt.count(None))
        if None in places and unseen == "missing":
            counts = np.bincount(self.rows + 1, minlength=len(places) + 1)[1:].tolist()
            for text, place, cells_with_it in zip(self.texts, places, counts, strict=True):
                if place is None:
                    self.unseen[_canonical(text, None)[:60]] += cells_with_it
            places = [np.nan if place is None else place for place in places]
        if None in places:
            position = places.index(None)
            where = self.grid.where(int((self.rows == position).argmax()), self.name)
            raise InputError(
                f"{where}: {_canonical(self.texts[position], None)[:60]!r} is not one of the "
                f"model's states, which are {listed(states)}. Correct the cell, or empty it if "
                "the value is not known. To label such rows as if it were missing, use "
                "--unseen missing (unseen='missing' in Python)."
            )
        return self._spread(cast(list[float], places))

    def _refuse_two_readings(
        self, by_code: list[float | None], by_label: list[float | None]
    ) -> None:
        if None not in by_code + by_label and not np.array_equal(
            np.array(by_code, float), np.array(by_label, float), equal_nan=True
        ):
            raise InputError(
                f"{self.grid.source}: the values of column {self.name!r} are both codes and labels "
                "of the model's answers, with different meanings. Give the SPSS or Stata file, or "
                "a format such as Parquet in which codes are numbers and labels are text."
            )

    def _places(self, texts: Sequence[str], states: Sequence[str]) -> list[float | None]:
        """NaN for a missing cell, and None for one that is no state."""
        tidied = [cells.as_written(state) for state in states]
        exact = {state: code for code, state in enumerate(tidied) if state}
        exact |= {state: code for code, state in enumerate(states) if state}
        missing = cells.MISSING if self.grid.typed else self.missing
        places: list[float | None] = []
        for text in texts:
            code = exact.get(text, exact.get(_canonical(text, self.grid.decimal)))
            if code is None and text:
                code = matching(text, tidied, self.grid.decimal)
                if code is not None and text in missing and tidied[code] not in missing:
                    code = None  # NA is not sodium.
            places.append(np.nan if code is None and text in missing else code)
        return places

    def _spread(self, codes: Sequence[float]) -> np.ndarray:
        return np.array([*codes, np.nan])[self.rows]  # pandas gives NaN the code -1.


def among_used(
    codes: np.ndarray, states: tuple[str, ...], used: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The same for the states that the `used` rows have. Any other becomes a missing cell."""
    given = np.zeros(len(states) + 1, bool)
    places = np.nan_to_num(codes, nan=len(states)).astype(np.intp)
    given[places[used]], given[-1] = True, False
    renumbered = np.where(given, given.cumsum() - 1, np.nan)
    return renumbered[places], tuple(compress(states, given))


def _canonical(text: str, decimal: str | None) -> str:
    """A whole number is spelt in one way, though a column with a hole in it has become floats."""
    number = as_number(text, decimal)
    if number is None or PADDED.fullmatch(text):
        return cells.as_written(text)
    return _number_name(text, number)


def _number_name(text: str, number: Decimal) -> str:
    if number == number.to_integral_value() and number.adjusted() < 100:
        return str(int(number))
    return repr(float(number)) if "e" in text.lower() else text
