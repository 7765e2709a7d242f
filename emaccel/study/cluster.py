"""Carry out jobs on a Dask cluster, which needs no shared file system."""

import asyncio
import contextlib
import itertools
import logging
import re
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from emaccel.errors import InputError, cluster_failure
from emaccel.methods.problem import Array
from emaccel.study.cluster_worker import execute_on_worker
from emaccel.study.local import Finished, Watch, Work
from emaccel.study.provenance import code_digest

CONNECT_SECONDS = 5
ASK_SECONDS = 0.5  # With no result for so long, the workers are asked what they are running.
NO_WORKERS = "the scheduler has no workers yet; waiting for `dask worker` to join"
IN_FLIGHT = 2000  # Enough to keep a large cluster busy without swamping its scheduler.


async def _is_scheduler(address: str) -> bool:
    """Dask's own timeout does not cover a port that accepts and then stays silent."""
    from distributed import Security, rpc

    credentials = Security().get_connection_args("client")
    async with rpc(address, timeout=CONNECT_SECONDS, connection_args=credentials) as server:
        identity = await asyncio.wait_for(server.identity(), 1.2 * CONNECT_SECONDS)
    return identity["type"] == "Scheduler"


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install emaccel with the `dask` extra") from None
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}", address):
        raise InputError(f"--scheduler takes HOST:PORT or tcp://HOST:PORT; got {address!r}")
    try:
        if not asyncio.run(_is_scheduler(address)):
            raise ValueError("that is a worker's address")
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask reads another protocol's bytes as a length, to any effect.
        plain = isinstance(error, OSError | ValueError) and str(error)
        cause = plain or "what listens there does not answer as one"
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({cause}). Start one with "
            "`dask scheduler`, and give the address that it prints"
        ) from None
    # A client that loses its scheduler logs tracebacks, up to the exit. Its failure is reported.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client:
        yield client


def _hold(values: Array) -> Array:
    return values


def _executing(client: Any, prefix: str) -> list[str]:
    return [
        str(key).removeprefix(prefix) for tasks in client.call_stack().values() for key in tasks
    ]


def run_on_cluster(
    work: Work, watch: Watch, client: Any, tell: Callable[[str], None], data: dict[str, Any]
) -> Finished:
    """`data` holds the data sets' futures by checksum, from a study's limits to its runs."""
    from distributed import as_completed

    session = uuid.uuid4().hex

    def submit(key: str) -> Any:
        job, values = work[key]
        if job.checksum not in data:
            # A task, not a scatter: the scheduler keeps it, so no worker's death can lose it. Each
            # worker fetches it once, and holds it while runs are waiting for it.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                data[job.checksum] = client.submit(_hold, values, key=f"data-{job.checksum}")
        arguments = (key, code_digest(job.method, job.task.plugin), job, data[job.checksum])
        return client.submit(execute_on_worker, *arguments, key=f"run-{session}{key}")

    try:
        if not client.nthreads():
            tell(NO_WORKERS)
        waiting = map(submit, work)
        running = as_completed(list(itertools.islice(waiting, IN_FLIGHT)), loop=client.loop)
        while not running.is_empty():
            asked = time.monotonic()
            while not running.has_ready():
                time.sleep(0.01)
                if time.monotonic() > asked + ASK_SECONDS:
                    watch([key for key in _executing(client, f"run-{session}") if key in work])
                    asked = time.monotonic()
            watch([])
            yield next(running).result()
            running.update(list(itertools.islice(waiting, 1)))
    except InputError:
        raise
    except Exception as error:  # Dask's failures share no base class.
        raise cluster_failure(error) from error
