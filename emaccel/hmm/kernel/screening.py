"""Whole screening runs of hidden Markov models, in roots.

This is `fitting.screening.screen` on a `ChainProblem`, by the same kernels. `hmm.screener` says
what each argument holds. Of a space's `symbols`, `counts` and `gaussians`, two are None, and numba
drops the code for those.
"""

import math
from typing import Any

from emaccel.fitting.kernel.screening import run
from emaccel.kernel.addresses import call, call_either
from emaccel.kernel.compiling import in_place, inner
from emaccel.kernel.distributions import UNSEEN
from emaccel.kernel.pointers import copy, fill_zero
from emaccel.kernel.roots import write_roots, write_values
from emaccel.kernel.shapes import Likelihoods, Parameters, PerFeature, Space, State, Vector
from emaccel.kernel.simd import at, pointer_to
from emaccel.methods.auto.kernel.control import Decision

# Places in `space.marks`. The second begins one for each slot: whether a state may have collapsed.
NEEDS_PYTHON, MAY_COLLAPSE = 0, 1


@inner
def _factorise(
    gaussians: Any, slot: int, values: Vector, least: PerFeature, lift: PerFeature
) -> bool:
    """Factorise the emissions' `values` into a slot, and leave them as that has tidied them."""
    if gaussians is None:
        return True
    whole, clean, k = gaussians.whole, gaussians.clean[slot], gaussians.counts.shape[1]
    for j in range(k):
        whole[j] = 1 / k
    copy(at(pointer_to(whole), k), pointer_to(values), len(values))
    limits, whiteners = (whole, 0.0, least, lift, clean), gaussians.whiteners[slot]
    log_scales = gaussians.log_scales[slot]
    matrices, variances = (*limits, whiteners, log_scales), (*limits, whiteners[0], log_scales)
    is_sound = call_either(gaussians.factorise, 0, matrices, variances) < 0
    copy(pointer_to(values), at(pointer_to(clean), k), len(values))
    return is_sound


@inner
def _fill_symbols(symbols: Any, values: Vector, lay_out: Any, memory: Any) -> None:
    if symbols is not None:
        fill_zero(pointer_to(memory), symbols.last_row)
        for j in range(symbols.states):
            memory[symbols.last_row + j] = 1.0
        call(lay_out, None, (values, symbols.edges, symbols.places, values, memory))


@inner
def _fill_counts(counts: Any, values: Vector, table: Likelihoods) -> float:
    if counts is None:
        return 0.0
    arguments = (counts.rows, counts.repeats, values, counts.units, len(values) < 0, values, table)
    return call(counts.fill, 0.0, arguments) - counts.constant


@inner
def _fill_gaussians(gaussians: Any, slot: int, values: Vector, table: Likelihoods) -> float:
    if gaussians is None:
        return 0.0
    data, whiteners = (*gaussians.data, values), gaussians.whiteners[slot]
    rest, settings = (gaussians.log_scales[slot], table, gaussians.tops), (slot < 0, 0, 1)
    matrices, variances = (*data, whiteners, *rest), (*data, whiteners[0], *rest)
    call_either(gaussians.fill, None, (matrices, *settings), (variances, *settings))
    return gaussians.tops[0] + gaussians.constant


@inner
def _take_update(out: Any, update: Parameters, units: Vector) -> None:
    copy(pointer_to(update), pointer_to(out), len(update))
    copy(pointer_to(units), at(pointer_to(out), 2 * len(update)), len(update))


@inner
def _maximise_tables(
    tables: Any, maximise: Any, values: Vector, expected: Vector, update: Parameters, units: Vector
) -> None:
    if tables is not None:
        call(
            maximise,
            None,
            (values, tables.edges, tables.places, tables.extra, expected, tables.out),
        )
        _take_update(tables.out, update, units)


@inner
def _maximise_counts(
    counts: Any, values: Vector, table: Likelihoods, update: Parameters, units: Vector
) -> None:
    if counts is not None:
        call(counts.maximise, None, (counts.rows, table, values, counts.units, counts.out))
        _take_update(counts.out, update, units)


