"""Come to an end again from inside, where no parameter is frozen.

As a variance tends to 0, EM moves the parameters that depend on it ever more slowly. Leaps can take
the variance there before those have arrived, and every step is then short. So each output is pulled
a little way towards the first. That step has a fixed point clear of every wall, known or not, which
tends to the plain loop's limit as the pull weakens. A pull of p stands for 1 / p plain steps.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from emaccel.acceleration.approach import AUTO, NEAR, Approach
from emaccel.acceleration.calls import CountedStep
from emaccel.acceleration.distance import SLUGGISH, UNRESOLVED, Distance
from emaccel.acceleration.parameters import Parameters
from emaccel.errors import InputError
from emaccel.methods.problem import Array

# A variance settles near the root of the pull, and the others are left about as far off.
PULLS = (1e-6, 1e-10, 1e-14)
STAGE_TOLERANCE = 1e-4  # Of the way from one pull's fixed point to the next.
SHIFT = 1e-4  # Of each parameter, to see whether its step responds.
# A parameter may be frozen if its step changes by under this share of its shift: in a run that has
# been sluggish, and in any other.
FROZEN = (1e-3, 1e-5)


class Stage(NamedTuple):
    theta: Array
    accuracy: float


def may_be_frozen(step: CountedStep, distance: Distance, is_on_edge: bool, was_slow: bool) -> bool:
    """Whether the step at the latest point might be short for lack of any response."""
    end, is_slow = step.latest, was_slow or distance.slowest > SLUGGISH
    has_vanished = distance.has_vanished(end) & (step.opening.update != 0)
    if not (is_slow or has_vanished.any()) or step.walls.is_affine(end):
        return False
    if is_slow and (is_on_edge or distance.slowness > UNRESOLVED):
        return True
    shifts = SHIFT * end.update * np.random.default_rng(0).uniform(-1, 1, len(end.update))
    if not (point := step.probed(end.update + shifts)):
        return is_slow
    least = FROZEN[0 if is_slow else 1] * abs(point.theta - end.update)
    is_still = abs(point.em_direction - end.em_direction) < least
    return bool((is_still & ~has_vanished & (end.update != step.opening.update)).any())


def stages_from(step: CountedStep, start: Array) -> list[Stage]:
    """The fixed point under each pull in turn, for as long as they can be found."""
    stages: list[Stage] = []
    for pull in PULLS:
        pulled = _pulled(step, pull)
        if not pulled.open(stages[-1].theta if stages else start):
            break
        if not step.walls.may_hold:
            pulled.walls.stop_holding()
        approach = Approach(pulled, Distance(STAGE_TOLERANCE, None))
        try:
            if approach.settle(AUTO) not in NEAR:
                break
        except InputError:
            break
        stages.append(Stage(pulled.latest.update, approach.distance.accuracy))
    return stages


def _pulled(step: CountedStep, pull: float) -> CountedStep:
    """Its calls count as those of `step`. It has no objective, since the pull may lower that."""
    anchor, layout = step.opening.update, step.layout

    def update(x: Parameters) -> Any:
        output = step.probe(layout.pack("x", x)[0])
        if output is None:
            raise InputError(step.fault)
        return layout.unpack(output + pull * (anchor - output))

    given = replace(step.given, update=update, objective=None, returns_objective=False, args=())
    return CountedStep(given, layout, step.cap)
