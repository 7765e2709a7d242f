"""Call a function in worker processes, which Ctrl-C or the parent's death ends cleanly."""

import contextlib
import functools
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from multiprocessing import resource_tracker
from typing import TypeVar

from joblib import Parallel, delayed, parallel_config

from emaccel.errors import RunError

R = TypeVar("R")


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


def in_processes(
    function: Callable[..., R], tasks: Sequence[tuple], processes: int
) -> Generator[R, None, None]:
    """The result for each task's arguments, in the order in which they are ready."""
    _quieten_aborts()
    with parallel_config(
        "loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)
    ):
        parallel = Parallel(
            min(processes, len(tasks)),
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="4*n_jobs",
        )
    try:
        with warnings.catch_warnings(), parallel:
            warnings.filterwarnings("ignore", module="joblib")  # It remarks on an early exit.
            with _interrupts_held():
                finished = parallel(delayed(function)(*task) for task in tasks)
            yield from finished
    except BrokenExecutor as error:
        raise RunError("a worker process died, perhaps for lack of memory") from error
