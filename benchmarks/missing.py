"""What missing cells cost: time for an iteration, memory, and passes to the optimum."""

import functools
import tracemalloc

import numpy as np

import emaccel
from benchmarks.measuring import fastest, print_header, print_row
from benchmarks.per_iteration import workload

SHARE = 0.2
ITERATIONS = 20


def with_holes() -> None:
    names = ["rows", "iteration, ms", "over a complete one", "peak memory over the data's"]
    title = f"Missing cells: {SHARE:.0%} of 10 columns, 5 components"
    print_header(title, [*names, "passes of EM", "of auto", "auto ends higher by"])
    for rows in (100_000, 1_000_000):
        complete, start = workload(rows, 10, 5, "full")
        data = np.where(np.random.default_rng(0).random(complete.shape) < SHARE, np.nan, complete)
        fit = functools.partial(
            emaccel.fit, components=5, start=start, keep_missing=True, threads=1
        )
        short = functools.partial(fit, method="EM", tolerance=0, max_iterations=ITERATIONS)
        tables = {"holes": data, "complete": complete}
        times = fastest({name: functools.partial(short, x) for name, x in tables.items()}, 2)
        tracemalloc.start()
        short(data, max_iterations=2)
        peak = tracemalloc.get_traced_memory()[1] / data.nbytes
        tracemalloc.stop()
        passes = ["", "", ""]
        if rows == 100_000:
            em, auto = (fit(data, method=method) for method in ("EM", "auto"))
            passes = [em.iterations, auto.iterations, f"{auto.objective - em.objective:.3f}"]
        each, ratio = times["holes"] / ITERATIONS, times["holes"] / times["complete"]
        print_row(f"{rows:,}", f"{each * 1e3:.3g}", f"{ratio:.1f}×", f"{peak:.2f}×", *passes)
