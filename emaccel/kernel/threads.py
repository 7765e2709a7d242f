"""How many threads a fit uses, sharing work among them, and keeping BLAS out of their way."""

import functools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise, product
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from threadpoolctl import ThreadpoolController

WORK_PER_CHUNK = 2_000_000  # Arithmetic operations: enough to be worth waking a thread for.
MOST_CHUNKS = 64
CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class _Shared:
    """What all the fits of a process have in common. A forked child starts afresh."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.limits: list[Any] = []  # One for each fit under way; the first can undo the limit.
        self.blas_threads: list[int] = []  # As they were before that limit.
        self.calls: SimpleQueue[_Call] = SimpleQueue()
        self.helpers = 0


_shared = _Shared()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: vars(_shared).update(vars(_Shared())))


def available_cores() -> int:
    """The number of cores that this process may use, within any container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else _quota()
    return max(1, min(allowed, _quota()))


def default_threads() -> int:
    """The available cores, within any limit that a process pool or the caller sets."""
    limits = [available_cores()]
    if (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        limits.append(int(asked))
    with _shared.lock:  # `threadpool_limits` shows in BLAS, unless another fit is holding it.
        limits += _shared.blas_threads if _shared.limits else _blas_threads()
    return max(1, min(limits))


@functools.cache
def _quota() -> int:
    """The whole cores that this process's control groups allow, in either version of them."""
    folders = {CGROUPS, CGROUPS / "cpu"}
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(place.lstrip("/"))
                root = CGROUPS / "cpu" if controllers else CGROUPS
                folders |= {root / part for part in (group, *group.parents)}
    quotas = [os.cpu_count() or 1]
    for folder, names in product(folders, (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
        with suppress(OSError, ValueError):  # No limit is written "max", or -1.
            quota, period = map(int, " ".join((folder / x).read_text() for x in names).split())
            if quota > 0:
                quotas.append(math.ceil(quota / period))
    return min(quotas)


def _blas_threads() -> list[int]:
    return [pool.num_threads for pool in _blas().lib_controllers if pool.num_threads]


class _Call:
    """An offer of work to one helper, which is withdrawn if the work runs out before it wakes."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work: Callable[[], None] | None = work
        self._busy = threading.Lock()
        self._error: BaseException | None = None

    def answer(self) -> None:
        with self._busy:
            try:
                if self._work:
                    self._work()
            except BaseException as error:  # Even an exit must reach the caller's thread.
                self._error = error

    def close(self) -> None:
        with self._busy:
            self._work = None
        if self._error:
            raise self._error


def _serve(calls: "SimpleQueue[_Call]") -> None:
    while True:
        calls.get().answer()


def _hire(helpers: int) -> int:
    """Start helper threads up to this number, and say how many can be used.

    They are plain daemon threads, as an executor refuses work once the main thread has returned.
    """
    if _shared.helpers < helpers:
        with _shared.lock, suppress(RuntimeError):  # The system may refuse a thread.
            while _shared.helpers < helpers:
                threading.Thread(target=_serve, args=[_shared.calls], daemon=True).start()
                _shared.helpers += 1
    return min(helpers, _shared.helpers)


@functools.cache
def _turns(chunks: int, threads: int) -> list[tuple[int, int]]:
    """Ranges of chunks for the next free thread to take.

    The first are long, as each turn queues for the GIL. The last are short, to end together.
    """
    edges = [0]
    while edges[-1] < chunks:
        edges.append(edges[-1] + max(1, (chunks - edges[-1]) // (2 * threads)))
    return list(pairwise(edges))


def chunks_for(work: int, most: int) -> int:
    """How many parts to cut `work` operations into: a power of two.

    The number of threads plays no part in this, so the sums round alike on any number of them.
    """
    return 1 << (max(1, min(MOST_CHUNKS, most, work // WORK_PER_CHUNK)).bit_length() - 1)


def share(kernel: Callable[..., None], arguments: tuple, chunks: int, threads: int) -> None:
    """Call `kernel(*arguments, first, last)` on ranges that together cover the chunks."""
    threads = min(threads, chunks)
    if threads == 1:
        kernel(*arguments, 0, chunks)
        return
    waiting = iter(_turns(chunks, threads))

    def drain() -> None:
        for turn in waiting:
            kernel(*arguments, *turn)

    _on_threads(drain, threads)


def _on_threads(work: Callable[[], None], threads: int) -> None:
    """Call `work` here, and on any helpers that come free before it returns.

    If it raises here, the helpers are not waited for, so that Ctrl-C acts at once.
    """
    calls = [_Call(work) for _ in range(_hire(threads - 1))]
    for call in calls:
        _shared.calls.put(call)
    work()
    for call in calls:
        call.close()


class _Abandoned(Exception):
    """Another task of the crew has failed, or the user has interrupted it."""


class Crew:
    """Runs long, independent tasks side by side, for the thread that made it.

    Only that thread calls `progress`, so a user's function need not be safe for threads.
    """

    def __init__(self, threads: int, progress: Callable[[str], None] | None = None) -> None:
        self._threads, self._progress = threads, progress
        self._owner, self._failed = threading.get_ident(), False
        self._stages: deque[str] = deque()

    def run(self, task: Callable[[int], None], items: list[int]) -> None:
        waiting = iter(items)

        def drain() -> None:
            try:
                for item in waiting:
                    self.check()
                    task(item)
            except _Abandoned:
                pass
            except BaseException:
                self._failed = True
                raise

        try:
            _on_threads(drain, min(self._threads, len(items)))
        except BaseException:  # Ctrl-C may come while this thread waits for the others.
            self._failed = True
            raise
        self._report()

    def check(self) -> None:
        """A task calls this often, so that it ends soon after any other fails."""
        if self._failed:
            raise _Abandoned

    def tell(self, stage: str) -> None:
        if self._progress:
            self._stages.append(stage)
            self._report()

    def _report(self) -> None:
        while self._progress and self._stages and threading.get_ident() == self._owner:
            self._progress(self._stages.popleft())


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread within this context.

    A threaded BLAS rounds long dot products differently, and its idle threads spin.
    """
    lock, limits = _shared.lock, _shared.limits
    with lock:
        if not limits:
            _shared.blas_threads = _blas_threads()
        limits.append(None if limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with lock:
            limit = limits.pop()
            if limit is not None:
                limit.restore_original_limits()
