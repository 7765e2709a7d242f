"""SQUAREM (Varadhan and Roland 2008), with the options and defaults of the authors' R package."""

import math
from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any

from emaccel.errors import InputError
from emaccel.kernel.algebra import dot, norm
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation

# The step length of each scheme, from EM's step r and its change v.
_SCHEMES: dict[int, Callable[[Array, Array], Any]] = {
    1: lambda r, v: -dot(r, v) / dot(v, v),
    2: lambda r, v: -dot(r, r) / dot(r, v),
    3: lambda r, v: norm(r) / norm(v),
}
PLAIN = 0.01  # A length this near 1 is taken for two plain steps.


def squarem(
    problem: Counter,
    point: Evaluation,
    options: Options,
    method: int = 3,
    step_min0: float = 1.0,
    step_max0: float = 1.0,
    mstep: float = 4.0,
    objfn_inc: float = 1.0,
    kr: float = 1.0,
) -> Iterator[Evaluation]:
    """θ ← EM(θ + 2 a r + a² v), where r is EM's step, and v is the next step less r.

    `method` is the scheme that gives the length a. That is kept between two limits, which begin at
    `step_min0` and `step_max0`, and move by the factor `mstep` when a step reaches them. In a cycle
    the objective may fall by `objfn_inc`. With no objective, `kr` limits the growth of the step.
    """

    def stabilised(origin: Evaluation, middle: Evaluation, leap: Evaluation) -> Evaluation | None:
        """One EM step from the extrapolated point, or None if the safeguard refuses it."""
        if math.isnan(origin.objective):
            size = norm(middle.update) / math.sqrt(len(middle.update))
            if not norm(leap.em_direction) <= kr * (1 + size) + norm(middle.em_direction):
                return None
            return problem.evaluate(leap.update)
        new = problem.evaluate(leap.update)
        return new if new is not None and new.gain_over(origin) >= -objfn_inc else None

    shortest, longest = step_min0, step_max0
    while True:
        middle = problem.em_step(point)
        yield middle
        first = point.em_direction
        bend = middle.em_direction - first
        step = max(shortest, min(longest, float(_SCHEMES[method](first, bend))))
        new = None
        if not 1 - PLAIN <= step <= 1 + PLAIN:
            leap = problem.evaluate(point.theta + 2 * step * first + step * step * bend)
            new = leap and stabilised(point, middle, leap)
            if new is None:
                if step == longest:
                    longest = max(step_max0, longest / mstep)
                step = 1.0
        if step == longest:
            longest *= mstep
        if step == shortest < 0:
            shortest *= mstep
        point = new or problem.em_step(middle)
        yield point


def _check_scheme(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or value not in _SCHEMES:
        raise InputError(f"{name} is the scheme, and must be 1, 2 or 3, not {value!r}")


def _at_least(least: float) -> Callable[[str, Any], None]:
    def check(name: str, value: Any) -> None:
        if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= least:
            limit = f" of at least {least:g}" if least > -math.inf else ""
            raise InputError(f"{name} must be a number{limit}, not {value!r}")

    return check


OPTION_CHECKS = {
    "method": _check_scheme,
    "step_min0": _at_least(-math.inf),
    "step_max0": _at_least(1),
    "mstep": _at_least(1),
    "objfn_inc": _at_least(0),
    "kr": _at_least(0),
}
