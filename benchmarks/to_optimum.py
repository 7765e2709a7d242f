"""Time from the same start to the paper's stopping rule, on the data of Table 1."""

import functools
import time

import numpy as np

from benchmarks.libraries import PEERS, Timed, ours
from benchmarks.measuring import print_header, print_row
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.study.comparison import SAME_OPTIMUM
from emaccel.study.loading import find_config, load_config
from emaccel.study.runs import Job
from emaccel.study.samples import synthesise

STARTS = 10  # The first of Table 1's.
ROUNDS = 3


def _run(call: Timed, data: Array) -> tuple[float, float]:
    """Seconds, and the log-likelihood reached."""
    began = time.perf_counter()
    read = call()
    return time.perf_counter() - began, read().log_density(data).sum()


def beside_peers() -> None:
    config = load_config(find_config("table1"))
    tolerance, cap = config.stop.tolerance, config.stop.max_iterations
    names = ["data", "auto, ms", "peer", "its time over auto's", "same optimum", "worse", "better"]
    print_header(f"Time to the optimum, from {STARTS} starts", names)
    for dataset in config.datasets:
        sample = synthesise(dataset, config.seed, 0)
        data, points = sample.values, Points(sample.values)
        jobs = (Job.of(config, sample, i, config.methods[0]) for i in range(STARTS))
        starts = [job.task.start(points, job.generator()) for job in jobs]
        libraries = [functools.partial(ours, method="auto"), *PEERS.values()]
        calls = [
            [library(data, start, tolerance, cap) for start in starts] for library in libraries
        ]
        # (rounds, libraries, starts, 2)
        measured = np.array(
            [[[_run(call, data) for call in row] for row in calls] for _ in range(ROUNDS)]
        )
        spent, ends = measured[..., 0].min(axis=0).T, measured[0, ..., 1].T
        gaps = ends - ends[:, :1]
        for column, name in enumerate(PEERS, 1):
            worse, better = gaps[:, column] < -SAME_OPTIMUM, gaps[:, column] > SAME_OPTIMUM
            same = ~(worse | better)
            ratio = (
                f"{spent[same, column].sum() / spent[same, 0].sum():.1f}×" if same.any() else "–"
            )
            own = f"{spent[:, 0].mean() * 1e3:.1f}"
            print_row(dataset.name, own, name, ratio, same.sum(), worse.sum(), better.sum())