@inner
def _maximise_gaussians(
    gaussians: Any, slots: Any, values: Vector, table: Likelihoods, update: Parameters, marks: Any
) -> bool:
    """The M-step, raised to the floor and factorised. Says whether that update is feasible."""
    if gaussians is None:
        return True
    (slot, update_slot), raw, zeros = slots, gaussians.unfloored, gaussians.zeros
    counts, totals = gaussians.counts[slot], gaussians.totals
    call(gaussians.moments, None, (gaussians.data + (values, table, totals), 0, 1))  # noqa: RUF005
    call(
        gaussians.maximise, 0.0, (totals, gaussians.clean[slot], 0.0, 0.0, zeros, 0.0, counts, raw)
    )
    copy(pointer_to(update), at(pointer_to(raw), len(counts)), len(update))
    is_feasible = _factorise(gaussians, update_slot, update, zeros, gaussians.lift)
    may_collapse = False
    for j in range(len(counts)):
        marks[NEEDS_PYTHON] |= not counts[j] > UNSEEN
        may_collapse |= counts[j] < gaussians.few
    for i in range(len(update)):
        may_collapse |= update[i] != raw[len(counts) + i]
    marks[MAY_COLLAPSE + slot] = may_collapse
    return is_feasible


@inner
def _place_values(space: Space, slot: int) -> bool:
    values = space.values[slot]
    for value in values:
        if not math.isfinite(value):
            return False
    emitted = values[space.moves.size :]
    return _factorise(space.gaussians, slot, emitted, space.half_lift, space.no_lift)


@inner
def _place(space: Space, slot: int) -> bool:
    copy(pointer_to(space.thetas[slot]), pointer_to(space.raw), len(space.raw))
    write_values(space.raw, space.bounds, space.values[slot])
    return _place_values(space, slot)


@inner
def _evaluate(space: Space, slot: int, update: int) -> tuple[float, bool]:
    values, following, units = space.values[slot], space.values[update], space.units[slot]
    moves, table, n = space.moves, space.table, space.moves.size
    first, emitted, memory, k = values[:n], values[n:], space.arrays[1], table.shape[1]
    call(space.lay_out, None, (first, moves.edges, moves.places, first, space.layout))
    _fill_symbols(space.symbols, emitted, space.lay_out, memory)
    scale = _fill_counts(space.counts, emitted, table)
    scale += _fill_gaussians(space.gaussians, slot, emitted, table)
    call(space.sweep, None, (space.arrays, k, 0, 1))
    sums = (space.arrays[-1], space.arrays[0], k, memory, space.expected)
    objective = call(space.gather, 0.0, sums) + scale
    if not math.isfinite(objective):  # Python would try again in logarithms.
        space.marks[NEEDS_PYTHON] = True
        return objective, False
    _maximise_tables(moves, space.maximise, first, space.expected, following[:n], units[:n])
    _maximise_tables(space.symbols, space.maximise, emitted, memory, following[n:], units[n:])
    _maximise_counts(space.counts, emitted, table, following[n:], units[n:])
    is_feasible = _maximise_gaussians(
        space.gaussians, (slot, update), emitted, table, following[n:], space.marks
    )
    near = space.thetas[slot]
    write_roots(following, space.bounds, near, space.thetas[update])
    write_roots(values, space.bounds, near, near)
    return objective, is_feasible


@inner
def _gaussian_scales(gaussians: Any, slot: int, values: Vector, none: Any) -> Any:
    if gaussians is None:
        return none
    steps = call(gaussians.weigh, 0.0, (gaussians.counts[slot], values, gaussians.whole))
    return gaussians.rescale, gaussians.whole, gaussians.whiteners[slot], steps


@inner
def _decide(space: Space, state: State, slot: int, update: int, gain: float) -> Decision:
    emitted = space.values[slot][space.moves.size :]
    gaussians = _gaussian_scales(space.gaussians, slot, emitted, space.no_gaussians)
    scales = (space.bounds, space.units[slot]) + gaussians  # noqa: RUF005
    points = (space.thetas[slot], space.thetas[update])
    arguments = (state, space.memory) + points + (gain, scales, space.raw)  # noqa: RUF005
    return call(space.decide, (slot < 0, slot, gain), arguments)


@in_place
def screen(space: Space, state: State, theta: Parameters, bar: float) -> tuple[float, int, bool]:
    """Move `theta` to its run's end. Gives the objective, the passes, and whether it may collapse.

    If the mark `NEEDS_PYTHON` is then set, all of these are void.
    """
    size = len(theta)
    first = size - size  # A constant would compile another copy of each helper.
    copy(pointer_to(space.values[first]), pointer_to(theta), size)
    fill_zero(pointer_to(space.thetas[first]), size)
    space.marks[NEEDS_PYTHON] = not _place_values(space, first)
    if space.marks[NEEDS_PYTHON]:
        return -math.inf, 0, False
    slot, objective, passes = run(_place, _evaluate, _decide, space, state, bar, first)
    copy(pointer_to(theta), pointer_to(space.values[slot]), size)
    return objective, passes, space.marks[MAY_COLLAPSE + slot]
