"""The choice of k, and the coverage of intervals, in synthetic surveys with sampling weights."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import emaccel
from benchmarks.coverage import CLASSES, MIXTURE, flat
from benchmarks.measuring import print_header, print_row
from emaccel import Mixture, Network

ROWS, POPULATION = 1000, 50_000
SAMPLES, REPEATS = 10, 300
# Each row's relative chance of being drawn, from a standard score that depends on its values.
Design = Callable[[np.random.Generator, np.ndarray], np.ndarray]
DESIGNS: dict[str, Design] = {
    "log-normal weights": lambda rng, score: rng.lognormal(size=len(score)),
    "a few heavy rows": lambda rng, score: np.where(rng.random(len(score)) < 0.5, 0.05, 1),
    "one tail oversampled": lambda rng, score: np.where(score > 0.8, 6, 1),
    "in proportion to size": lambda rng, score: np.exp(0.7 * score),
}
ITEMS = dict.fromkeys("abcdef", ("class",))


def classes_of(shares: list[float], chances: list[list[float]]) -> Network:
    states = {"class": list(map(str, range(len(shares))))} | {item: ["0", "1"] for item in ITEMS}
    by_item = zip(ITEMS, np.transpose(chances), strict=True)
    return Network(states, ITEMS, {"class": shares} | {v: np.c_[1 - p, p] for v, p in by_item})


TRUTHS = {
    "mixtures": [
        Mixture([1], [[0, 0]], [1]),
        MIXTURE,
        Mixture([0.5, 0.3, 0.2], [[0, 0], [4, 0], [1, 5]], [1, 1, 1]),
    ],
    "classes": [
        classes_of([1], [[0.4] * 6]),
        classes_of([0.6, 0.4], [[0.2] * 6, [0.8] * 6]),
        classes_of([0.4, 0.35, 0.25], [[0.1] * 6, [0.9] * 6, [0.9] * 3 + [0.1] * 3]),
    ],
}

# Three groups, of which the last is only just found in a simple random sample of this size.
FAINT = {
    "mixtures": Mixture([0.45, 0.35, 0.2], [[0, 0], [5, 0], [0.5, 3]], [1, 1, 1]),
    "classes": classes_of([0.4, 0.35, 0.25], [[0.85] * 6, [0.15] * 6, [0.85] * 3 + [0.3] * 3]),
}


def survey(truth: Mixture | Network, design: Design, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng([seed, 1])
    rows = pd.DataFrame(truth.sample(POPULATION, seed)).drop(columns="class", errors="ignore")
    totals = rows.astype(float).sum(axis=1).to_numpy()
    chances = design(rng, (totals - totals.mean()) / totals.std())
    drawn = rng.choice(len(rows), ROWS, p=chances / chances.sum())
    return rows.iloc[drawn], chances.mean() / chances[drawn]


def fitted(truth: Mixture | Network, design: Design, seed: int, k, **options) -> emaccel.Fit:
    rows, weights = survey(truth, design, seed)
    function = emaccel.fit if isinstance(truth, Mixture) else emaccel.fit_classes
    return function(rows, k, sample_weight=weights, **options)


def of_sizes() -> None:
    title = f"The right k, of 1 to 4, in {SAMPLES} samples of {ROWS:,} rows for each true k"
    print_header(title, ["model", "design", "k = 1", "k = 2", "k = 3", "plain BIC, in all"])
    for family, truths in TRUTHS.items():
        for name, design in DESIGNS.items():
            right, by_plain_bic = [0, 0, 0], 0
            for k, truth in enumerate(truths, 1):
                for seed in range(SAMPLES):
                    sizes = fitted(truth, design, 100 * k + seed, range(1, 5)).sizes
                    right[k - 1] += sizes.design_bic.argmin() + 1 == k
                    by_plain_bic += sizes.bic.argmin() + 1 == k
            print_row(family, name, *map(str, [*right, by_plain_bic]))


def of_faint_groups() -> None:
    title = f"A faint third group is found, in {2 * SAMPLES} samples of {ROWS:,} rows"
    print_header(title, ["model", "design", "with the weights", "without them"])
    for family, truth in FAINT.items():
        function = emaccel.fit if family == "mixtures" else emaccel.fit_classes
        for name, design in DESIGNS.items():
            right = [0, 0]
            for seed in range(2 * SAMPLES):
                rows, weights = survey(truth, design, 500 + seed)
                for place, given in enumerate((weights, None)):
                    sizes = function(rows, range(1, 5), sample_weight=given).sizes
                    right[place] += sizes.k[sizes.chosen].item() == 3
            print_row(family, name, *map(str, right))


def of_intervals() -> None:
    title = f"Coverage of 95% intervals, over {REPEATS} samples of {ROWS:,} rows"
    print_header(title, ["model", "design", "all parameters", "least", "most"])
    for family, truth in {"mixtures": MIXTURE, "classes": CLASSES}.items():
        for name, design in DESIGNS.items():
            covered = []
            for seed in range(REPEATS):
                fit = fitted(truth, design, seed, 2, standard_errors=True)
                errors = fit.standard_errors
                misses = flat(fit.model.content(), errors) - flat(truth.content(), errors)
                covered.append(abs(misses) < 1.96 * flat(errors, errors))
            each = np.mean(covered, axis=0)
            print_row(family, name, *(f"{x:.1%}" for x in (each.mean(), each.min(), each.max())))


def under_weights() -> None:
    of_sizes()
    of_faint_groups()
    of_intervals()
