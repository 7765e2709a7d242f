"""Plain EM, with side effects that let a test look into a running study."""

import os
import time
from pathlib import Path

from threadpoolctl import threadpool_info

from emaccel.kernel.threads import default_threads
from emaccel.methods.em import em

FREE_RUNS = 2
_runs = 0


def gated(problem, point, options):
    """After a few runs, hold this process until the folder $GATE has a file `open`."""
    global _runs
    _runs += 1
    if "GATE" in os.environ and _runs > FREE_RUNS:
        gate = Path(os.environ["GATE"])
        (gate / f"held.{os.getpid()}").touch()
        while not (gate / "open").exists():
            time.sleep(0.01)
    yield from em(problem, point, options)


def serial(problem, point, options):
    """Fail unless this process keeps to one thread."""
    threads = [default_threads(), *(pool["num_threads"] for pool in threadpool_info())]
    assert set(threads) == {1}, threads
    yield from em(problem, point, options)
