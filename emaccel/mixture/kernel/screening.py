"""Whole screening runs of tempered mixtures, with no interpreter between their passes.

This is `fitting.screening.screen` on a `TemperedProblem`. It calls the same kernels and the same
`auto`, by address. `search.screener` says what each argument holds.
"""

import math

from emaccel.fitting.kernel.screening import run
from emaccel.kernel.addresses import call, call_either
from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.pointers import copy
from emaccel.kernel.shapes import Matrix, PerGroup, Space, State
from emaccel.kernel.simd import pointer_to
from emaccel.methods.auto.kernel.control import Decision


@inner
def _place(space: Space, slot: int) -> bool:
    """Factorise the vector `space.raw` into a slot, and say whether it is feasible."""
    limits = (space.raw, space.least_weight, space.least_variance, space.lift)
    theta, whiteners, log_scales = space.thetas[slot], space.whiteners[slot], space.log_scales[slot]
    matrices, variances = (theta, whiteners, log_scales), (theta, whiteners[0], log_scales)
    return call_either(space.factorise, 0, limits + matrices, limits + variances) < 0


@inner
def _temper(space: Space, counts: PerGroup, slot: int) -> bool:
    """The same for a tempered copy of it."""
    call(space.blend, None, (space.raw, counts, len(space.lift), space.few, space.work))
    return _place(space, slot)


@inner
def _evaluate(space: Space, slot: int, update: int) -> tuple[float, bool]:
    """One pass. Gives the log-likelihood, and whether the update, in its own slot, is feasible."""
    theta, counts = space.thetas[slot], space.counts[slot]
    data, whiteners = (*space.data, theta[len(counts) :]), space.whiteners[slot]
    rest = (space.log_scales[slot], space.totals, 0, 1)
    call_either(space.sweep, None, (*data, whiteners, *rest), (*data, whiteners[0], *rest))
    no_prior = (0.0, 0.0, space.no_scatter, 0.0)
    objective = call(space.maximise, 0.0, (space.totals, theta) + no_prior + (counts, space.raw))  # noqa: RUF005
    return objective, math.isfinite(objective) and _temper(space, counts, update)


@inner
def _decide(space: Space, state: State, slot: int, update: int, gain: float) -> Decision:
    """Give `auto` the point in a slot. For a leap, `space.raw` gets the point to evaluate."""
    theta = space.thetas[slot]
    scales = (*space.no_roots, space.rescale, theta, space.whiteners[slot], space.observations)
    arguments = (state, space.memory, theta, space.thetas[update], gain, scales, space.raw)
    return call(space.decide, (slot < 0, slot, gain), arguments)


@inner
def _run(space: Space, state: State, bar: float, here: int) -> tuple[int, float, int]:
    return run(_place, _evaluate, _decide, space, state, bar, here)


@in_place
def screen_in_turn(space: Space, state: State, models: Matrix, bar: float, results: Matrix) -> int:
    """Screen vectors (m, n) in place, until one scores above `bar` or the call has been long.

    A row of `results` (m, 2) gets the score and the passes. Gives the number that were screened.
    """
    k, size, total_passes = space.counts.shape[1], len(space.raw), 0
    for index in range(len(models)):
        model, first = pointer_to(models[index]), size - size
        copy(pointer_to(space.raw), model, size)
        counts = space.counts[first]
        for j in range(k):
            counts[j] = model[j] * space.observations
        score, passes = -math.inf, 0
        if _temper(space, counts, first):
            slot, objective, passes = _run(space, state, bar, first)
            copy(model, pointer_to(space.thetas[slot]), size)
            if math.isfinite(objective):
                score = objective
            if space.overfits and math.isfinite(objective):
                point = (space.thetas[slot], space.whiteners[slot], space.counts[slot])
                rest = (space.few, space.observations, space.work, space.raw)
                score -= call(space.overfitting, 0.0, point + rest)
        results[index, 0], results[index, 1] = score, passes
        total_passes += passes
        if score > bar or total_passes > space.passes_at_once:
            return index + 1
    return len(models)
