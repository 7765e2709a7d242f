"""`stop.max_seconds`: a run is ended between passes, or failing that its process is killed."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

from emaccel.kernel.worker import allow

GRACE = 1.0  # Seconds in which a run that is overdue may finish its pass.


class Deadline(event.Listener):
    """Its clock stands still while numba compiles, so that a cold cache ends no run."""

    def __init__(self, seconds: float | None = None) -> None:
        self._seconds, self._end = seconds, math.inf
        self._compilations, self._paused_at = 0, 0.0

    @property
    def has_passed(self) -> bool:
        return time.monotonic() > self._end

    @contextlib.contextmanager
    def running(self, extra: float = 0.0) -> Iterator[None]:
        """Each stage of a run has the whole allowance, and any `extra` seconds."""
        if self._seconds is None:
            yield
            return
        self._end = time.monotonic() + self._seconds + extra
        self._tell()
        with event.install_listener("numba:compiler_lock", self):
            yield

    def on_start(self, _: Any) -> None:
        self._compilations += 1
        if self._compilations == 1:
            self._paused_at = time.monotonic()
            allow(None)

    def on_end(self, _: Any) -> None:
        self._compilations -= 1
        if self._compilations == 0:
            self._end += time.monotonic() - self._paused_at
            self._tell()

    def _tell(self) -> None:
        allow(self._end - time.monotonic() + GRACE)
