"""How often 95% intervals hold the truth, in seeded simulations of each family."""

from collections.abc import Callable

import numpy as np

import emaccel
from benchmarks.measuring import print_header, print_row
from emaccel import HMM, Mixture, Network

REPEATS = 1000
ROWS = 1000
MOVES = [[0.9, 0.1], [0.2, 0.8]]
MIXTURE = Mixture([0.4, 0.6], [[0, 0], [3, 2]], [[[1, 0.3], [0.3, 1]], [[1.5, -0.4], [-0.4, 0.8]]])
CLASSES = Network(
    {node: ["0", "1"] for node in ("class", *"abcde")},
    dict.fromkeys("abcde", ("class",)),
    {"class": [0.65, 0.35]} | {item: [[0.8, 0.2], [0.25, 0.75]] for item in "abcde"},
)
NETWORK = Network(
    {node: ["0", "1"] for node in "habcd"},
    {"a": ["h"], "b": ["h"], "c": ["h"], "d": ["h", "a"]},
    {"h": [0.6, 0.4], "d": [[[0.8, 0.2], [0.6, 0.4]], [[0.4, 0.6], [0.2, 0.8]]]}
    | {node: [[0.8, 0.2], [0.2, 0.8]] for node in "abc"},
)


def mixture(seed: int, holes: float = 0.0) -> emaccel.Fit:
    data = MIXTURE.sample(ROWS, seed)
    data[np.random.default_rng([seed, 1]).random(data.shape) < holes] = np.nan
    return emaccel.fit(data, 2, keep_missing=True, standard_errors=True)


def chain(truth: HMM) -> tuple[HMM, Callable[[int], emaccel.Fit]]:
    options = {"emissions": truth.emissions.name, "standard_errors": True}
    return truth, lambda seed: emaccel.fit_hmm(truth.sample(ROWS, seed), 2, **options)


def classes(seed: int) -> emaccel.Fit:
    answers = CLASSES.sample(ROWS, seed).drop(columns="class")
    return emaccel.fit_classes(answers, 2, standard_errors=True)


def network(seed: int) -> emaccel.Fit:
    frame = NETWORK.sample(ROWS, seed).drop(columns="h")
    return emaccel.fit_network(frame, NETWORK, standard_errors=True)


CASES = {
    "mixture": (MIXTURE, mixture),
    "mixture, a fifth of its cells missing": (MIXTURE, lambda seed: mixture(seed, 0.2)),
    "Gaussian HMM": chain(HMM.gaussian([1, 0], MOVES, [[0], [3]], [[[1]], [[2]]])),
    "Poisson HMM": chain(HMM.poisson([1, 0], MOVES, [3, 9])),
    "latent classes": (CLASSES, classes),
    "network with a hidden node": (NETWORK, network),
}


def flat(content: dict, like: dict) -> np.ndarray:
    """One sequence has one first state, so its initial distribution is left out."""
    parts = (
        flat(content[name], own) if isinstance(own, dict) else np.ravel(content[name])
        for name, own in like.items()
        if name != "initial"
    )
    return np.concatenate(list(parts))


def of_intervals() -> None:
    title = f"Coverage of 95% intervals, over {REPEATS:,} default fits of {ROWS:,} synthetic rows"
    print_header(title, ["model", "all parameters", "least", "most"])
    for name, (truth, fitted) in CASES.items():
        covered = []
        for fit in map(fitted, range(REPEATS)):
            errors = fit.standard_errors
            misses = flat(fit.model.content(), errors) - flat(truth.content(), errors)
            covered.append(abs(misses) < 1.96 * flat(errors, errors))  # No error is a miss.
        each = np.mean(covered, axis=0)
        print_row(name, *(f"{x:.1%}" for x in (each.mean(), each.min(), each.max())))
