"""Alternating cyclic extrapolation (Lepage-Saucier 2021), with its author's settings for EM."""

import itertools
import math
from collections.abc import Iterator

from emaccel.kernel.algebra import dot
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation


def acx(
    problem: Counter,
    point: Evaluation,
    options: Options,
    orders: tuple[int, ...] = (3, 2),
    stabilise: bool = True,
    shortest: float = 1.0,
) -> Iterator[Evaluation]:
    """A cycle of order p extrapolates from p plain steps. It never looks at the objective.

    The length is |Δᵖ'Δᵖ⁻¹| / |Δᵖ|², for the two highest differences of the iterates.
    """
    for order in itertools.cycle(orders):
        origin, steps = point.theta, [point.em_direction]
        for _ in range(order - 1):
            point = problem.em_step(point)
            yield point
            steps.append(point.em_direction)
        differences = []
        while steps:
            differences.append(steps[0])
            steps = [later - earlier for earlier, later in itertools.pairwise(steps)]
        lower, highest = differences[-2:]
        squared = dot(highest, highest)  # It is 0 if the steps are all equal.
        length = max(shortest, float(abs(dot(highest, lower)) / squared)) if squared else 1.0
        new = None
        # A length of 1 leads where the plain steps do. One that fails is halved.
        while new is None and 0 < length < math.inf and abs(length - 1) >= 0.01:
            new = _usable(problem, _extrapolated(origin, differences, length), stabilise)
            length = max(1.0, length / 2)
        point = new or problem.em_step(point)
        yield point


def _extrapolated(origin: Array, differences: list[Array], length: float) -> Array:
    """θ + Σ C(p, i) lengthⁱ Δⁱ, over the differences Δ¹ to Δᵖ of the plain iterates."""
    power = 1.0
    for i, difference in enumerate(differences, 1):
        power *= length
        origin = origin + math.comb(len(differences), i) * power * difference
    return origin


def _usable(problem: Counter, target: Array, stabilise: bool) -> Evaluation | None:
    new = problem.evaluate(target)
    if new and stabilise:
        new = problem.evaluate(new.update)
    return new if new and problem.feasible(new.update) else None
