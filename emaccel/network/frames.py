"""A table of answers as the states of a network's nodes."""

from dataclasses import replace

import numpy as np

from emaccel.errors import warn
from emaccel.fitting.frames import Given, States, answers_table
from emaccel.fitting.schema import Schema
from emaccel.tabular.table import Categories
from emaccel.tabular.wording import misspellings

MOST_STATES = 30_000


def nodes_table(given: Given, states: States, schema: Schema) -> Categories:
    """The columns that are nodes. A node that has none is hidden."""
    table = answers_table(given, states, schema, optional=True)
    hidden = [node for node in schema.columns or states if node not in table.columns]
    unused = [name for name, reason in table.left_out.items() if reason == "not selected"]
    for node, column in misspellings(hidden, unused)[:1]:
        warn(
            f"column {column!r} is no node and is ignored, while node {node!r} has no "
            "column and is hidden. If that is a misspelling, rename it"
        )
    return table


def codes_for(states: States, table: Categories, rows: slice = slice(None)) -> np.ndarray:
    """Codes (rows, nodes), with -1 for a missing cell and for a node that has no column."""
    table = replace(table, values=table.values[rows])
    if tuple(states) == table.columns:
        return table.codes
    number = {node: i for i, node in enumerate(states)}
    codes = np.full((len(table.values), len(number)), -1, np.int16)
    codes[:, [number[name] for name in table.columns]] = table.codes
    return codes
