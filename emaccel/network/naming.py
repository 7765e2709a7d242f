"""Names for the states of hidden nodes, which the data cannot give."""

from collections.abc import Iterator, Sequence

import numpy as np

from emaccel.methods.problem import Array
from emaccel.network.model import Network

MOST_COMPARED = 200  # Observed nodes.


def named_like(fitted: Network, given: Network, hidden: Sequence[str]) -> tuple[Network, list[str]]:
    """Each hidden node's states in the order that agrees best with the given tables.

    Also gives the nodes of which those say nothing. Their states are put with the likeliest first.
    """
    from scipy.optimize import linear_sum_assignment

    observed = [node for node in fitted.states if node not in hidden][:MOST_COMPARED]
    tables, unnamed = dict(fitted.tables), []
    for node in hidden:
        profiles, wanted = _profiles(fitted, node, observed), _profiles(given, node, observed)
        if np.ptp(wanted, axis=0).max() < 1e-9:
            order = np.argsort(-profiles[:, 0], kind="stable")
            if len(order) > 1:
                unnamed.append(node)
        else:
            order = linear_sum_assignment(((wanted[:, None] - profiles) ** 2).sum(axis=2))[1]
        for name, above in fitted.parents.items():
            if node in (axes := (*above, name)):
                tables[name] = tables[name].take(order, axes.index(node))
    return fitted.with_tables(list(tables.values())), unnamed


def _profiles(network: Network, node: str, observed: list[str]) -> Array:
    """Each state's probability, and the probabilities of the observed nodes given that state.

    These do not depend on how other hidden nodes are named.
    """
    count = len(network.states[node])
    codes = np.full((count, len(network.states)), -1)
    codes[:, list(network.states).index(node)] = range(count)
    logs, shares = network.infer(codes, observed)
    return np.nan_to_num(np.column_stack([np.exp(logs), *shares]))


def named_cells(
    network: Network, errors: dict[str, np.ndarray]
) -> Iterator[tuple[str, float, float]]:
    """Each cell of each table: its name, its probability and its standard error."""
    for node, table in network.tables.items():
        family = (*network.parents[node], node)
        for cell in np.ndindex(table.shape):
            *given, own_state = (
                f"{x} = {network.states[x][i]}" for x, i in zip(family, cell, strict=True)
            )
            name = f"{own_state} | {', '.join(given)}" if given else own_state
            yield name, float(table[cell]), float(errors[node][cell])
