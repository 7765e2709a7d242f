"""Tick boxes: columns with one answer, in which a blank means no."""

from collections.abc import Mapping, Sequence

import numpy as np

from emaccel.tabular.wording import some

UNTICKED = "(not ticked)"
BLANK = 0.2  # In a lone such column, a smaller share of blanks may well be missing answers.


def tick_boxes(states: Mapping[str, Sequence[str]], blank: Mapping[str, float]) -> list[str]:
    """The columns that are, given each one's answers and its share of blanks."""
    found = [name for name, own in states.items() if len(own) == 1 and blank[name] > 0]
    return found if len(states) > 1 and any(blank[name] >= BLANK for name in found) else []


def note_on_ticks(names: Sequence[str]) -> str:
    return (
        f"A blank was read as not ticked in {some([repr(name) for name in names])}, where there is "
        "only one answer. If it means not asked, leave such a column out."
    )


def fill_unticked(codes: np.ndarray, states: Sequence[str]) -> np.ndarray:
    """Missing codes, NaN or negative, become the state of a blank if the column has one."""
    return np.where(codes >= 0, codes, states.index(UNTICKED)) if UNTICKED in states else codes
