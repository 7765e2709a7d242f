"""Carry out jobs on a Dask cluster, which needs no shared file system."""

import contextlib
import itertools
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from emaccel.errors import InputError, RunError
from emaccel.methods.problem import Array
from emaccel.study.local import Finished, Work
from emaccel.study.provenance import code_digest
from emaccel.study.runs import Job, Record, execute

CONNECT_SECONDS = 5
IN_FLIGHT = 2000  # Enough to keep a large cluster busy without swamping its scheduler.


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install emaccel with the `dask` extra") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints"
        ) from None
    with client:
        yield client


def _hold(values: Array) -> Array:
    return values


def _execute(key: str, code: str, job: Job, values: Array) -> tuple[str, Record]:
    if code_digest(job.method) != code:
        raise InputError(
            "a Dask worker has other code than this machine: install the same versions of Python, "
            "emaccel, numpy, scipy and numba on all of them"
        )
    return key, execute(job, values)


def run_on_cluster(work: Work, client: Any, tell: Callable[[str], None]) -> Finished:
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        tell("the scheduler has no workers yet; waiting for `dask worker` to join")
    session = uuid.uuid4().hex
    data: dict[str, Any] = {}

    def submit(key: str) -> Any:
        job, values = work[key]
        if job.checksum not in data:
            # A task, not a scatter: the scheduler keeps it, so no worker's death can lose it. Each
            # worker fetches it once, and holds it for as long as this future lives.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                data[job.checksum] = client.submit(_hold, values, key=f"data-{job.checksum}")
        arguments = (key, code_digest(job.method), job, data[job.checksum])
        return client.submit(_execute, *arguments, key=f"run-{session}{key}")

    try:
        waiting = map(submit, work)
        running = as_completed(list(itertools.islice(waiting, IN_FLIGHT)), loop=client.loop)
        for future in running:
            yield future.result()
            running.update(list(itertools.islice(waiting, 1)))
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise RunError(f"the Dask cluster failed: {error}") from error
