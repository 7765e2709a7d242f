"""Call a function in worker processes, any of which can be lost without harm to the others.

Each worker has one call at a time, so a death names its call. Data goes through pipes, and not
through shared memory, which a killed process would leave behind.
"""

import contextlib
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import IO, Any, Self, TypeVar, cast

import cloudpickle

from emaccel.errors import RunError, Stopped
from emaccel.kernel.tether import OWN_GROUP, Tether
from emaccel.kernel.worker import ALLOWED, BEQUEATHED, RAISED, READY, UNREADABLE, receive, send

Key = TypeVar("Key")
R = TypeVar("R")

TICK = 0.2  # Seconds between looks at the workers' deadlines.
_BEGIN = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from emaccel.kernel.worker import serve; serve()"
)
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{x}_NUM_THREADS": "1" for x in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
_STARTED, _ENDED = "started", "ended"


@dataclass(frozen=True)
class Lost:
    """In place of a result: the call's process died, or was killed for taking too long."""

    cause: str  # To follow "its process".
    seconds: float  # Since its last allowance of time.
    is_overdue: bool
    bequest: Any


@dataclass(frozen=True)
class Unsent:
    """In place of a result: the call could not be pickled, or unpickled."""

    cause: str


class _Worker:
    def __init__(self, news: "queue.SimpleQueue[tuple[_Worker, str, Any]]") -> None:
        self.is_ready = False
        self.key: Any = None  # Of the call that it has.
        self.shared: Any = None  # What it holds from its last call.
        self.began, self.deadline, self.bequest = 0.0, math.inf, None
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BEGIN],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                **OWN_GROUP,
            )
        except OSError as error:
            raise RunError(f"cannot start a worker process: {error}") from error
        self._tether, self._calls = Tether(self.process), cast(IO[bytes], self.process.stdin)
        with contextlib.suppress(OSError):
            pickle.dump(sys.path, self._calls)
            self._calls.flush()
        threading.Thread(target=self._listen, args=[news], daemon=True).start()

    def _listen(self, news: "queue.SimpleQueue[tuple[_Worker, str, Any]]") -> None:
        try:
            with cast(IO[bytes], self.process.stdout) as answers:
                if READY in answers:  # Whatever Python prints as it starts is passed over.
                    news.put((self, _STARTED, None))
                while (message := receive(answers)) is not None:
                    kind, value = pickle.loads(message)
                    news.put((self, kind, value))
        finally:
            news.put((self, _ENDED, None))

    def call(self, function: Callable[..., Any], shared: Any, argument: Any) -> Unsent | None:
        try:
            new = () if shared is self.shared else (shared,)
            message = cloudpickle.dumps((function, argument, *new))
        except (pickle.PickleError, TypeError, ValueError, AttributeError, RuntimeError) as error:
            return Unsent(f"{type(error).__name__}: {error}")
        self.shared, self.began, self.deadline = shared, time.monotonic(), math.inf
        self.bequest = None
        with contextlib.suppress(OSError):  # Its listener reports a death.
            send(self._calls, message)
        return None

    def kill(self) -> None:
        self._tether.cut()
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError):
            self._calls.close()


class Pool:
    """Workers start when there are calls for them, and none outlives the `with` block."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._workers: list[_Worker] = []
        self._news: queue.SimpleQueue[tuple[_Worker, str, Any]] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().kill()

    def map(
        self,
        function: Callable[[Any, Any], R],
        calls: Mapping[Key, tuple[Any, Any]],
        watch: Callable[[list[Key]], None] = lambda keys: None,
    ) -> Generator[tuple[Key, R | Lost | Unsent], None, None]:
        """Each key with the result of `function(shared, argument)`, as they become ready.

        A worker is sent `shared` only if it is not the object of its last call. `watch` is often
        given the keys of the calls that are under way.
        """
        waiting = deque(calls)
        finished: list[tuple[Key, R | Lost | Unsent]] = []
        try:
            while waiting or finished or self._busy:
                while len(self._workers) < min(self.size, len(waiting) + len(self._busy)):
                    self._workers.append(_Worker(self._news))
                for worker in self._workers:
                    while waiting and worker.is_ready and worker.key is None:
                        key = waiting.popleft()
                        if unsent := worker.call(function, *calls[key]):
                            finished.append((key, unsent))
                        else:
                            worker.key = key
                watch([worker.key for worker in self._busy])
                yield from finished  # Only now, so that no worker waits for the caller.
                finished = self._next_finished() if waiting or self._busy else []
        finally:
            for worker in self._busy:
                self._dismiss(worker)

    @property
    def _busy(self) -> list[_Worker]:
        return [worker for worker in self._workers if worker.key is not None]

    def _dismiss(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.kill()

    def _next_finished(self) -> list[tuple[Any, Any]]:
        """Wait a moment for news. Deadlines are judged only once all of it has been heard."""
        finished = []
        with contextlib.suppress(queue.Empty):
            finished = self._hear(*self._news.get(timeout=TICK))
        if self._news.empty():
            for worker in self._busy:
                # A process that it forked may be holding the pipe of a dead worker open.
                if time.monotonic() > worker.deadline or worker.process.poll() is not None:
                    finished += self._lose(worker)
        return finished

    def _hear(self, worker: _Worker, kind: str, value: Any) -> list[tuple[Any, Any]]:
        if worker not in self._workers:
            return []
        if kind == _ENDED:
            with contextlib.suppress(subprocess.TimeoutExpired):
                worker.process.wait(5)  # It may close its pipe before it has an exit code.
            return self._lose(worker)
        if kind == _STARTED:
            worker.is_ready = True
            return []
        if kind == ALLOWED:
            worker.began = time.monotonic()
            worker.deadline = math.inf if value is None else worker.began + value
            return []
        if kind == BEQUEATHED:
            worker.bequest = value
            return []
        key, worker.key = worker.key, None
        if kind == RAISED:
            raise value
        if kind == UNREADABLE:
            worker.shared, value = None, Unsent(value)
        return [(key, value)]

    def _lose(self, worker: _Worker) -> list[tuple[Any, Lost]]:
        code, now = worker.process.poll(), time.monotonic()
        self._dismiss(worker)
        if code and -code in Stopped.SIGNALS:  # A batch system sends these to every process.
            raise Stopped(-code)
        if not worker.is_ready:
            raise RunError(f"a worker process {_fate(code)} as it started")
        is_overdue = code is None and now > worker.deadline
        lost = Lost(_fate(code), now - worker.began, is_overdue, worker.bequest)
        return [] if worker.key is None else [(worker.key, lost)]


def _fate(code: int | None) -> str:
    if code is None:
        return "stopped answering"
    if code >= 0:  # Windows gives a crash a code of 0xC0000000 or more.
        return f"crashed with code {code:#X}" if code >> 30 else f"exited with code {code}"
    if -code == signal.SIGKILL:
        return "was killed, as happens when memory runs out"
    return f"crashed ({signal.strsignal(-code)})"
