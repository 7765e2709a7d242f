"""Timing on a noisy machine, and printing what was measured."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from threadpoolctl import threadpool_limits


def seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def fastest(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each call's best time. They take turns, so that a slow spell hits them all."""
    times = [{name: seconds(call) for name, call in calls.items()} for _ in range(rounds)]
    return {name: min(row[name] for row in times) for name in calls}


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """JAX ignores thread limits, so on Linux the process is also pinned before it starts."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {min(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def print_header(title: str, names: Sequence[str]) -> None:
    print(f"\n## {title}\n")
    print_row(*names)
    print("|" + "---|" * len(names))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
