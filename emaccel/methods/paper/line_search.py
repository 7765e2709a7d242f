"""The inexact line search that all the paper's methods share."""

from emaccel.kernel.algebra import dot
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation


def secant_search(
    problem: Counter, point: Evaluation, direction: Array, options: Options, unit: float = 1.0
) -> Evaluation | None:
    """Find where the slope along `direction` has nearly vanished, or None if the search fails.

    Each trial is the zero of the secant through the last two slopes:
    t - s(t) (t - t₀) / (s(t) - s(t₀)).
    `unit` is the step at which `direction` is about as long as an EM step.
    """
    first_slope = float(dot(point.gradient, direction))
    if not first_slope > 0:
        return None
    last_step, last_slope = 0.0, first_slope
    step = options.first_step * unit
    for _ in range(options.max_trials):
        step = problem.feasible_step(point, direction, step)
        if step <= 0 or step == last_step:
            return None
        trial = problem.evaluate(point.theta + step * direction)
        if trial is None:
            return None
        slope = float(dot(trial.gradient, direction))
        if abs(slope) < options.slope_ratio * first_slope:
            return trial
        curvature = (slope - last_slope) / (step - last_step)
        if not curvature < 0:  # The secant would lead to a minimum.
            return None
        last_step, last_slope, step = step, slope, step - slope / curvature
    return None
