"""Random networks, and their whole joint distribution."""

import numpy as np

from emaccel import Network


def random_network(rng, nodes, density=0.5):
    names = [f"n{i}" for i in rng.permutation(nodes)]
    states = {name: [f"s{j}" for j in range(rng.integers(2, 4))] for name in sorted(names)}
    parents = {
        x: [y for y in rng.permutation(names[:i]).tolist() if rng.random() < density]
        for i, x in enumerate(names)
    }
    tables = {
        x: rng.dirichlet(np.ones(len(states[x])), [len(states[y]) for y in parents[x]])
        for x in names
    }
    return Network(states, parents, tables)


def with_holes(network, rows, share, seed=0):
    frame = network.sample(rows, seed)
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def by_brute_force(network, frame, weights):
    """Each row's likelihood, each node's posteriors, and the EM update."""
    axis = {node: i for i, node in enumerate(network.states)}
    family = {x: [axis[y] for y in (*network.parents[x], x)] for x in axis}
    operands = [x for node in axis for x in (network.tables[node], family[node])]
    for node, states in network.states.items():
        seen = np.ones((len(frame), len(states)))
        if node in frame:
            seen = np.array(
                [[not isinstance(x, str) or x == y for y in states] for x in frame[node]], float
            )
        operands += [seen, [50, axis[node]]]
    every = [50, *axis.values()]
    joint = np.einsum(*operands, every)
    totals = joint.reshape(len(frame), -1).sum(axis=1)
    shares = {x: np.einsum(joint, every, 1 / totals, [50], [50, axis[x]]) for x in axis}
    counts = {x: np.einsum(joint, every, weights / totals, [50], family[x]) for x in axis}
    return totals, shares, counts
