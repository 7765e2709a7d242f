"""From columns to their numbers, without those that only identify the rows."""

from collections.abc import Sequence

import numpy as np

from emaccel.tabular.columns.found import Found
from emaccel.tabular.columns.numbers import to_numbers
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.columns.suspects import leads_like_identifier, resemblance, why_identifier
from emaccel.tabular.wording import MOST_NOTES, option, some


def find_numbers(selection: Selection, names: Sequence[str], found: Found) -> None:
    for name in names:
        index, way_out = selection.indices[name], selection.or_excluding(name)
        found.cells[name], notes = to_numbers(selection.grid, index, name, way_out)
        found.notes += notes


def without_identifiers(
    selection: Selection, features: list[str], found: Found, has_others: bool
) -> list[str]:
    """Of features that were chosen by default. `has_others` says that more columns are fitted."""
    grid = selection.grid
    for name, why in _identifiers(features, found.cells, has_others).items():
        del found.cells[name]
        found.left_out[name] = "identifier"
        remedy = f"name it in --columns, as in {option('--columns', [name, '*'])}"
        if grid.piece:
            why += f" (judged by the first {len(grid.columns[0]):,} rows)"
        found.notes.append(f"Column {name!r} {why}, so it was left out. To fit it, {remedy}.")
    features = [name for name in features if name in found.cells]
    doubts = _doubts(selection, features, found.cells) if len(features) + has_others > 1 else []
    (found.remarks if grid.in_memory else found.notes).extend(doubts)
    return features


def _identifiers(
    features: list[str], numbers: dict[str, np.ndarray], has_others: bool
) -> dict[str, str]:
    """The features to leave out and why, unless nothing else is there to fit."""
    identifiers = {name: why for name in features if (why := why_identifier(name, numbers[name]))}
    others = (numbers[name] for name in features if name not in identifiers)
    return (
        identifiers
        if identifiers
        and (has_others or any(np.fmax.reduce(x) > np.fmin.reduce(x) for x in others))
        else {}
    )


def _doubts(selection: Selection, features: list[str], numbers: dict[str, np.ndarray]) -> list[str]:
    """Notes on features that may not be measurements."""
    kinds: dict[str, list[str]] = {}
    for name in features:
        kind = resemblance(name, numbers[name])
        if not kind and name == "x1" and features[1:] and selection.grid.header is None:
            others = [numbers[other] for other in features[1:]]
            kind = "an identifier" if leads_like_identifier(numbers[name], others) else None
        if kind:
            kinds.setdefault(kind, []).append(name)
    notes = []
    for kind, names in kinds.items():
        if len(names) <= MOST_NOTES:
            notes += [
                f"Column {name!r} looks like {kind}. If it is one, leave it out with "
                f"{selection.excluding(name)}."
                for name in names
            ]
        else:
            # Among many, as in a survey or an image, most are likely to be wanted.
            example = names if len(names) <= min(10, len(features) - 1) else names[:1]
            notes.append(
                f"Each of {some([repr(name) for name in names])} looks like {kind}. Leave out "
                f"any that is one, as in {selection.excluding(*example)}."
            )
    return notes
