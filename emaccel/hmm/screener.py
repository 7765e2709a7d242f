"""Screening of chains of one size: compiled where a pass is small, and else from Python."""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from emaccel.fitting import screening
from emaccel.fitting.kernel.screening import SLOTS
from emaccel.fitting.search import Trial
from emaccel.fitting.tables import ProbabilityTables
from emaccel.gaussian.kinds import rescaler, stacked
from emaccel.hmm.categorical import SymbolEmitter
from emaccel.hmm.kernel import chain, counts, normal
from emaccel.hmm.kernel.screening import MAY_COLLAPSE, NEEDS_PYTHON, screen
from emaccel.hmm.normal_emitter import NormalEmitter
from emaccel.hmm.poisson import CountEmitter
from emaccel.hmm.problem import ChainPoint, ChainProblem
from emaccel.kernel import distributions
from emaccel.kernel.addresses import Address, address_of, can_call_by_address
from emaccel.kernel.threads import WORK_PER_CHUNK
from emaccel.methods.auto.kernel import control, symmetric
from emaccel.methods.problem import NO_GAUSSIANS, Array, GaussianScales


class _Tables(NamedTuple):
    """A `ProbabilityTables`, and room for its M-step."""

    size: int
    edges: np.ndarray
    places: np.ndarray
    extra: Array
    out: Array  # (3, size)
    states: int
    last_row: int  # For symbols: where the row for a missing one begins in the emitter's memory.


class _Counts(NamedTuple):
    fill: Address
    maximise: Address
    rows: Array
    repeats: Array
    units: Array
    constant: float
    out: Array  # (3, k d)


class _Gaussians(NamedTuple):
    factorise: Address
    fill: Address
    moments: Address
    maximise: Address
    weigh: Address
    rescale: Address
    data: tuple[Array, Array]  # The blocks of steps, and which steps are present.
    constant: float
    few: int
    lift: Array  # (d,)
    zeros: Array  # (d,)
    tops: Array  # (1,)
    totals: Array
    # These three have k weights before the emissions, as the Gaussian kernels expect.
    whole: Array
    unfloored: Array
    clean: Array  # For each slot, as are the rest.
    whiteners: Array
    log_scales: Array
    counts: Array


class _Space(NamedTuple):
    """All that the compiled screening needs, for a vector of n numbers."""

    lay_out: Address
    sweep: Address
    gather: Address
    maximise: Address
    decide: Address

    moves: _Tables
    symbols: _Tables | None
    counts: _Counts | None
    gaussians: _Gaussians | None
    no_gaussians: GaussianScales
    half_lift: Array  # A variance under this is not feasible.
    no_lift: Array

    arrays: tuple[Any, ...]  # The sweep's.
    layout: Array
    table: Array
    expected: Array
    bounds: Array  # (2, n)

    tolerance: float
    steps_ahead: int
    most_passes: int

    thetas: Array  # (SLOTS, n), in roots.
    values: Array  # (SLOTS, n)
    units: Array  # (SLOTS, n)
    raw: Array  # (n,)
    marks: np.ndarray
    memory: tuple[Array, Array, Array]


class ChainScreener:
    def __init__(self, problem: ChainProblem) -> None:
        self.problem, self._state, emitter = (
            problem,
            control.new_state(control.REACH_IN_ROOTS),
            problem.emitter,
        )
        # A long pass hides the interpreter, and Ctrl-C would have to wait for many of them.
        is_small = problem.work <= WORK_PER_CHUNK and len(problem.arrays[-1]) == 1
        if isinstance(emitter, NormalEmitter):
            is_small &= len(emitter.totals) == 1 and not emitter.has_partial_steps
        is_compiled = is_small and can_call_by_address()
        self.space = _space_for(problem, self._state) if is_compiled else None

    def screen(self, start: Array, bar: float) -> Trial[Array]:
        spent = 0
        if self.space:
            objective, spent, may_collapse = screen(
                self.space, self._state, theta := start.copy(), bar
            )
            if not self.space.marks[NEEDS_PYTHON]:
                if may_collapse:
                    return self._scored(self.problem.evaluate(theta), theta, spent + 1)
                return Trial(theta, objective, spent)
        outcome = screening.screen(self.problem, start, bar, "roots")
        return self._scored(cast(ChainPoint, outcome.point), start, spent + len(outcome.trace))

    def _scored(self, point: ChainPoint | None, start: Array, passes: int) -> Trial[Array]:
        if point is None:
            return Trial(start, -math.inf, passes)
        gain = self.problem.emitter.collapse_gain(point.emitted, point.entries)[0]
        return Trial(point.theta, point.objective - gain, passes)


