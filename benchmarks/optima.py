"""How often a default fit finds the best known optimum: python -m benchmarks.optima FOLDER

FOLDER holds NAME.csv.gz files, and best-known.csv with the columns name, components and best_known.
The search was developed on the first set of that list and every second one after it.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.mixture import GaussianMixture

import emaccel
from benchmarks.measuring import one_core, print_header, print_row
from benchmarks.whole_fits import race
from emaccel.tabular import read_table

SEEDS = range(5)
NEAR = 1.0


def shortfalls(path: Path, k: int, best: float) -> np.ndarray:
    """(libraries, seeds)"""
    data = read_table(path).values
    ours = [emaccel.fit(data, k, seed=seed, threads=1).log_likelihood for seed in SEEDS]
    peers = (GaussianMixture(k, n_init=10, tol=1e-6, max_iter=5000, random_state=s) for s in SEEDS)
    return best - np.array([ours, [peer.fit(data).score(data) * len(data) for peer in peers]])


def many_components(folder: Path) -> None:
    """The time on a3, the largest set."""
    data = read_table(folder / "a3.csv.gz").values
    with one_core():
        own, ratio, fit, peer = race(data, 50)
    gain = fit.log_likelihood - peer.score(data) * len(data)
    print(f"\na3 takes {own:.2f} s, and scikit-learn {ratio:.1f}× that, to end {gain:.0f} lower.")


def main(folder: Path) -> None:
    known = pd.read_csv(folder / "best-known.csv")
    jobs = (delayed(shortfalls)(folder / f"{name}.csv.gz", k, x) for name, k, x in known.values)
    short = np.array(Parallel(-1)(jobs))
    names = ["sets", "number", "emaccel", "scikit-learn, 10 starts", "emaccel's misses"]
    print_header(
        f"Sets within {NEAR:g} of the best known, as a mean over {len(SEEDS)} seeds", names
    )
    parts = {"developed on": slice(0, None, 2), "held out": slice(1, None, 2), "all": slice(None)}
    for label, part in parts.items():
        hits = short[part] < NEAR
        misses = zip(known.name[part], (~hits[:, 0]).sum(axis=1), strict=True)
        means = (f"{mean:.1f}" for mean in hits.sum(axis=0).mean(axis=1))
        print_row(label, len(hits), *means, ", ".join(f"{name} {n}" for name, n in misses if n))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
    many_components(Path(sys.argv[1]))
