"""The line search of L-BFGS and QN2, which usually accepts its first trial.

It tries the whole step first, cuts it to a parabola's top, and lengthens it fourfold while nine
tenths of the slope remain.
"""

from emaccel.kernel.algebra import along, dot
from emaccel.methods.counter import Counter
from emaccel.methods.problem import Array, Evaluation

SUFFICIENT_GAIN = 1e-4  # Armijo's constant: the least share of the gain that the slope promises.
STILL_STEEP = 0.9  # Wolfe's constant: a step that keeps more of the slope than this is too short.
EXPANSION = 4.0
MOST_TRIALS = 10


def wolfe_search(problem: Counter, point: Evaluation, direction: Array) -> Evaluation | None:
    """A point along `direction` that gains enough, or None. The first trial is the whole step.

    A step that gains too little is cut to the top of the parabola through its gain. One that is
    too short is lengthened for as long as that gains, which is how a plateau is left.
    """
    slope = float(dot(point.gradient, direction))
    if not slope > 0:
        return None
    step, best, may_expand = 1.0, None, True
    for _ in range(MOST_TRIALS):
        feasible_step = problem.feasible_step(point, direction, step)
        may_expand = may_expand and feasible_step == step
        step = feasible_step
        if step == 0 or (best and not may_expand):
            break
        trial = problem.evaluate(along(point.theta, step, direction))
        if trial is None or not problem.feasible(trial.update):
            if best:
                break
            step, may_expand = step / 2, False
        elif best and not trial.gain_over(best) > 0:
            break
        elif (gain := trial.gain_over(point)) >= SUFFICIENT_GAIN * step * slope:
            best = trial
            if not (may_expand and dot(trial.gradient, direction) > STILL_STEEP * slope):
                break
            step *= EXPANSION
        else:
            top = step * slope / (2 * (step * slope - gain))
            step, may_expand = step * min(0.5, max(0.1, top)), False
    return best
