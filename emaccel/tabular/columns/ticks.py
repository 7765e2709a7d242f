"""Tick boxes: columns with one answer, in which a blank means no."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from emaccel.tabular.wording import some

UNTICKED = "(not ticked)"
FEWEST_ROWS = 10
LEAST_BLANK_SHARE = 0.2  # If no such column has this many blanks, they may be missing answers.


def tick_boxes(
    blanks: Mapping[str, np.ndarray], width: int, weights: np.ndarray | None
) -> list[str]:
    """Pick the tick boxes among the columns with one answer, given where each is blank.

    `width` is the number of columns in the whole table. A row counts by its weight.
    """
    boxes = [name for name, is_blank in blanks.items() if is_blank.any()]
    if not boxes or width == 1:
        return []
    rows = len(blanks[boxes[0]])
    if weights is None or not (np.isfinite(weights).all() and weights.sum() > 0):
        weights = np.ones(rows)  # A bad weight is refused later, by its place.
    blank_share = max(weights[blanks[name]].sum() for name in boxes) / weights.sum()
    has_enough_rows = max(rows, weights.sum()) >= FEWEST_ROWS
    return boxes if blank_share >= LEAST_BLANK_SHARE and has_enough_rows else []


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
    """Replace missing codes (NaN or negative) with the unticked state, in place.

    A row that leaves other questions blank too, and ticks nothing, was not filled in. A cell that
    was `voided`, by a code for a missing value, stays missing.
    """
    pairs = list(zip(columns, states, strict=True))
    boxes = [
        (codes, known.index(UNTICKED), void)
        for (codes, known), void in zip(pairs, voided, strict=True)
        if UNTICKED in known
    ]
    if not boxes:
        return
    answered = np.any([codes >= 0 for codes, _ in pairs], axis=0)
    if len(boxes) == len(pairs):  # With no other questions, ticking nothing is an answer.
        answered[:] = True
    for codes, blank, void in boxes:
        is_blank = ~(codes >= 0) & answered
        codes[is_blank if void is None else is_blank & ~void] = blank
