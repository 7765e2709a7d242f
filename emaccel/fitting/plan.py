"""How a fit is run, from the keywords that every fitting function takes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from emaccel.errors import InputError, check_count, suggestion
from emaccel.kernel.threads import default_threads
from emaccel.methods.driver import Outcome, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Problem
from emaccel.methods.registry import Method, MethodLike, find_method
from emaccel.methods.stopping import Stop, find_rule

DEFAULT_STARTS = 10
MOST_STARTS = 100_000
MOST_COMPONENTS = 10_000
MOST_SIZES = 1000
ON_COLLAPSE = ("record", "floor", "delete", "prior", "restart")

Seed = int | np.random.Generator | None
Progress = Callable[[str], None]
Driver = Callable[[Problem, Array, Method, Stop, Options], Outcome]


@dataclass(frozen=True)
class Plan:
    method: Method
    stop: Stop
    on_collapse: str
    options: Options = field(default_factory=Options)
    threads: int = 1
    last_update: bool = False  # End on an M-step whose likelihood is unknown, as scikit-learn does.
    starts: int | None = None  # None leaves it to the family.
    seed: Seed = 0
    progress: Progress | None = None
    driver: Driver = optimise  # A study puts its own around this, to see each pass.

    def in_space(self, space: str) -> "Plan":
        return replace(self, method=self.method.in_space(space))

    def run(self, problem: Problem, start: Array) -> Outcome:
        return self.driver(problem, start, self.method, self.stop, self.options)


def make_plan(
    method: MethodLike,
    tolerance: float,
    max_iterations: int,
    starts: int | None = None,
    seed: Seed = 0,
    threads: int | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
    on_collapse: str = "floor",
) -> Plan:
    threads = default_threads() if threads is None else threads
    check_count("threads", threads)
    if starts is not None:
        check_count("starts", starts)
        if starts > MOST_STARTS:
            raise InputError(f"starts must be at most {MOST_STARTS:,}, not {starts:,}")
    if on_collapse not in ON_COLLAPSE:
        hint = suggestion(str(on_collapse), ON_COLLAPSE)
        raise InputError(f"unknown on_collapse {on_collapse!r}. {hint}")
    stop, generator = Stop(find_rule(rule), tolerance, max_iterations), make_generator(seed)
    chosen = find_method(method)
    return Plan(chosen, stop, on_collapse, Options(), threads, False, starts, generator, progress)


def make_generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number of at least 0, not {seed!r}") from None
