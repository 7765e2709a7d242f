"""emaccel's own method: quasi-Newton leaps on the EM step, in any units. See docs/auto.md."""

import math
from collections.abc import Iterator

from emaccel.kernel.algebra import write_along
from emaccel.methods.auto.curvature import Place, Secants, Symmetric
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Evaluation

REACH = 0.3  # No parameter goes further than this beyond its EM update, in relative units.
GROW, SHRINK = 2.0, 0.3  # What a success and a failure do to the reach.
CLOSE = 1.5  # An EM step gains between a half and the whole of the squared slope.
ROUNDING = 1e-14  # Of an objective, as a share of it.


def _leap(
    problem: Counter, model: Symmetric | Secants, here: Place, reach: float, noise: float
) -> tuple[Place, float]:
    """Try the quasi-Newton step. Gives where it led, `here` if nowhere, and how far it reached.

    A change of the objective within `noise` says nothing, and the slopes then decide.
    """
    point = here.point
    direction, size = model.leap(here)
    if not 0 < size < math.inf:
        return here, reach
    share = min(1.0, reach / size)
    while share * size > model.shortest and not problem.feasible(
        write_along(point.update, model.clearance * share, direction, model.scratch)
    ):
        share /= 2
    target = write_along(point.update, share, direction, direction)
    place, taken, rise = here, share, 0.0
    # A long step climbs the wall of a curved valley, and one EM step brings it back down.
    for _ in range(2):
        trial = problem.evaluate(target)
        if trial is None or not problem.feasible(trial.update):
            break
        place = model.learn(place, taken, trial)
        gain, rise = trial.gain_over(point), rise + place.rise
        if not abs(gain) >= noise:  # A step that grows may be leaving a plateau, but not fast.
            gain = here.squared * (4 if rise >= 0 else 1) - place.squared
        if gain >= 0:
            model.record(share)
            return place, share * size
        target, taken = trial.update, 0.0
    model.record(0.0)
    return here, share * size


def auto(
    problem: Counter, point: Evaluation, options: Options, information: bool = True
) -> Iterator[Evaluation]:
    """Without `information`, it treats a model as it does a user's step, whose units it guesses."""
    known = information and point.knows_units
    model = Symmetric(point) if known else Secants(point, problem.bounds)
    here, reach, worth, noise = model.start, REACH, 1.0, 0.0
    while True:
        # A plain step starts the run, follows a failure, and tests for the end.
        following = problem.em_step(here.point)
        yield following
        if here.fast:  # The landscape is changing, so what was learnt no longer holds.
            model.forget(here)
        if not known:
            # What a squared slope is worth in the objective. One that the plain step lowers is no
            # guide to its fixed point.
            gain, noise = following.gain_over(here.point), ROUNDING * abs(following.objective)
            worth, noise = abs(gain) / (here.squared + 1e-300), math.inf if gain < -noise else noise
        here = model.learn(here, 0.0, following)
        # A fast EM is still choosing its optimum, and leaps then lead to worse ones.
        while not here.fast:
            place, reached = _leap(problem, model, here, reach, noise)
            if place is here:
                reach = SHRINK * reached
                break
            here, reach = place, min(REACH, max(reach, GROW * reached))
            yield here.point
            if worth * here.squared < CLOSE * problem.rule.threshold():
                break
