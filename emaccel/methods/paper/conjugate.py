"""Conjugate directions: on the gradient (CG), or on the EM step (CG+EM)."""

import itertools
from collections.abc import Iterator

from emaccel.kernel.algebra import dot
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.paper.line_search import secant_search
from emaccel.methods.problem import Array, Evaluation


def polak_ribiere(old: Evaluation, new: Evaluation) -> float:
    """β = g₁'(g₁ - g₀) / g₀'g₀, for the old and the new gradients (Polak and Ribière 1969)."""
    return float(dot(new.gradient, new.gradient - old.gradient) / dot(old.gradient, old.gradient))


def jamshidian_jennrich(old: Evaluation, new: Evaluation, direction: Array) -> float:
    """β = -u₁'(g₁ - g₀) / d'(g₁ - g₀), for the new EM step u₁ and the last direction d.

    This is the rule of Jamshidian and Jennrich (1993), with EM's step as a generalised gradient.
    """
    change = new.gradient - old.gradient
    return float(-dot(new.em_direction, change) / dot(direction, change))


def _restarts(problem: Counter, options: Options) -> Iterator[bool]:
    """Yield, for each step, whether the next direction starts over."""
    period = options.restart_period or problem.free_parameters
    return (step % period == 0 for step in itertools.count(1))


def conjugate_gradient(
    problem: Counter, point: Evaluation, options: Options
) -> Iterator[Evaluation]:
    """Line searches along d ← g + β d. It ends when one fails."""
    direction = point.gradient
    for restart in _restarts(problem, options):
        new = secant_search(problem, point, direction, options, 1 / problem.observations)
        if new is None:
            return
        yield new
        beta = 0.0 if restart else polak_ribiere(point, new)
        point, direction = new, new.gradient + beta * direction


def conjugate_em(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    """Line searches along d ← u + β d, for EM's step u. It ends when one fails."""
    direction = point.em_direction
    for restart in _restarts(problem, options):
        new = secant_search(problem, point, direction, options)
        if new is None:
            return
        yield new
        beta = 0.0 if restart else jamshidian_jennrich(point, new, direction)
        point, direction = new, new.em_direction + beta * direction
