"""Whether the parameters that a run has taken for 0 are truly going there."""

import numpy as np

from emaccel.acceleration.calls import CountedStep
from emaccel.acceleration.distance import GROWING, Distance
from emaccel.acceleration.problem import UserPoint
from emaccel.methods.problem import Array

VANISHED = 1e-40  # A question scales the tiny parameters by this.
FED = 1e20  # One that then grows by more is fed from elsewhere.
VISIBLE = 1e-8  # Where one that is growing is put, as a share of the largest.
SLIGHT = (1e-11, 1e-10)  # The most that a question changes each parameter, as a share.
UNCHANGED = 1e-3  # The share by which a parameter's output may then differ.
RESCALINGS = 5  # Among hundreds of parameters, some rates would survive fewer by chance.
SAME_RATE = 0.1  # Two rates of growth are the same if they differ by under this share.


def question_zeros(step: CountedStep, distance: Distance) -> UserPoint | None:
    """A point to go on from, if some zero is false. Those parameters are then measured afresh.

    The step is asked what it does when they are all far nearer to 0. A zero is false if its
    parameter then comes back, or grows at a rate of its own. Parameters that only feed each other
    rise and fall on their way to 0, at rates that change when they are scaled unequally.
    """
    point, has_tolerance = step.latest, distance.tolerance < np.inf
    values, vanished = point.update, distance.has_vanished(point)
    visible = max(VISIBLE, 1e3 * distance.precision) * abs(values).max()
    growth_now = values / point.theta - 1
    # A rule on the step's length alone can overlook a growing parameter of any size.
    is_growing = (growth_now > GROWING) & (vanished | (abs(values) < visible) | (not has_tolerance))
    may_be_small = vanished & (values != 0) & step.walls.at_zero & has_tolerance
    doubted = is_growing | may_be_small
    if not doubted.any():
        return None

    def growth(question: Array) -> Array:
        answer = step.probe(question)
        return np.zeros(len(values)) if answer is None else answer / question - 1

    can_shrink = (vanished | is_growing) & (abs(values) * VANISHED > 1e-300)
    question = np.where(can_shrink, VANISHED * values, values)
    rates = growth(question)
    is_fed = may_be_small & (abs(rates) > FED)
    grows = doubted & (rates > GROWING) & (rates < FED)
    generator = np.random.default_rng(0)
    for _ in range(RESCALINGS):
        if grows.any():
            unequal = np.where(vanished | is_growing, generator.uniform(0.5, 2, len(values)), 1)
            grows &= _agree(growth(unequal * question), rates)
    if not (is_fed | grows).any():
        return None
    # One that is fed begins again from what it is fed, if that is nearer to 0 than it is.
    fed = (1 + rates) * question
    values = np.where(is_fed & (abs(fed) < abs(values)), fed, values)
    # One that the step merely multiplies is spared its long climb.
    is_raised = grows & is_growing & (abs(values) < visible)
    following = None
    if is_raised.any():
        raised = np.where(is_raised, np.sign(values) * visible, values)
        following = step.probed(raised)
        if following and not _agree(following.update / raised - 1, growth_now)[is_raised].all():
            following = None
    following = following or step.probed(values) or step.probed(point.update)
    if following:
        distance.measure_afresh(is_fed | grows, following.update, grows)
    return following


def question_rounding(step: CountedStep, distance: Distance) -> UserPoint | None:
    """A point to go on from, if a parameter that passed for rounding error is merely small.

    The slightest change to the step's input draws rounding errors anew, and leaves all else alone.
    """
    is_smooth, point = distance.taken_for_rounding, step.latest
    for share in SLIGHT:
        if not is_smooth.any():
            return None
        way_back = (step.opening.update - point.theta).clip(-abs(point.theta), abs(point.theta))
        answer = step.probe(point.theta + share * way_back)
        if answer is None:
            return None
        is_smooth &= abs(answer - point.update) < UNCHANGED * abs(point.update)
    distance.measure_too(is_smooth)
    return step.probed(point.update) if is_smooth.any() else None


def _agree(rates: Array, others: Array) -> np.ndarray:
    return abs(rates / others - 1) < SAME_RATE
