"""Whole screening runs of tempered mixtures, with no interpreter between their passes.

This is `fitting.screening.screen` on a `TemperedProblem`. It calls the same kernels and the same
`auto`, by address. `search.screener` says what each argument holds.
"""

import math
from typing import Any

from emaccel.kernel.addresses import call
from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.pointers import add_multiple, copy
from emaccel.kernel.simd import pointer_to
from emaccel.methods.auto.kernel import control
from emaccel.methods.auto.kernel.control import BEGIN, LEAP, PLAIN
from emaccel.methods.auto.kernel.symmetric import BEYOND


@inner
def _place(job: Any, slot: int) -> bool:
    """Factorise the vector `job.raw` into a slot, and say whether it is feasible."""
    limits = (job.raw, job.least_weight, job.least_variance, job.lift)
    factors = (job.thetas[slot], job.whiteners[slot], job.log_scales[slot])
    return call(job.factorise, 0, limits + factors) < 0


@inner
def _temper(job: Any, counts: Any, slot: int) -> bool:
    """The same for a tempered copy of it."""
    call(job.blend, None, (job.raw, counts, len(job.lift), job.few, job.work))
    return _place(job, slot)


@inner
def _evaluate(job: Any, slot: int, update: int) -> tuple[float, bool]:
    """One pass. Gives the log-likelihood, and whether the update, in its own slot, is feasible."""
    theta, counts = job.thetas[slot], job.counts[slot]
    parameters = (theta[len(counts) :], job.whiteners[slot], job.log_scales[slot])
    call(job.sweep, None, job.data + parameters + (job.totals, 0, 1))
    no_prior = (0.0, 0.0, job.no_scatter, 0.0)
    objective = call(job.maximise, 0.0, (job.totals, theta) + no_prior + (counts, job.raw))  # noqa: RUF005
    return objective, math.isfinite(objective) and _temper(job, counts, update)


@inner
def _rescale(job: Any, slot: int, vector: Any, back: bool) -> float:
    """Standardise a vector at a slot's point, or undo that, into `job.work`. Gives its size."""
    arguments = (job.thetas[slot], job.whiteners[slot], job.observations, vector, back, job.work)
    return call(job.rescale, 0.0, arguments)


@inner
def _tell(job: Any, state: Any, slot: int, update: int, gain: float) -> bool:
    raw, size = pointer_to(job.raw), len(job.raw)
    copy(raw, pointer_to(job.thetas[update]), size)
    add_multiple(raw, pointer_to(job.thetas[slot]), -1.0, size)
    slope_size = _rescale(job, slot, job.raw, size < 0)  # A constant would compile another copy.
    return call(job.tell, True, (state, job.memory, job.work, slope_size, gain))


@inner
def _run(job: Any, state: Any, bar: float, here: int) -> tuple[int, float, int]:
    """From the point in a slot. Gives the slot that it ends in, its objective, and the passes."""
    update, trial, trial_update = here + 1, here + 2, here + 3
    raw, size = pointer_to(job.raw), len(job.raw)
    objective, is_feasible = _evaluate(job, here, update)
    passes, state[0].task = 1, BEGIN
    if is_feasible:
        _tell(job, state, here, update, objective - objective)
    while is_feasible and passes < job.most_passes:
        tolerance = max(job.tolerance, (bar - objective) / job.steps_ahead)
        if call(job.ask, 0, (state, job.memory, tolerance)) == LEAP:
            share = control.aim(state, _rescale(job, here, job.memory[2][BEYOND], size > 0))
            while share:
                copy(raw, pointer_to(job.thetas[update]), size)
                add_multiple(raw, pointer_to(job.work), share, size)
                if _place(job, trial):
                    break
                share = control.shorten(state)
            if not share and state[0].task == LEAP:
                control.reject(state)
        elif state[0].task != PLAIN:
            trial, trial_update = trial_update, trial
        is_plain = state[0].task == PLAIN
        if is_plain:
            trial, update = update, trial
        reached, is_feasible = _evaluate(job, trial, trial_update)
        passes, gain = passes + 1, reached - objective
        if is_plain and not (math.isfinite(gain) and abs(gain) >= tolerance):
            break
        if is_feasible:
            accepted = _tell(job, state, trial, trial_update, gain)
        else:
            # A leap can be given up, but nothing is left to do where EM's own update is infeasible.
            accepted, is_feasible = is_plain, not is_plain
            control.reject(state)
        if accepted:
            here, update, trial, trial_update, objective = (
                trial,
                trial_update,
                here,
                update,
                reached,
            )
    return here, objective, passes


@in_place
def screen_in_turn(job: Any, state: Any, models: Any, bar: float, results: Any) -> int:
    """Screen vectors (m, n) in place, until one scores above `bar` or the call has been long.

    A row of `results` (m, 2) gets the score and the passes. Gives the number that were screened.
    """
    k, size, total_passes = job.counts.shape[1], len(job.raw), 0
    for index in range(len(models)):
        model, first = pointer_to(models[index]), size - size
        copy(pointer_to(job.raw), model, size)
        counts = job.counts[first]
        for j in range(k):
            counts[j] = model[j] * job.observations
        score, passes = -math.inf, 0
        if _temper(job, counts, first):
            slot, objective, passes = _run(job, state, bar, first)
            copy(model, pointer_to(job.thetas[slot]), size)
            if math.isfinite(objective):
                score = objective
            if job.overfits and math.isfinite(objective):
                point = (job.thetas[slot], job.whiteners[slot], job.counts[slot])
                rest = (job.few, job.observations, job.work, job.raw)
                score -= call(job.overfitting, 0.0, point + rest)
        results[index, 0], results[index, 1] = score, passes
        total_passes += passes
        if score > bar or total_passes > job.passes_at_once:
            return index + 1
    return len(models)
