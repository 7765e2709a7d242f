"""Tick boxes: columns with one answer, in which a blank means no."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from emaccel.tabular.wording import some

UNTICKED = "(not ticked)"
FEWEST_ROWS = 10
BLANK = 0.2  # In a lone such column, a smaller share of blanks may well be missing answers.


def tick_boxes(
    states: Mapping[str, Sequence[str]], blank: Mapping[str, float], rows: int
) -> list[str]:
    """The columns that are, given each one's answers and its share of blanks."""
    found = [name for name, own in states.items() if len(own) == 1 and blank[name] > 0]
    enough = len(states) > 1 and rows >= FEWEST_ROWS
    return found if enough and any(blank[name] >= BLANK for name in found) else []


def note_on_ticks(names: Sequence[str]) -> str:
    return (
        f"A blank was read as not ticked in {some([repr(name) for name in names])}, where there is "
        "only one answer. If it means not asked, leave such a column out."
    )


def fill_unticked(columns: Iterable[np.ndarray], states: Iterable[Sequence[str]]) -> None:
    """In place, missing codes (NaN or negative) become a blank's state, in columns that have one.

    A row that leaves other questions blank too, and ticks nothing, was not filled in.
    """
    pairs = list(zip(columns, states, strict=True))
    boxes = [(codes, own.index(UNTICKED)) for codes, own in pairs if UNTICKED in own]
    answered = len(boxes) in (0, len(pairs)) or np.any([x >= 0 for x, _ in pairs], axis=0)
    for codes, blank in boxes:
        codes[~(codes >= 0) & answered] = blank
