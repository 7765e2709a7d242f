"""From the cells of one column to codes into its states."""

import re
from collections.abc import Sequence
from decimal import Decimal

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
        found = [i for i, state in enumerate(states) if state.casefold() == folded]
    else:
        found = [i for i, state in enumerate(states) if as_number(state, ",") == number]
    return found[0] if len(found) == 1 else None


class Spellings:
    """A column's distinct cells. Each is looked at once, however many rows hold it."""

    def __init__(self, grid: Grid, index: int, name: str) -> None:
        self.grid, self.name = grid, name
        self.rows, distinct = pd.factorize(grid.columns[index])
        self.texts = [cells.as_written(str(cell)) for cell in distinct]
        self.missing = cells.MISSING
        if grid.declared.get(index) == "nominal":
            self.missing = ARFF_MISSING
        elif "+" in self.texts:
            self.missing -= {"-", "--", "–"}

    def find_states(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """The codes, and the states in natural order."""
        present = [text for text in self.texts if text not in self.missing]
        numbers = {text: as_number(text, self.grid.decimal) for text in present}
        names: dict[str, str] = {}
        shortest: dict[Decimal, str] = {}
        for text in sorted(present, key=lambda text: (len(text), text)):
            number = numbers[text]
            if number is None or PADDED.fullmatch(text):
                names[text] = text
            else:
                names[text] = shortest.setdefault(number, _number_name(text, number))
        order = {name: numbers[text] for text, name in names.items()}
        numeric = None not in order.values()
        states = sorted(order, key=lambda name: (order[name] if numeric else 0, name))
        codes = {state: code for code, state in enumerate(states)}
        found = [codes[names[text]] if text in names else np.nan for text in self.texts]
        return self._spread(found), tuple(states)

    def match_states(self, states: Sequence[str]) -> np.ndarray:
        """The codes into a model's states."""
        tidied = [cells.as_written(state) for state in states]
        exact = {state: code for code, state in enumerate(tidied) if state}
        exact |= {state: code for code, state in enumerate(states) if state}
        found: list[float] = []
        for position, text in enumerate(self.texts):
            code = exact.get(text)
            if code is None and text:
                code = matching(text, tidied, self.grid.decimal)
                if code is not None and text in self.missing and tidied[code] not in self.missing:
                    code = None  # NA is not sodium.
            if code is None and text not in self.missing:
                where = self.grid.where(int((self.rows == position).argmax()), self.name)
                raise InputError(
                    f"{where}: {text[:60]!r} is not one of the model's states, which are "
                    f"{listed(states)}. Correct the cell, or empty it if the value is not known."
                )
            found.append(np.nan if code is None else code)
        return self._spread(found)

    def _spread(self, codes: Sequence[float]) -> np.ndarray:
        return np.array([*codes, np.nan])[self.rows]  # pandas gives NaN the code -1.


def without_unused(codes: np.ndarray, states: tuple[str, ...]) -> tuple[str, ...]:
    """The states that occur. The codes are renumbered in place."""
    present = ~np.isnan(codes)
    used, codes[present] = np.unique(codes[present], return_inverse=True)
    return tuple(states[int(code)] for code in used)


def _number_name(text: str, number: Decimal) -> str:
    if number == number.to_integral_value() and number.adjusted() < 100:
        return str(int(number))
    return repr(float(number)) if "e" in text.lower() else text
