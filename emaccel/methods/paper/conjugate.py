"""Conjugate directions: on the gradient (CG), or on the EM step (CG+EM)."""

import itertools
from collections.abc import Iterator

from emaccel.kernel.algebra import dot
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.paper.line_search import secant_search
from emaccel.methods.problem import Array, Evaluation


def polak_ribiere(old: Evaluation, new: Evaluation) -> float:
    return float(dot(new.gradient, new.gradient - old.gradient) / dot(old.gradient, old.gradient))


def jamshidian_jennrich(old: Evaluation, new: Evaluation, direction: Array) -> float:
    change = new.gradient - old.gradient
    return float(-dot(new.em_direction, change) / dot(direction, change))


def _restarts(problem: Counter, options: Options) -> Iterator[bool]:
    """For each step, whether the next direction starts over."""
    period = options.restart_period or problem.free_parameters
    return (step % period == 0 for step in itertools.count(1))


def conjugate_gradient(
    problem: Counter, point: Evaluation, options: Options
) -> Iterator[Evaluation]:
    direction = point.gradient
    for restart in _restarts(problem, options):
        new = secant_search(problem, point, direction, options, 1 / problem.observations)
        if new is None:
            return
        yield new
        beta = 0.0 if restart else polak_ribiere(point, new)
        point, direction = new, new.gradient + beta * direction


def conjugate_em(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    direction = point.em_direction
    for restart in _restarts(problem, options):
        new = secant_search(problem, point, direction, options)
        if new is None:
            return
        yield new
        beta = 0.0 if restart else jamshidian_jennrich(point, new, direction)
        point, direction = new, new.em_direction + beta * direction
