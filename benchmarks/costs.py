"""What a fit costs besides its iterations: memory as the data grows, starting up and compiling."""

import functools
import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np

import emaccel
from benchmarks.measuring import fastest, print_header, print_row
from benchmarks.per_iteration import workload
from benchmarks.released import RELEASE, ROOT, release_folder

ITERATIONS = 20
_FIRST_CALL = """
import sys, time
began = time.perf_counter()
import numpy, emaccel
emaccel.fit(numpy.random.default_rng(0).random((200, 2)), 2, covariance=sys.argv[1], starts=1)
print(time.perf_counter() - began)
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


def _first_and_second(covariance: str, folder: str) -> list[float]:
    """The seconds of two processes that share a new cache, with the emaccel in `folder`."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-W", "ignore", "-c", _FIRST_CALL, covariance]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": folder}
        run = functools.partial(subprocess.check_output, command, env=environment, cwd=folder)
        return [float(run()) for _ in range(2)]


def compiling() -> None:
    names = ["covariance", "after install, s", "in later processes, s", f"{RELEASE} after install"]
    print_header("Import and first fit", names)
    for covariance, kinds in (("full", "full, tied"), ("diag", "diag, spherical")):
        folders = (str(ROOT), release_folder())
        rounds = [[_first_and_second(covariance, x) for x in folders] for _ in range(3)]
        now, before = np.min(rounds, axis=0)
        print_row(kinds, *(f"{time:.1f}" for time in (*now, before[0])))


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
