"""The usual job, 1 to 9 components on a few hundred rows: python -m benchmarks.everyday FOLDER...

Each FOLDER holds CSV files of numbers, in which a column `label` is ignored. R's mclust is timed
too if `Rscript` can load it.
"""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.mixture import GaussianMixture

import emaccel
from benchmarks.measuring import fastest, one_core, print_header, print_row
from benchmarks.rscript import has_package, with_package
from emaccel.fitting.rivals import DIFFERENT, share_moved

SIZES, SEEDS, ROUNDS = range(1, 10), range(4), 2
_MCLUST = """
X = read.csv(file("stdin"))
cat(min(replicate(2, system.time(Mclust(X, G = 1:9, verbose = FALSE))[3])))
"""


def scikit_learn(data):
    return [GaussianMixture(k, n_init=10, random_state=0).fit(data).bic(data) for k in SIZES]


def times(frame, with_r):
    """The default fit's seconds, scikit-learn's ratio, `best`'s seconds, and mclust's ratio."""
    fit = functools.partial(emaccel.fit, data := frame.to_numpy(float), SIZES)
    with one_core():
        calls = {
            "default": functools.partial(fit, threads=1),
            "best": functools.partial(fit, threads=1, covariance="best"),
            "peer": functools.partial(scikit_learn, data),
        }
        best = fastest(calls, ROUNDS)
        mclust = (
            float(with_package("mclust", _MCLUST, frame.to_csv(index=False))) if with_r else np.nan
        )
    default = best["default"]
    return default, best["peer"] / default, best["best"], mclust / best["best"]


def outcomes(tables):
    """For each table and seed: the labels, and if it was warned."""
    fits = ((x, [emaccel.fit(x, SIZES, seed=seed, threads=1) for seed in SEEDS]) for x in tables)
    return [
        [(fit.predict(x), "another fit" in str(fit.warnings)) for fit in each] for x, each in fits
    ]


def steadiness(found):
    """How many fits disagree with most other seeds, how many of them are warned, and all warned."""
    counts = np.zeros(3, int)
    for seeds in found:
        ones = np.ones(len(seeds[0][0]))
        for labels, warned in seeds:
            others = sum(share_moved((labels, ones), (x[0], ones)) > DIFFERENT for x in seeds)
            is_odd = others > (len(seeds) - 1) / 2
            counts += [is_odd, is_odd and warned, warned]
    return counts


def main(folders):
    paths = [x for folder in folders for x in sorted(folder.glob("*.csv")) if x.stem != "mclust"]
    frames = [pd.read_csv(path).drop(columns="label", errors="ignore") for path in paths]
    names = ["default, s", "scikit-learn over it", "best, s", "mclust over it"]
    print_header("1 to 9 components", ["table", "shape", *names])
    emaccel.fit(frames[0], SIZES, covariance="best")
    with_r, rows = has_package("mclust"), []
    for path, frame in zip(paths, frames, strict=True):
        rows.append(times(frame, with_r))
        print_row(path.stem, " × ".join(map(str, frame.shape)), *(f"{x:.2f}" for x in rows[-1]))
    for summary in (np.median, np.min, np.max):
        print_row(summary.__name__, "", *(f"{x:.2f}" for x in summary(rows, axis=0)))

    tables = [frame.to_numpy(float) for frame in frames]
    title = f"Of {len(tables) * len(SEEDS)} fits"
    print_header(title, ["unlike most other seeds", "of those, warned", "warned in all"])
    print_row(*steadiness(outcomes(tables)))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    main([Path(name) for name in sys.argv[1:]])
