"""What to say about columns that may not hold categories, or whose answers are spelt oddly."""

import unicodedata
from collections.abc import Mapping, Sequence

from emaccel.tabular import cells
from emaccel.tabular.columns.content import MANY_STATES
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.columns.states import listed
from emaccel.tabular.wording import MOST_NOTES, option, some

WHY = {
    "identifier": "named like an identifier, with no value twice",
    "measurements": "fractions with many distinct values",
    "distinct values": "a different value in nearly every row",
}


def notes_on_left_out(left_out: Mapping[str, str], asked: Sequence[str]) -> list[str]:
    notes = []
    for reason, why in WHY.items():
        if names := [name for name in left_out if left_out[name] == reason]:
            back = option("--columns", [*asked, *names[:MOST_NOTES]])
            notes.append(
                f"Left out {some([repr(name) for name in names])} as not categorical: {why}. "
                f"To use such a column, name it, as in {back}."
            )
    return notes


def notes_on_many_states(selection: Selection, states: Mapping[str, Sequence[str]]) -> list[str]:
    many = [name for name in states if len(states[name]) > MANY_STATES]
    if len(states) == 1:
        return [f"Column {name!r} has {len(states[name])} categories." for name in many]
    if len(many) > MOST_NOTES:
        return [
            f"Each of {some([repr(name) for name in many])} has over {MANY_STATES} categories. "
            f"Leave out any that is not categorical, as in {selection.excluding(many[0])}."
        ]
    return [
        f"Column {name!r} has {len(states[name])} categories. If it is not categorical, leave "
        f"it out with {selection.excluding(name)}."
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