def _space_for(problem: ChainProblem, state: Any) -> _Space:
    emitter, arrays, k = problem.emitter, problem.arrays, problem.components
    size, moves = len(problem.bounds[0]), _tables(problem.tables, k, 0)
    # Only the types of these arguments matter. `v` stands for any vector.
    v, memory, places = np.empty(size), symmetric.new_memory(size), moves.places
    gaussians = _gaussians(emitter) if isinstance(emitter, NormalEmitter) else None
    bounds, lift = np.array(problem.bounds), gaussians.lift if gaussians else v[:0]
    symbols = None
    if isinstance(emitter, SymbolEmitter):
        symbols = _tables(emitter.tables, k, emitter.table.size - k)
    return _Space(
        lay_out=address_of(distributions.lay_out, v, moves.edges, places, v, v),
        sweep=address_of(chain.sweep_for(k)[0], arrays, 0, 0, 0),
        gather=address_of(chain.gather, arrays[-1], arrays[0], 0, v, v),
        maximise=address_of(distributions.maximise, v, moves.edges, places, v, v, moves.out),
        decide=address_of(
            symmetric.decide, state, memory, v, v, 0.0, (bounds, v, *NO_GAUSSIANS), v
        ),
        moves=moves,
        symbols=symbols,
        counts=_counts(emitter) if isinstance(emitter, CountEmitter) else None,
        gaussians=gaussians,
        no_gaussians=NO_GAUSSIANS,
        half_lift=lift / 2,
        no_lift=0 * lift,
        arrays=arrays,
        layout=arrays[0].reshape(-1),
        table=emitter.table,
        expected=np.zeros((1 + k) * arrays[0].shape[1]),
        bounds=bounds,
        tolerance=screening.TOLERANCE,
        steps_ahead=screening.STEPS_AHEAD["roots"],
        most_passes=screening.MOST_PASSES,
        thetas=np.empty((SLOTS, size)),
        values=np.empty((SLOTS, size)),
        units=np.ones((SLOTS, size)),
        raw=np.empty(size),
        marks=np.zeros(MAY_COLLAPSE + SLOTS, bool),
        memory=memory,
    )


def _tables(tables: ProbabilityTables, k: int, last_row: int) -> _Tables:
    out = np.empty((3, tables.size))
    return _Tables(tables.size, tables.edges, tables.places, tables.extra, out, k, last_row)


def _counts(emitter: CountEmitter) -> _Counts:
    rows, v, table = emitter.rows, emitter.units, emitter.table
    out = np.empty((3, len(v)))
    return _Counts(
        address_of(counts.fill, rows, v, v, v, False, v, table),
        address_of(counts.maximise, rows, table, v, v, out),
        *(rows, emitter.repeats, emitter.units, emitter.constant, out),
    )


def _gaussians(emitter: NormalEmitter) -> _Gaussians:
    (k, d), kernel, table = emitter.start.means.shape, emitter.kernel, emitter.table
    v, totals, data = np.empty(k + len(emitter.ones)), emitter.totals, emitter.data
    w = np.empty(emitter.kind.expanded_shape(k, d))
    fill, moments = normal.loops_for(emitter.kind.independent)
    return _Gaussians(
        factorise=address_of(kernel.factorise, v, 0.0, v, v, v, w, v),
        fill=address_of(fill, (*data, v, w, v, table, v), False, 0, 0),
        moments=address_of(moments, (*data, v, table, totals), 0, 0),
        maximise=address_of(kernel.maximise, totals, v, 0.0, 0.0, v, 0.0, v, v),
        weigh=address_of(normal.put_weights_first, v, v, v),
        rescale=rescaler(kernel, w.ndim),
        data=data,
        constant=emitter.constant,
        few=emitter.kind.few_points(d),
        lift=emitter.lift,
        zeros=np.zeros(d),
        tops=np.empty(1),
        totals=totals,
        whole=v,
        unfloored=np.empty(len(v)),
        clean=np.empty((SLOTS, len(v))),
        whiteners=np.empty((SLOTS, *stacked(w).shape)),
        log_scales=np.empty((SLOTS, k)),
        counts=np.empty((SLOTS, k)),
    )
