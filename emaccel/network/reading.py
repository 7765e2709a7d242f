"""A user's file as a network's codes."""

import numpy as np

from emaccel.network.model import Network
from emaccel.tabular import Table


def codes_for(network: Network, table: Table) -> np.ndarray:
    """(rows, nodes), from a table of categories that was read with the network's states."""
    number = {node: i for i, node in enumerate(network.states)}
    codes = np.full((len(table.values), len(number)), -1, np.int16)
    codes[:, [number[name] for name in table.columns]] = np.nan_to_num(table.values, nan=-1)
    return codes
