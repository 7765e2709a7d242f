"""While a job waits for its kernels: say what is being compiled, and put a spare core to work.

numba compiles one function at a time in a process. So the spare core has a process of its own,
which compiles what other jobs will need, and passes it on through the cache.
"""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

from emaccel.errors import RunError, Stopped
from emaccel.kernel.worker import is_worker

_SUBJECTS = {
    "gaussian": "Gaussians",
    "mixture": "the search among mixtures",
    "hmm": "hidden Markov models",
    "network": "latent classes and networks",
    "parts": "mixed columns and covariates",
}


class _Listener(event.Listener):
    def __init__(self, tell: Callable[[str], None], threads: int) -> None:
        self._tell, self._owner = tell, threading.get_ident()
        # A rehearsal compiles too, and must not start one of its own.
        self._may_start = threads > 1 and not is_worker() and not getattr(sys, "frozen", False)
        self._spare: threading.Thread | None = None
        self._is_over = False

    def on_start(self, compilation: Any) -> None:
        kernel = compilation.data["dispatcher"]
        package, folder, *_ = (*str(kernel.py_func.__module__).split("."), "")
        # A helper's code is not kept, but is part of the kernel that called for it.
        if package != "emaccel" or kernel.targetoptions.get("no_cpython_wrapper"):
            return
        if self._may_start and getattr(kernel, "is_cached", False):
            self._may_start = False
            with contextlib.suppress(RuntimeError):  # The system may refuse a thread.
                (spare := threading.Thread(target=self._rehearse, daemon=True)).start()
                self._spare = spare
        if threading.get_ident() == self._owner:
            self._tell(
                f"compiling code for {_SUBJECTS.get(folder, 'the accelerators')}, which takes a "
                "few seconds. `emaccel compile` does all of it ahead of time"
            )

    def on_end(self, compilation: Any) -> None:
        pass

    def _rehearse(self) -> None:
        from emaccel.kernel.processes import Pool
        from emaccel.rehearsals import REHEARSALS, rehearse

        # It is only a help, so no failure of it may reach the job.
        with contextlib.suppress(Exception, Stopped), Pool(1) as pool:
            for _ in pool.map(rehearse, {x: (None, x) for x in REHEARSALS}, self._go_on):
                pass

    def _go_on(self, under_way: list[str]) -> None:
        if self._is_over:
            raise RunError("the job has ended")

    def close(self) -> None:
        self._is_over = True
        if self._spare:
            self._spare.join()


@contextlib.contextmanager
def compiling_aloud(tell: Callable[[str], None], threads: int) -> Iterator[None]:
    """Within this context, `tell` hears when this thread compiles. Nothing outlives the context."""
    listener = _Listener(tell, threads)
    with contextlib.closing(listener), event.install_listener("numba:compile", listener):
        yield
