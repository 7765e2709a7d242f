"""`auto` beside SQUAREM in passes and in seconds: python -m benchmarks.seconds STUDY [NAME=PATH...]

It runs a study's data sets from fresh starts, on one core. NAME=PATH is as for `--data`.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import one_core, print_header, print_row
from emaccel.study.comparison import SAME_OPTIMUM
from emaccel.study.config import Config
from emaccel.study.loading import find_config, load_config
from emaccel.study.runs import Job, execute
from emaccel.study.samples import Sample, load_samples

SEED = 2026  # Of the starts. No study uses it.
RIVALS = ("SQUAREM", "auto")
TIMED_STARTS, ROUNDS = 20, 3
STARTS_FOR_ENDS = 100
MOST_POINTS_FOR_ENDS = 10_000  # On longer data, so many runs of EM would take an hour.


def jobs_for(config: Config, sample: Sample, starts: int) -> list[Job]:
    jobs = (Job.of(config, sample, start, config.methods[0]) for start in range(starts))
    return [replace(job, seed=SEED, target=None) for job in jobs]


def costs(jobs: list[Job], sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Passes and seconds (starts, rivals). The methods take turns, and the best round counts."""
    rounds = [
        [[execute(replace(job, method=x), sample.values) for x in RIVALS] for job in jobs]
        for _ in range(ROUNDS)
    ]
    seconds = [[[run.seconds for run in runs] for runs in each] for each in rounds]
    return np.array([[run.iterations for run in runs] for runs in rounds[0]]), np.min(seconds, 0)


def ends(jobs: list[Job], sample: Sample) -> np.ndarray:
    """For each rival, how many runs end below EM's objective, and how many above."""
    methods = ("EM", *RIVALS)
    runs = [[execute(replace(job, method=x), sample.values) for x in methods] for job in jobs]
    objectives = np.array([[run.objective for run in each] for each in runs])
    leads = objectives[:, 1:] - objectives[:, :1]
    return np.stack([~(leads > -SAME_OPTIMUM), leads > SAME_OPTIMUM], axis=2).sum(axis=0).ravel()


def geometric_mean(values: np.ndarray) -> np.ndarray:
    return np.exp(np.log(values).mean(axis=0))


def compare(study: str, files: dict[str, Path], with_ends: bool = True) -> None:
    config = load_config(path := find_config(study), run_code=True)
    names = ["auto's passes", "µs a pass", "SQUAREM's", "lead in passes", "in seconds", "share"]
    sides = [f"{method} {side} EM" for method in RIVALS for side in ("below", "above")]
    print_header(f"auto beside SQUAREM on {study}", ["data", *names, *sides * with_ends])
    figures, counts = [], []
    for sample in load_samples(config, path, files, lambda line: None):
        passes, seconds = costs(jobs_for(config, sample, TIMED_STARTS), sample)
        (their_passes, own_passes), (theirs, own) = map(geometric_mean, (passes, seconds))
        leads = their_passes / own_passes, theirs / own
        paces = 1e6 * own / own_passes, 1e6 * theirs / their_passes
        figures.append([own_passes, *paces, *leads, leads[1] / leads[0]])
        starts = STARTS_FOR_ENDS if len(sample.values) <= MOST_POINTS_FOR_ENDS else TIMED_STARTS
        counts.append(ends(jobs_for(config, sample, starts), sample) if with_ends else [])
        print_row(sample.dataset.name, *(f"{x:.3g}" for x in figures[-1]), *counts[-1])
    overall = geometric_mean(np.array(figures))
    print_row("all", *(f"{x:.3g}" for x in overall), *np.sum(counts, axis=0))


def on_shipped_studies() -> None:
    for study in ("table1", "classic"):
        compare(study, {}, with_ends=False)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    pairs = (argument.split("=", 1) for argument in sys.argv[2:])
    with one_core():
        compare(sys.argv[1], {name: Path(path) for name, path in pairs})
