"""How a fit is run, from the keywords that every fitting function takes."""

from dataclasses import dataclass, field

import numpy as np

from emaccel.errors import InputError, check_count
from emaccel.kernel.threads import default_threads
from emaccel.methods.driver import Outcome, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Problem
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import Stop, find_rule

DEFAULT_STARTS = 10
MOST_STARTS = 100_000
MOST_COMPONENTS = 10_000


@dataclass(frozen=True)
class Plan:
    method: Method
    stop: Stop
    on_collapse: str
    options: Options = field(default_factory=Options)
    threads: int = 1
    last_update: bool = False  # End on an M-step whose likelihood is unknown, as scikit-learn does.

    def run(self, problem: Problem, start: Array) -> Outcome:
        return optimise(problem, start, self.method, self.stop, self.options)


def make_plan(
    method: str | Method,
    rule: str,
    tolerance: float,
    max_iterations: int,
    on_collapse: str,
    threads: int | None,
    space: str = "plain",
) -> Plan:
    threads = default_threads() if threads is None else threads
    check_count("threads", threads)
    stop = Stop(find_rule(rule), tolerance, max_iterations)
    return Plan(find_method(method).in_space(space), stop, on_collapse, threads=threads)


def count_starts(starts: int | None, searching: bool) -> int:
    if starts is None:
        return DEFAULT_STARTS if searching else 1
    check_count("starts", starts)
    if starts > MOST_STARTS:
        raise InputError(f"starts must be at most {MOST_STARTS:,}, not {starts:,}")
    return starts


def make_generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}") from None
