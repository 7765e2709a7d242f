"""What `accelerate` costs in seconds, where a step is so cheap that the work around it shows."""

import functools
import warnings

import numpy as np

import emaccel
from benchmarks.measuring import fastest, print_header, print_row

METHODS = ("EM", "SQUAREM", "auto")
MILLION, CALLS = 1_000_000, 100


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
    print_header(title, ["bare loop, ms", *METHODS])
    times = million_times()
    ratios = (f"{times[method] / times['bare']:.1f}×" for method in METHODS)
    print_row(f"{1000 * times['bare'] / CALLS:.1f}", *ratios)
