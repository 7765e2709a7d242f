"""Which columns hold categories, and what to say about those that may not."""

import unicodedata
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from emaccel.errors import InputError, suggestion
from emaccel.tabular import cells
from emaccel.tabular.columns.row_names import ENOUGH_ROWS
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.columns.states import as_number, listed
from emaccel.tabular.columns.suspects import is_identifier_name
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.wording import MOST_NOTES, but_for_case, option, some

MANY_STATES = 20
SAMPLE_CELLS = 2000
WHY = {
    "identifier": "named like an identifier, with no value twice",
    "measurements": "fractions with many distinct values",
    "distinct values": "a different value in nearly every row",
}


def is_empty(column: np.ndarray) -> bool:
    return all(pd.isna(cell) or cells.is_missing(str(cell)) for cell in pd.unique(column))


class CategorySelection(Selection):
    holding = "categories"
    remedy = "To use one all the same, name it in --columns."

    def _content_reason(self, name: str) -> str | None:
        index = self.indices[name]
        if self.grid.declared_types.get(index) in ("row weights", "complex numbers"):
            return self.grid.declared_types[index]
        column = self.grid.columns[index]
        codes, distinct = pd.factorize(column)
        blanks = {""} if self.grid.typed else cells.MISSING
        missing = [code for code, cell in enumerate(distinct) if str(cell).strip() in blanks]
        levels = len(distinct) - len(missing)
        if self.grid.declared_types.get(index) == "nominal" and set(distinct) - {"?", ""}:
            return None
        if not levels:  # Later rows may have the cells that a piece lacks.
            return None if self.grid.piece else "empty"
        filled = len(column) - np.count_nonzero(np.isin(codes, [-1, *missing]))
        if levels == filled > 1 and is_identifier_name(name) and len(self.indices) > 1:
            return "identifier"
        if levels > MANY_STATES or (levels >= ENOUGH_ROWS and 2 * levels > filled):
            sample = distinct[:: len(distinct) // SAMPLE_CELLS + 1]
            numbers = [as_number(str(cell).strip(), self.grid.decimal) for cell in sample]
            fractions = [x for x in numbers if x is not None and x != x.to_integral_value()]
            if 4 * len(fractions) >= len(sample):
                return "measurements"
        return "distinct values" if filled >= ENOUGH_ROWS and levels > 0.9 * filled else None

    def choose_keys(
        self, keys: Sequence[str], asked: Sequence[str] | None, optional: bool
    ) -> dict[str, str]:
        """The file's name for each of a model's columns that is to be read."""
        wanted = list(keys)
        if asked is not None:
            wanted = list(dict.fromkeys(key for word in asked for key in self._keys(word, keys)))
        cased = but_for_case(self.indices.keys() - self.roles.keys(), keys)
        columns_by_key = {
            key: cased.get(key) or self._known(key)
            for key in wanted
            if not optional
            or key in cased
            or key in self.indices
            or column_name(key) in self.indices
        }
        if not columns_by_key:
            has = some(list(self.indices)) if self.grid.header else "no header"
            raise InputError(
                f"{self.grid.source} has none of the model's columns, {some(wanted)}; it has "
                f"{has}. Name the columns in the first row as the model does."
            )
        return {key: name for key, name in columns_by_key.items() if name not in self.excluded}

    def _keys(self, word: str, keys: Sequence[str]) -> list[str]:
        if word in keys:
            self._known(word)  # A column that the user names is not optional.
            return [word]
        if matches := [key for key in keys if fnmatchcase(key, word)]:
            return matches
        raise InputError(
            f"{self.grid.source}: the model has no column {word!r}. {suggestion(word, keys)}"
        )

    def notes_on_left_out(self, left_out: Mapping[str, str], asked: Sequence[str]) -> list[str]:
        notes = []
        for reason, why in WHY.items():
            if names := [name for name in left_out if left_out[name] == reason]:
                back = option("--columns", [*asked, *names[:MOST_NOTES]])
                notes.append(
                    f"Left out {some([repr(name) for name in names])} as not categorical: {why}. "
                    f"To use such a column, name it, as in {back}."
                )
        return notes

    def notes_on_many_states(self, states: Mapping[str, Sequence[str]]) -> list[str]:
        many = [name for name in states if len(states[name]) > MANY_STATES]
        if len(states) == 1:
            return [f"Column {name!r} has {len(states[name])} categories." for name in many]
        if len(many) > MOST_NOTES:
            return [
                f"Each of {some([repr(name) for name in many])} has over {MANY_STATES} categories. "
                f"Leave out any that is not categorical, as in {self.excluding(many[0])}."
            ]
        return [
            f"Column {name!r} has {len(states[name])} categories. If it is not categorical, leave "
            f"it out with {self.excluding(name)}."
            for name in many
        ]


def _plainly(state: str) -> str:
    """An answer without what typing varies: case, width, spaces, a final stop and leading zeros."""
    text = "".join(unicodedata.normalize("NFKC", state).casefold().split()).rstrip(".")
    return text.lstrip("0") if text.isdigit() else text or state


def notes_on_spelling(
    states: Mapping[str, Sequence[str]], texts: Mapping[str, Sequence[str]]
) -> list[str]:
    """Notes on states that may be one, and on missing cells that may be a state."""
    alike, nones, strays = [], [], []
    for name, column_states in states.items():
        groups: dict[str, list[str]] = {}
        for state in column_states:
            groups.setdefault(_plainly(state), []).append(state)
        alike += [(name, group) for group in groups.values() if len(group) > 1][:1]
        words = [state for state in column_states if not cells.is_number(state) or state.isalpha()]
        strays += [(name, words[0])] if len(words) == 1 and len(column_states) > 2 else []
        # NA is R's mark for a hole, but among short capitals it may be North America.
        codes = any(len(word) in (2, 3) and word.isupper() for word in words)
        doubtful = ("none", "na") if codes else ("none",)
        nones += [
            (name, t) for t in texts[name] if t.lower() in doubtful and t not in column_states
        ][:1]
    notes = []
    if alike:
        name, group = alike[0]
        if all(map(cells.is_number, group)):
            how = "leading zeros"
        elif len({state.casefold() for state in group}) == 1:
            how = "case"
        else:
            how = "how they are typed"
        notes.append(
            f"In column {name!r}, {listed(group)} differ only in {how} and were kept apart. "
            f"If they are one category, spell them alike.{_also(alike)}"
        )
    if strays:
        name, text = strays[0]
        notes.append(
            f"In column {name!r}, {text!r} is the only category that is not a number. "
            f"If it stands for a missing value, empty those cells.{_also(strays)}"
        )
    if nones:
        name, text = nones[0]
        notes.append(
            f"In column {name!r}, {text!r} was read as missing. If it is a category, "
            f"keep it with --not-missing {text}.{_also(nones)}"
        )
    return notes


def _also(cases: Sequence[tuple[str, object]]) -> str:
    others = [repr(name) for name, _ in cases[1:]]
    return f" See also {some(others)}." if others else ""
