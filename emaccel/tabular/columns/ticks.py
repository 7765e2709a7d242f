"""Tick boxes: columns with one answer, in which a blank means no."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from emaccel.tabular.wording import some

UNTICKED = "(not ticked)"
FEWEST_ROWS = 10
BLANK = 0.2  # In a lone such column, a smaller share of blanks may well be missing answers.


def tick_boxes(
    blanks: Mapping[str, np.ndarray], columns: int, weights: np.ndarray | None
) -> list[str]:
    """Those that are, given where each column with one answer is blank. A row counts by weight."""
    boxes = [name for name, is_blank in blanks.items() if is_blank.any()]
    if not boxes or columns == 1:
        return []
    rows = len(blanks[boxes[0]])
    if weights is None or not (np.isfinite(weights).all() and weights.sum() > 0):
        weights = np.ones(rows)  # A bad weight is refused later, by its place.
    often = any(weights[blanks[name]].sum() / weights.sum() >= BLANK for name in boxes)
    return boxes if often and max(rows, weights.sum()) >= FEWEST_ROWS else []


def note_on_ticks(names: Sequence[str]) -> str:
    return (
        f"A blank was read as not ticked in {some([repr(name) for name in names])}, where there is "
        "only one answer. If it means not asked, leave such a column out."
    )


def fill_unticked(
    columns: Iterable[np.ndarray],
    states: Iterable[Sequence[str]],
    voided: Iterable[np.ndarray | None],
) -> None:
    """In place, missing codes (NaN or negative) become a blank's state, in columns that have one.

    A row that leaves other questions blank too, and ticks nothing, was not filled in. A cell that
    was `voided`, by a code for a missing value, stays missing.
    """
    pairs = list(zip(columns, states, strict=True))
    boxes = [
        (codes, known.index(UNTICKED), void)
        for (codes, known), void in zip(pairs, voided, strict=True)
        if UNTICKED in known
    ]
    answered = len(boxes) in (0, len(pairs)) or np.any([x >= 0 for x, _ in pairs], axis=0)
    for codes, blank, void in boxes:
        is_blank = ~(codes >= 0) & answered
        codes[is_blank if void is None else is_blank & ~void] = blank
