"""The choice of size and kind on tables with known groups: python -m benchmarks.labelled FOLDER

FOLDER holds NAME.csv files with a column `label`, and mclust.csv with the columns set and ari.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import KFold

import emaccel
from benchmarks.measuring import one_core, print_header, print_row

SIZES = range(1, 10)


def judged(frame: pd.DataFrame, covariance: str | None) -> list:
    """The choice, its agreement with the labels, its seconds, and its held-out log density."""
    data = frame.drop(columns="label").to_numpy(float)
    began = time.process_time()
    fit = emaccel.fit(data, SIZES, covariance=covariance)
    seconds, held_out = time.process_time() - began, 0.0
    for train, test in KFold(4, shuffle=True, random_state=0).split(data):
        model = emaccel.fit(data[train], SIZES, covariance=covariance).model
        held_out += model.log_density(data[test]).sum() / len(data)
    agreement = adjusted_rand_score(frame["label"], fit.predict(data))
    return [f"{len(fit.model.weights)} {fit.model.covariance}", agreement, seconds, held_out]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", emaccel.FitWarning)
    folder, numbers = Path(sys.argv[1]), []
    each = ["choice", "Rand", "seconds", "held out"]
    print_header("The default, then best", ["table", *each, *each, "mclust's Rand"])
    with one_core():
        judged(pd.DataFrame(np.random.default_rng(0).random((50, 2))).assign(label=0), "best")
        for name, mclust in pd.read_csv(folder / "mclust.csv")[["set", "ari"]].to_numpy():
            frame = pd.read_csv(folder / f"{name}.csv")
            row = [*judged(frame, None), *judged(frame, "best"), mclust]
            numbers.append([np.nan if isinstance(x, str) else x for x in row])
            print_row(name, *(x if isinstance(x, str) else f"{x:.2f}" for x in row))
    print_row("mean", *("" if np.isnan(x) else f"{x:.2f}" for x in np.mean(numbers, axis=0)))
