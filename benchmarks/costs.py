"""What a fit costs besides its iterations: memory as the data grows, starting up and compiling."""

import functools
import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import emaccel
from benchmarks.measuring import fastest, print_header, print_row, seconds
from benchmarks.per_iteration import workload

ITERATIONS, ROUNDS = 20, 3
_NEWCOMER = {
    "a mixture": "fit numbers.csv -k 1..4",
    "every kind of covariance": "fit numbers.csv -k 1..4 --covariance best",
    "a hidden Markov model": "fit numbers.csv -k 2 --model hmm",
    "latent classes": "fit answers.csv -k 2 --model classes",
    "a study": "run study.yaml --fresh",
}
_STUDY = """
{starts: 2, methods: [CG, CG+EM, CG+EM(rp), PEM(opt)], datasets: [{name: dataset1, like: table1}]}
"""
_PEER = """
import pickle, pandas
from sklearn.mixture import GaussianMixture
model = GaussianMixture(2, n_init=10).fit(pandas.read_csv("small.csv"))
print(model.weights_, model.means_)
open("model.pickle", "wb").write(pickle.dumps(model))
"""


def growth() -> None:
    title = (
        f"A search from one start, then {ITERATIONS} iterations of auto: 2 features, 5 components"
    )
    print_header(title, ["points", "seconds per million points", "peak memory over the data's"])
    for millions in (1, 3, 10):
        data, _ = workload(millions * 10**6, 2, 5, "full")
        call = functools.partial(
            emaccel.fit, data, 5, "auto", None, 0, ITERATIONS, starts=1, threads=1
        )
        time = fastest({"": call}, 3)[""]
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print_row(f"{len(data):,}", f"{time / millions:.2f}", f"{peak / data.nbytes:.2f}×")


def _command_times(commands: list[str], folder: str) -> list[list[float]]:
    """The commands' seconds from an empty cache, and then again."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = functools.partial(
            subprocess.run, env=environment, cwd=folder, check=True, capture_output=True
        )
        calls = [
            functools.partial(run, [sys.executable, "-m", "emaccel", *x.split()]) for x in commands
        ]
        return [list(map(seconds, calls)) for _ in range(2)]


def compiling(with_everything: bool = True) -> None:
    print_header(
        "A newcomer's first commands, in turn", ["command", "first, s", "later, s", "wait"]
    )
    with tempfile.TemporaryDirectory() as folder:
        data = workload(272, 2, 2, "full")[0]
        np.savetxt(f"{folder}/numbers.csv", data, delimiter=",", header="a,b", comments="")
        answers = np.random.default_rng(0).random((272, 5)) < np.where(data[:, :1] > 0, 0.8, 0.2)
        np.savetxt(f"{folder}/answers.csv", answers, "%d", ",", header="a,b,c,d,e", comments="")
        Path(folder, "study.yaml").write_text(_STUDY)
        rounds = [_command_times(list(_NEWCOMER.values()), folder) for _ in range(ROUNDS)]
        first, later = np.min(rounds, axis=0)
        for name, *times in zip(_NEWCOMER, first, later, first - later, strict=True):
            print_row(name, *(f"{x:.1f}" for x in times))
        print_row("all five", *(f"{x.sum():.1f}" for x in (first, later, first - later)))
        if with_everything:
            print_row(
                "emaccel compile", *(f"{x[0]:.1f}" for x in _command_times(["compile"], folder))
            )


def starting() -> None:
    commands = {"own": ["-m", "emaccel", "fit", "small.csv", "-k", "2"], "peer": ["-c", _PEER]}
    with tempfile.TemporaryDirectory() as folder:
        data = workload(272, 2, 2, "full")[0]
        np.savetxt(f"{folder}/small.csv", data, delimiter=",", header="a,b", comments="")
        run = functools.partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        times = fastest(
            {x: functools.partial(run, [sys.executable, *commands[x]]) for x in commands}, 6
        )
    print_header("A warm command on 272 rows", ["emaccel fit, s", "over a scikit-learn script's"])
    print_row(f"{times['own']:.2f}", f"{times['own'] / times['peer']:.2f}×")
