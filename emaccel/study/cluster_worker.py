"""A job on a Dask worker, which hands a user's code to a process of its own that can be lost."""

import threading

from emaccel.errors import InputError, RunError, Stopped
from emaccel.kernel.processes import Pool
from emaccel.methods.problem import Array
from emaccel.study.local import run_locally
from emaccel.study.provenance import code_digest
from emaccel.study.runs import Job, Result, execute

IDLE_SECONDS = 2.0  # For which a process is kept for the study's next job.

_idle: dict[threading.Timer, Pool] = {}  # Whoever pops an entry owns that pool.


def execute_on_worker(key: str, code: str, job: Job, values: Array) -> tuple[str, Result]:
    if code_digest(job.method, job.task.plugin) != code:
        raise InputError(
            "a Dask worker has other code than this machine: install the same versions of Python, "
            "emaccel, numpy, scipy, numba and any package of methods or problems on all of them"
        )
    if not job.needs_worker:
        return key, execute(job, values)
    pool = _borrow()
    try:
        [result] = run_locally({key: (job, values)}, _give_up_if_cancelled, pool)
    except Stopped:  # It must not pass for the Dask worker's own interrupt.
        raise RunError("a signal stopped the process of a run") from None
    finally:
        _keep(pool)
    return result


def _borrow() -> Pool:
    try:
        timer, pool = _idle.popitem()
    except KeyError:
        return Pool(1)
    timer.cancel()
    return pool


def _keep(pool: Pool) -> None:
    timer: threading.Timer = threading.Timer(
        IDLE_SECONDS, lambda: _idle.pop(timer, Pool(1)).close()
    )
    timer.daemon, _idle[timer] = True, pool
    timer.start()


def _give_up_if_cancelled(under_way: list[str]) -> None:
    """Dask cannot interrupt a task, so a run that spins would outlive its study."""
    from distributed import get_worker

    worker = get_worker()
    if getattr(worker.state.tasks.get(worker.get_current_task()), "state", "") == "cancelled":
        raise RunError("the study was stopped")
