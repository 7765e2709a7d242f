"""The state in which a new sequence is taken to begin.

A model learns the first state from one step of each sequence. From a single series it learns only
where that series began, and is all but certain of it.
"""

import zlib
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.fitting.checks import as_offsets
from emaccel.fitting.schema import Seen
from emaccel.methods.problem import Array
from emaccel.tabular.table import Table
from emaccel.tabular.wording import count, in_python

INITIALS = ("fitted", "stationary", "last")
OPENING_STEPS = 30  # By which a sequence is known again,
MOST_OPENINGS = 100  # for up to so many sequences.
SQUARINGS = 40
HEAD_STEPS = 200  # Of a sequence, in which its first state's effect is looked for.
SIMILAR = 1.5  # First states whose probabilities are within this ratio can decide little.
DECISIVE = 0.2  # A label that changes with less of its probability than this was a toss-up anyway.


def long_run(initial: Array, transitions: Array) -> Array:
    """The share of time that is spent in each state, in the end. A cycle is averaged over."""
    moves = (transitions + np.eye(len(initial))) / 2
    for _ in range(SQUARINGS):
        moves = moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)
    return initial @ moves


def chosen(name: str, initial: Array, transitions: Array, seen: Seen, table: Table) -> Array:
    """The probabilities of the first state that `name` asks for."""
    if name not in INITIALS:
        raise InputError(f"unknown initial {name!r}. {suggestion(str(name), INITIALS)}")
    if name != "last":
        return initial if name == "fitted" else long_run(initial, transitions)
    if not seen.last_state:
        raise InputError(
            "the initial state 'last' goes on from the end of the one sequence that was fitted, "
            "and this model holds no such end. Label the earlier rows and the new ones together"
        )
    if table.lengths is not None and len(table.lengths) > 1:
        raise InputError("only one sequence can go on from the last state: use 'stationary'")
    gap = 1
    if table.clock and table.first_times is not None and seen.last_time is not None:
        gap = round((table.first_times[0] - seen.last_time) / table.clock.step)
        if gap < 1:
            raise InputError(
                "the initial state 'last' is for data that follows the fitted data, but this "
                "begins before that ended. Leave out the earlier rows, or use 'stationary'"
            )
    shares = np.array(seen.last_state) @ np.linalg.matrix_power(transitions, gap)
    return shares / shares.sum()


def hedged(initial: Array, transitions: Array, sequences: int) -> Array:
    """As if one more sequence had been fitted, which began at a typical time. Zeros stay."""
    shares = sequences * initial + (initial > 0) * long_run(initial, transitions)
    return shares / shares.sum()


def openings(table: Table) -> list[int]:
    """A checksum of each sequence's first steps."""
    bounds = pairwise(as_offsets(table.lengths, len(table.values)))
    firsts = (table.values[first:end][:OPENING_STEPS] for first, end in bounds)
    return [zlib.crc32(np.nan_to_num(steps).astype("<f4").tobytes()) for steps in firsts]


def heads_of_new(table: Table, seen: Seen) -> Table | None:
    """The first steps of the sequences that the model was not fitted to, if there are any."""
    offsets = as_offsets(table.lengths, len(table.values))
    lengths = np.diff(offsets).clip(max=HEAD_STEPS)
    if seen.openings:
        lengths = lengths[is_new := ~np.isin(openings(table), seen.openings)]
        offsets = offsets[:-1][is_new]
    if not len(lengths):
        return None
    steps = np.arange(lengths.sum()) + (
        offsets[: len(lengths)] - lengths.cumsum() + lengths
    ).repeat(lengths)
    rows = None if table.steps is None else np.flatnonzero(np.isin(steps, table.steps))
    return replace(table, values=table.values[steps], lengths=lengths, steps=rows)


def rows_decided(fitted: Array, other: Array) -> int:
    """From the states' probabilities under two first states."""
    has_moved = abs(fitted - other).max(axis=1, initial=0) > DECISIVE
    return int((has_moved & (fitted.argmax(axis=1) != other.argmax(axis=1))).sum())


def warning(rows: int, likeliest: int, sequences: int) -> str:
    return (
        f"the first state decides a label: the likeliest state of {count(rows, 'row')} rests "
        "on it. It was fitted from only "
        f"{count(sequences, 'sequence')}, and favours state {likeliest}. For data that may begin "
        f"at any time, use {in_python('--initial stationary', 'initial=')}, or 'last' if it goes "
        "on from the fitted data, or 'fitted' to keep this"
    )
