"""What `auto` costs in seconds, where a pass is so cheap that the work around it shows."""

import functools
import warnings
from dataclasses import replace

import numpy as np

import emaccel
from benchmarks.measuring import fastest, print_header, print_row
from benchmarks.released import RELEASE, in_release
from emaccel.study.loading import find_config, load_config
from emaccel.study.runs import Job, execute
from emaccel.study.samples import synthesise

METHODS = ("EM", "SQUAREM", "auto")
MILLION, CALLS = 1_000_000, 100


def on_table1() -> None:
    title = "A study's runs from the 40 starts of Table 1"
    names = ["data", "auto, ms a start", "EM's time over auto's", "SQUAREM's", "SQUAREM's passes"]
    print_header(title, names)
    config = load_config(find_config("table1"))
    for dataset in config.datasets:
        sample = synthesise(dataset, config.seed, 0)
        jobs = [Job.of(config, sample, i, config.methods[0]) for i in range(config.starts)]
        # As a study times them. The methods take turns, and each run's best round counts.
        records = [
            [[execute(replace(job, method=x), sample.values) for x in METHODS] for job in jobs]
            for _ in range(7)
        ]
        seconds = np.array([[[x.seconds for x in row] for row in each] for each in records])
        em, squarem, auto = seconds.min(axis=0).mean(axis=0)
        passes = np.array([[x.iterations for x in row] for row in records[0]]).sum(axis=0)
        ratios = (f"{x:.2f}×" for x in (em / auto, squarem / auto, passes[1] / passes[2]))
        print_row(dataset.name, f"{1000 * auto:.1f}", *ratios)


def million_times():
    """The bare loop is what a user would write: the step, and the norm of its change."""
    generator = np.random.default_rng(0)
    aim, rates = generator.uniform(1, 2, MILLION), np.geomspace(1e-4, 0.5, MILLION)
    start = generator.uniform(1, 2, MILLION)

    def step(x):
        return x + rates * (aim - x)

    def bare_loop():
        x = start
        for _ in range(CALLS):
            x, before = step(x), x
            if np.linalg.norm(x - before) < 1e-8:
                break

    def accelerated(method):
        with warnings.catch_warnings(action="ignore"):
            found = emaccel.accelerate(step, start, method=method, max_iterations=CALLS)
        assert found.iterations == CALLS

    calls = {method: functools.partial(accelerated, method) for method in METHODS}
    return fastest({"bare": bare_loop} | calls, 3)


def with_a_million() -> None:
    title = "A million parameters and a cheap step: time a call, over a bare loop's"
    print_header(title, ["", "bare loop, ms", *METHODS])
    for name, times in {"now": million_times(), RELEASE: in_release(million_times)}.items():
        ratios = (f"{times[method] / times['bare']:.1f}×" for method in METHODS)
        print_row(name, f"{1000 * times['bare'] / CALLS:.1f}", *ratios)
