"""Carry out jobs on this machine's cores."""

import contextlib
import functools
import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor
from multiprocessing import resource_tracker
from pickle import PicklingError

from joblib import Parallel, delayed, parallel_config

from emaccel.errors import RunError
from emaccel.kernel.threads import available_cores
from emaccel.methods.problem import Array
from emaccel.study.runs import Job, Record, execute, prepare

Work = dict[str, tuple[Job, Array]]  # By journal key.
Finished = Generator[tuple[str, Record], None, None]


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers born in here inherit the block, so Ctrl-C cannot break into their imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@functools.cache
def _quieten_aborts() -> None:
    """Stopped early, loky kills its workers and may then look up a task that it has dropped.

    The filter stays, as after a second Ctrl-C that thread outlives the study.
    """
    report = threading.excepthook

    def report_others(failure: threading.ExceptHookArgs) -> None:
        thread = failure.thread.name if failure.thread else None
        if (failure.exc_type, thread) != (KeyError, "ExecutorManagerThread"):
            report(failure)

    threading.excepthook = report_others


def _execute(key: str, job: Job, values: Array) -> tuple[str, Record]:
    return key, execute(job, values)


def run_locally(work: Work, processes: int | None) -> Finished:
    for job, values in {job.task: (job, values) for job, values in work.values()}.values():
        prepare(job, values)  # Compile once here, rather than in every worker at once.
    _quieten_aborts()
    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
    ):
        parallel = Parallel(
            min(processes or available_cores(), len(work)),
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="4*n_jobs",
        )
    try:
        with warnings.catch_warnings(), parallel:
            warnings.filterwarnings("ignore", module="joblib")  # It remarks on an early exit.
            with _interrupts_held():
                finished = parallel(delayed(_execute)(key, *task) for key, task in work.items())
            yield from finished
    except BrokenExecutor as error:
        raise RunError("a worker process died, perhaps for lack of memory") from error
    except PicklingError as error:  # Large data goes to the workers through a temporary file.
        raise RunError(
            "cannot hand the data to the workers, perhaps for lack of room: set JOBLIB_TEMP_FOLDER "
            "to a folder with space, or use --jobs 1"
        ) from error
