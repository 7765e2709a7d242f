"""emaccel's own method: L-BFGS on the EM step, in the model's own units. See docs/auto.md."""

import math
from collections.abc import Iterator

from emaccel.kernel.algebra import dot
from emaccel.methods.counter import Counter
from emaccel.methods.lbfgs import InverseCurvature
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation

MEMORY = 20  # Pairs of a step and the change that it made in the slope.
MOST_REMEMBERED = 20_000_000  # Numbers. A huge model keeps fewer pairs.
FAST = 0.15  # While EM moves a parameter by more than this, in relative units, it is left alone.
STRETCH = (1.5, 10.0)  # Bounds on the multiple of EM's step taken in directions not yet explored.
REACH = 0.3  # No parameter goes further than this beyond its EM update, in relative units.
GROW, SHRINK = 2.0, 0.3  # What a success and a failure do to the reach.
FLATTEST = 1e-6
CLOSE = 1.5  # An EM step gains between a half and the whole of the squared slope.


class _Place:
    """A point in units where the complete-data information is the identity.

    There the EM step and the gradient are, to first order, the same vector: `slope`.
    """

    def __init__(self, point: Evaluation) -> None:
        self.point = point
        self.slope, size = point.standardise(point.em_direction)
        self.fast = size > FAST

    def squared(self) -> float:
        return dot(self.slope, self.slope)


class _Model:
    """What the passes so far say about the curvature."""

    def __init__(self, size: int) -> None:
        self.inverse = InverseCurvature(size, max(2, min(MEMORY, MOST_REMEMBERED // size)))
        self.stretch = STRETCH[0]

    def learn(self, old: _Place, step: Array, point: Evaluation) -> _Place:
        """Take in that `step` led from `old` to `point`."""
        new = _Place(point)
        change = old.slope - new.slope
        length, measured, squared = dot(step, step), dot(step, change), dot(change, change)
        # A plateau's curvature has the wrong sign, and flipping it leads away from the saddle.
        # No true curvature is above 1 in these units, so none is under the squared change.
        curvature = max(abs(measured), squared, FLATTEST * length)
        if length > 0 and curvature > 0:
            if curvature > measured:
                change += (curvature - measured) / length * step
                squared = dot(change, change)
            self.inverse.add(step, change, curvature)
            self.stretch = min(STRETCH[1], max(STRETCH[0], curvature / squared))
        return new


def _leap(problem: Counter, model: _Model, here: _Place, reach: float) -> tuple[_Place, float]:
    """Try the quasi-Newton step. Gives where it led, `here` if nowhere, and how far it reached."""
    point = here.point
    beyond = model.inverse.times(here.slope, model.stretch) - here.slope
    direction, size = point.unstandardise(beyond)
    if not 0 < size < math.inf:
        return here, reach
    share = min(1.0, reach / size)
    target = point.update + share * direction
    while share * size > 1e-3 and not problem.feasible(target):
        share /= 2
        target = point.update + share * direction
    place, step = here, here.slope + share * beyond
    # A long step climbs the wall of a curved valley, and one EM step brings it back down.
    for _ in range(2):
        trial = problem.evaluate(target)
        if trial is None or not problem.feasible(trial.update):
            break
        place = model.learn(place, step, trial)
        if trial.gain_over(point) >= 0:
            return place, share * size
        target, step = trial.update, place.slope
    return here, share * size


def auto(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    model, here, reach = _Model(len(point.theta)), _Place(point), REACH
    while True:
        # A plain step starts the run, follows a failure, and tests for the end.
        following = problem.em_step(here.point)
        yield following
        # What a squared slope is worth in the objective, measured where the model cannot say.
        worth = 1.0 if point.knows_units else following.gain_over(here.point) / here.squared()
        if here.fast:  # The landscape is changing, so what was learnt no longer holds.
            model = _Model(len(point.theta))
        here = model.learn(here, here.slope, following)
        # A fast EM is still choosing its optimum, and leaps then lead to worse ones.
        while not here.fast:
            place, reached = _leap(problem, model, here, reach)
            if place is here:
                reach = SHRINK * reached
                break
            here, reach = place, min(REACH, max(reach, GROW * reached))
            yield here.point
            if worth * here.squared() < CLOSE * problem.rule.threshold():
                break
