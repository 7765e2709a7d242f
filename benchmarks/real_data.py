"""auto beside SQUAREM on real data: python -m benchmarks.real_data [FILE[:COLUMNS]...]

It uses the sets that ship with scikit-learn, and any files given.
"""

import itertools
import sys
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn import datasets
from sklearn.decomposition import PCA

import emaccel
from benchmarks.measuring import print_header, print_row
from emaccel.gaussian.kinds import KINDS
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.starts import STARTERS
from emaccel.study.comparison import SAME_OPTIMUM
from emaccel.tabular import read_table

COMPONENTS = (2, 3, 5, 8)
SEEDS = range(1000, 1020)
METHODS = ("EM", "SQUAREM", "auto")


def data_sets() -> dict[str, Array]:
    sets = {
        "iris": datasets.load_iris().data,
        "wine": datasets.load_wine().data,
        "breast cancer": datasets.load_breast_cancer().data,
        "diabetes": np.delete(datasets.load_diabetes().data, 1, axis=1),  # Without the binary one.
        "digits, 10 principal axes": PCA(10).fit_transform(datasets.load_digits().data),
        "china.jpg, 3,000 pixels": datasets.load_sample_image("china.jpg").reshape(-1, 3)[::91][
            :3000
        ],
    }
    for argument in sys.argv[1:]:
        path, _, columns = argument.partition(":")
        sets[Path(path).name] = read_table(
            path, [columns] if columns else None, drop_missing=True
        ).values
    return sets


def run(data: Array, k: int, covariance: str, init: str, seed: int) -> list[tuple[float, float]]:
    """Each method's iterations and log-likelihood. A collapse is the worst of optima."""
    start = STARTERS[init](Points(data), k, KINDS[covariance], np.random.default_rng(seed))
    warnings.simplefilter("ignore", emaccel.FitWarning)  # Collapses are counted.
    fits = (emaccel.fit(data, k, m, start, threads=1, on_collapse="record") for m in METHODS)
    return [(f.iterations, f.log_likelihood) if f.converged else (np.nan, -np.inf) for f in fits]


def summarise(name: str, runs: Array) -> None:
    iterations, ends = runs[..., 0], runs[..., 1]
    sound = np.isfinite(iterations).all(axis=1)
    speedups = (iterations[sound, :1] / iterations[sound, 1:]).mean(axis=0)
    worse = (ends[:, 1:] < ends[:, :1] - SAME_OPTIMUM).sum(axis=0)
    better = (ends[:, 1:] > ends[:, :1] + SAME_OPTIMUM).sum(axis=0)
    optima = (f"{w}/{b}" for w, b in zip(worse, better, strict=True))
    counts = f"{sound.sum()} of {len(runs)}"
    print_row(
        name, counts, f"{iterations[sound, 0].mean():.0f}", *(f"{s:.2f}" for s in speedups), *optima
    )


def main() -> None:
    names = ["data", "all converged", "EM's iterations", *METHODS[1:]]
    print_header("Mean speed-up", [*names, *(f"{name} worse/better" for name in METHODS[1:])])
    cases = list(itertools.product(COMPONENTS, ("full", "diag"), ("kmeans++", "paper"), SEEDS))
    everything = []
    for name, data in data_sets().items():
        everything.append(np.array(Parallel(-1)(delayed(run)(data, *case) for case in cases)))
        summarise(name, everything[-1])
    summarise("all", np.concatenate(everything))


if __name__ == "__main__":
    main()
