"""SQUAREM (Varadhan and Roland 2008): scheme S3, with the defaults of the authors' R package."""

import math
from collections.abc import Iterator

from emaccel.kernel.algebra import norm
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation

GROWTH = 4.0  # The longest step allowed grows or shrinks by this factor when a step reaches it.
SLACK = 1.0  # The objective may fall this much in a cycle.


def squarem(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    """θ ← EM(θ + 2 a r + a² v), where r is EM's step, v is the next step less r, and a = |r| / |v|.

    The length a is kept between 1, which is two plain steps, and a limit that adapts.
    """
    longest = 1.0
    while True:
        middle = problem.em_step(point)
        yield middle
        first = point.em_direction
        bend = middle.em_direction - first
        step = max(1.0, min(longest, float(norm(first) / norm(bend))))
        new = None
        if step > 1.01:
            leap = problem.evaluate(point.theta + 2 * step * first + step * step * bend)
            new = leap and _stabilise(problem, point, middle, leap)
            if new is None:
                if step == longest:
                    longest = max(1.0, longest / GROWTH)
                step = 1.0
        if step == longest:
            longest *= GROWTH
        point = new or problem.em_step(middle)
        yield point


def _stabilise(
    problem: Counter, origin: Evaluation, middle: Evaluation, leap: Evaluation
) -> Evaluation | None:
    """One EM step from the extrapolated point, or None if the safeguard refuses it."""
    if math.isnan(origin.objective):
        size = norm(middle.update) / math.sqrt(len(middle.update))
        if not norm(leap.em_direction) <= 1 + size + norm(middle.em_direction):
            return None
        return problem.evaluate(leap.update)
    new = problem.evaluate(leap.update)
    return new if new is not None and new.gain_over(origin) >= -SLACK else None
