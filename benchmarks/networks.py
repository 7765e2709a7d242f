"""Networks beside pyAgrum, and latent classes beside StepMix, on one thread.

The rows are synthetic. They are drawn from the BIF file that EMACCEL_NETWORK names, such as the
public alarm network, or else from our own garden network.
"""

import contextlib
import functools
import os
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pyagrum
from stepmix.stepmix import StepMix

import emaccel
from benchmarks.measuring import fastest, print_header, print_row, seconds
from emaccel.study.loading import SHIPPED

PASSES = 20


def with_holes(network, rows, share):
    frame = network.sample(rows, 0)
    return frame.mask(np.random.default_rng(0).random(frame.shape) < share)


def one_of_pyagrums(path, table):
    start = pyagrum.loadBN(str(path))
    learner = pyagrum.BNLearner(str(table), start, ["?"])
    learner.setNumberOfThreads(1)
    learner.useEM(1e-30, 0.0)
    learner.useSmoothingPrior(1e-9)
    learner.EMsetMaxIter(1)
    learner.learnParameters(start)


def per_iteration() -> None:
    path = Path(os.environ.get("EMACCEL_NETWORK", SHIPPED / "garden.bif"))
    network = emaccel.Network.read(path)
    names = ["rows", "iteration, ms", "pyAgrum", "a whole call of one update, ms", "pyAgrum"]
    print_header(f"EM on {path.stem}, 20% missing", [*names, "peak memory, bytes a cell"])
    pyagrum.setNumberOfThreads(1)
    for rows in (1_000, 10_000, 100_000):
        frame = with_holes(network, rows, 0.2)
        fit = functools.partial(emaccel.fit_network, frame, network, "EM", network, 0, threads=1)
        times = fastest(
            {n: functools.partial(fit, n) for n in (2, 2 + PASSES)}, 5 if rows < 1e5 else 2
        )
        each, ratios = (times[2 + PASSES] - times[2]) / PASSES, ["", ""]
        if rows == 1_000:
            with tempfile.TemporaryDirectory() as folder:
                frame.to_csv(table := Path(folder, "rows.csv"), index=False, na_rep="?")
                peer = fastest({"": functools.partial(one_of_pyagrums, path, table)}, 2)[""]
            ratios = [f"{peer / own:,.0f}×" for own in (each, times[2])]
        tracemalloc.start()
        fit(2)
        peak = tracemalloc.get_traced_memory()[1] / frame.size
        tracemalloc.stop()
        print_row(
            f"{rows:,}",
            f"{1e3 * each:.3g}",
            ratios[0],
            f"{1e3 * times[2]:.3g}",
            ratios[1],
            f"{peak:.0f}",
        )


def survey(rng, k, items, levels):
    names = [f"q{i}" for i in range(items)]
    tables = {name: rng.dirichlet([1.5] * levels, k) for name in names} | {
        "c": rng.dirichlet([5] * k)
    }
    states = {"c": range(k)} | dict.fromkeys(names, range(levels))
    return emaccel.Network(states, dict.fromkeys(names, "c"), tables)


def ten_of_stepmix(frame, k, levels, scores):
    kind, X = "binary_nan" if levels == 2 else "categorical_nan", frame.to_numpy()
    # Its tolerance is for each row, and is set to be the same as ours.
    settings = {"abs_tol": 1e-5 / len(X), "max_iter": 5000, "progress_bar": 0}
    for seed in range(10):
        # A start that empties a class turns to NaN, and would run on to the cap.
        with contextlib.suppress(FloatingPointError), np.errstate(invalid="raise"):
            peer = StepMix(k, measurement=kind, random_state=seed, **settings)
            scores.append(len(X) * peer.fit(X).score(X))


def whole_classes() -> None:
    names = [
        "rows",
        "items",
        "answers",
        "classes",
        "emaccel, s",
        "StepMix",
        "log-likelihood gained",
    ]
    print_header("A whole fit of latent classes", names)
    for rows, items, levels, k in [
        (1000, 6, 2, 3),
        (2000, 12, 4, 4),
        (20_000, 30, 3, 6),
        (500, 2000, 2, 4),
    ]:
        truth = survey(np.random.default_rng(0), k, items, levels)
        frame = with_holes(truth, rows, 0.05).drop(columns="c").astype(float)
        fit = functools.partial(emaccel.fit_classes, frame, k, threads=1)
        found, own = fit(), seconds(fit)
        scores = []
        ratio = seconds(functools.partial(ten_of_stepmix, frame, k, levels, scores)) / own
        gain = found.log_likelihood - max(scores)
        cells = f"{own:.2g}", f"{ratio:.1f}×", f"{gain:z.2f}"
        print_row(f"{rows:,}", f"{items:,}", levels, k, *cells)
