"""From columns of words or codes to each cell's place among its column's answers."""

from collections.abc import Mapping, Sequence

import numpy as np

from emaccel.errors import InputError
from emaccel.tabular.columns import ticks
from emaccel.tabular.columns.category_notes import notes_on_many_states, notes_on_spelling
from emaccel.tabular.columns.found import Found
from emaccel.tabular.columns.numbers import to_numbers
from emaccel.tabular.columns.selection import Selection
from emaccel.tabular.columns.states import Spellings, among_used, listed
from emaccel.tabular.layout.header import column_name
from emaccel.tabular.request import Request
from emaccel.tabular.wording import note_on_case


def find_answers(
    selection: Selection,
    features: Sequence[str],
    conditions: Sequence[str],
    request: Request,
    found: Found,
) -> None:
    """Add these columns to `found` with their distinct answers, when no model gives them."""
    grid, spellings, drop_missing = selection.grid, {}, request.holes == "drop"
    for name in features:
        spellings[name] = Spellings(grid, selection.indices[name], name)
        spellings[name].missing -= set(request.not_missing)
        found.cells[name], found.states[name] = spellings[name].find_states()
    if request.columns is None and request.is_of_answers:
        found.notes += notes_on_many_states(selection, found.states)
    texts = {name: spellings[name].texts for name in features}
    found.notes += notes_on_spelling(found.states, texts)
    counts = None
    if selection.weights is not None:
        counts = to_numbers(grid, selection.indices[selection.weights], selection.weights, "")[0]
    if counts is not None and (counts > 0).any():
        _keep_given(found, counts > 0, as_missing=True)
    blanks = {
        name: np.isnan(found.cells[name])
        & ~grid.facts.voided.get(selection.indices[name], np.False_)
        for name in features
        if len(found.states[name]) == 1
    }
    width = len(features) if request.is_of_answers else len(grid.columns)
    if boxes := ticks.tick_boxes(blanks, width, counts):
        found.notes.append(ticks.note_on_ticks(boxes))
    if drop_missing:
        holes = [np.isnan(cells) for name, cells in found.cells.items() if name not in boxes]
        if holes and (complete := ~np.any(holes, axis=0)).any():
            _keep_given(found, complete, as_missing=False)
    elif request.holes == "sift":
        holes = [np.isnan(found.cells[name]) for name in conditions]
        _keep_given(found, ~np.any(holes, axis=0), as_missing=False)
    for name in features:
        codes = found.states[name]
        blank = (ticks.UNTICKED,) if name in boxes else ()
        found.states[name] = (*spellings[name].displayed(codes), *blank)
        if spellings[name].labels:
            found.codes[name] = (*codes, *blank)


def _keep_given(found: Found, used: np.ndarray, as_missing: bool) -> None:
    """Drop, in place, the answers that none of the `used` rows gave.

    With `as_missing`, they become codes for a missing cell, so that new data may still have them.
    """
    for name, states in found.states.items():
        found.cells[name], kept = among_used(found.cells[name], states, used)
        found.states[name] = kept
        if as_missing:
            found.unused += [f"{name}={state}" for state in states if state not in kept]


def match_answers(
    selection: Selection, names: Mapping[str, str], request: Request, found: Found
) -> None:
    """The same by a model's states. `names` has the table's name for each of the model's."""
    grid, states, codes = selection.grid, request.states or {}, request.answer_codes or {}
    for key, name in names.items():
        if name not in (key, column_name(key)):
            found.notes.append(note_on_case(name, key))
        spellings = Spellings(grid, selection.indices[name], name)
        is_condition = key in request.roles.conditions
        unseen = "missing" if is_condition else request.unseen
        places = spellings.match_states(states[key], codes.get(key), unseen)
        if spellings.unseen and is_condition:
            raise InputError(
                f"{grid.source}: column {name!r} has {next(iter(spellings.unseen))!r}, for which "
                f"the model has no coefficient. Its levels are {listed(states[key])}: correct the "
                "cell, or drop the row."
            )
        if spellings.unseen:
            found.unseen[key] = spellings.unseen
        may_be_empty = request.optional or grid.piece or grid.in_memory
        if not (may_be_empty or ticks.UNTICKED in states[key]) and np.isnan(places).all():
            raise InputError(
                f"{grid.source}: column {name!r} has no cells, and the model needs it. Fill it in."
            )
        found.cells[key], found.states[key], found.written[key] = places, tuple(states[key]), name
        if key in codes:
            found.codes[key] = tuple(codes[key])


def fill_unticked(selection: Selection, found: Found) -> None:
    places = (selection.indices[found.written.get(name, name)] for name in found.states)
    voided = [selection.grid.facts.voided.get(place) for place in places]
    ticks.fill_unticked([found.cells[x] for x in found.states], found.states.values(), voided)
