"""The parametric bootstrap test of each size against the one before (McLachlan 1987).

The statistic is the gain in the score that the search ranks fits by. That is the log-likelihood,
less any credit for a collapse, which would otherwise make the statistic infinite.

Replicates have the data's holes, counts and sequence lengths. A column that is recorded on a grid,
such as whole numbers, is rounded to it, and on a scale of up to 11 points is held within its ends.
"""

import functools
import math
import operator
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from emaccel.errors import InputError, RunError, check_count
from emaccel.fitting.candidates import search_sizes
from emaccel.fitting.choice import Candidate
from emaccel.fitting.fitter import Fitter
from emaccel.fitting.plan import Plan, make_generator
from emaccel.fitting.result import M
from emaccel.fitting.weights import are_counts, has_design, used_rows
from emaccel.kernel.threads import serial_blas
from emaccel.tabular.columns.doubts import names
from emaccel.tabular.table import Table

MOST_REPLICATES = 100_000
MOST_CELLS = 50_000_000  # In a replicate, which has a row for each that a count stands for.
TIED = 1e-3  # Gains that differ by less than this are equal, as both are 0 where no size adds any.
FEW_VALUES = 7
OBSERVATIONS_PER_PARAMETER = 3
PILE_ROWS, PILE_SHARE = 8, 0.04
ROWS_LOOKED_AT = 10_000
WORTH_PROCESSES = 4.0  # Seconds of work, for which it pays to start them.


def check_bootstrap(replicates: int, fitter: Fitter[M], sizes: list[int] | None) -> None:
    """Refuse, before any work, where the test is not valid."""
    check_count("bootstrap", replicates, 0)
    if not replicates:
        return
    table = fitter.table
    rows = len(table.values) if table.weights is None else table.weights.sum()
    if sizes is None:
        reason = "it compares numbers of groups, and a network has none to choose"
    elif not fitter.resamples:
        reason = "this family of models cannot be simulated"
    elif len(sizes) < 2:
        reason = "it tests each size against the one before, so give a range of sizes, and no start"
    elif replicates > MOST_REPLICATES:
        reason = f"it takes at most {MOST_REPLICATES:,} replicates"
    elif has_design(table):
        reason = (
            "it is not valid under sampling weights, since its replicates would be simple random "
            "samples, and the data is not. Use the design BIC"
        )
    elif table.weights is not None and not (are_counts(table.weights) or table.sampling_weights):
        reason = "its replicates need counts that are whole numbers"
    elif fitter.is_sample:
        reason = (
            "the sizes of a table in blocks are compared on a sample. Test a sample of your own"
        )
    elif rows * len(table.columns) > MOST_CELLS:
        reason = f"a replicate would have over {MOST_CELLS:,} cells"
    else:
        return
    raise InputError(f"the bootstrap test cannot be run: {reason}")


def coarse_column_warnings(fitter: Fitter[M]) -> list[str]:
    """A warning, where the smaller model is Gaussian and a column plainly is not."""
    table = fitter.table
    if not fitter.gaussian_columns:
        return []
    rows = np.flatnonzero(used_rows(table))
    rows = rows[:: 1 + len(rows) // ROWS_LOOKED_AT]
    weights = np.ones(len(rows)) if table.weights is None else table.weights[rows]
    columns = ((x, table.values[rows, table.columns.index(x)]) for x in fitter.gaussian_columns)
    if not (coarse := [name for name, column in columns if _is_coarse(column, weights)]):
        return []
    return [
        f"the bootstrap test takes each group to be Gaussian, but there are at most {FEW_VALUES} "
        f"values, or many rows at the least or the greatest, in {names(coarse)}. That alone can "
        "make p small. For answers on a scale, fit classes"
    ]


def _is_coarse(column: np.ndarray, weights: np.ndarray) -> bool:
    """Whether it has few values, or a pile at one end, as a floor or a ceiling makes."""
    seen = ~np.isnan(column)
    counts = np.bincount(np.unique(column[seen], return_inverse=True)[1], weights[seen])
    if len(counts) <= FEW_VALUES:
        return len(counts) > 1
    return bool(max(counts[0], counts[-1]) >= max(PILE_ROWS, PILE_SHARE * counts.sum()))


def sparseness_warnings(candidates: list[Candidate[M]]) -> list[str]:
    """A warning, where a smaller model has too few observations to stand in for the truth."""
    tested = [x for x in candidates if x.p_value is not None and not math.isnan(x.p_value)]
    for candidate in tested:
        smaller = (
            x for x in candidates if x.fitter is candidate.fitter and x.size < candidate.size
        )
        null = max(smaller, key=lambda x: x.size).fit
        observations = null.sample_size.observations
        if observations < OBSERVATIONS_PER_PARAMETER * null.parameters:
            return [
                f"the bootstrap test of k = {candidate.size} draws from a model of "
                f"{null.parameters:,} parameters that was fitted to only {observations:,.0f} "
                "observations. Its p, and that of any larger size, may be much too small"
            ]
    return []


def p_values(candidates: list[Candidate[M]], replicates: int, plan: Plan) -> list[float]:
    """One for each of the candidates, which are in rising order of size. The first is NaN."""
    sizes, generator = [candidate.size for candidate in candidates], make_generator(plan.seed)
    quiet = replace(plan, progress=None, seed=None, threads=1)
    values = [math.nan]
    for place, (null, other) in enumerate(pairwise(candidates), 1):
        # The search at a size draws on the sizes below it, and on the one above.
        gain_of = functools.partial(
            _gain, null.fitter, null.fit.model, sizes[: place + 2], place, quiet
        )
        seeds = generator.integers(2**63, size=replicates).tolist()
        observed, as_large = other.fit.score - null.fit.score, 0
        for done, gain in enumerate(_gains(gain_of, seeds, plan), 1):
            as_large += not gain < observed - TIED
            if plan.progress:
                plan.progress(f"bootstrap of k = {other.size}: replicate {done} of {replicates}")
        values.append((1 + as_large) / (1 + replicates))
    return values


def _gains(gain_of: Callable[[int], float], seeds: list[int], plan: Plan) -> Iterator[float]:
    """Each replicate's gain, in any order. It depends on its seed alone, and not on the cores."""
    began = time.perf_counter()
    yield gain_of(seeds[0])
    is_long = (time.perf_counter() - began) * (len(seeds) - 1) > WORTH_PROCESSES
    if is_long and plan.threads > 1 and not plan.method.is_users:
        from emaccel.kernel.processes import Lost, Pool, Unsent

        with Pool(plan.threads) as pool:
            calls = {i: (gain_of, seed) for i, seed in enumerate(seeds[1:])}
            for i, gain in pool.map(operator.call, calls):
                if isinstance(gain, Lost):
                    raise RunError(f"a process of the bootstrap {gain.cause}")
                yield gain_of(calls[i][1]) if isinstance(gain, Unsent) else gain
    else:
        yield from map(gain_of, seeds[1:])


def _gain(
    fitter: Fitter[M],
    null: M,
    sizes: list[int],
    place: int,
    plan: Plan,
    seed: int,
) -> float:
    """What the size at `place` gains over the one before, on data that is drawn from `null`."""
    generator, table = np.random.default_rng(seed), _unfolded(fitter)
    with serial_blas():
        drawn = np.where(
            table.values == table.values, fitter.simulate(null, table, generator), np.nan
        )
        candidates = search_sizes(
            fitter.on(replace(table, values=drawn)), sizes, replace(plan, seed=generator)
        )
    return candidates[place].fit.score - candidates[place - 1].fit.score


def _unfolded(fitter: Fitter[M]) -> Table:
    """The fitter's table with each counted row repeated, and with NaN in the missing cells."""
    table = fitter.table
    values = table.values
    if values.dtype.kind == "i":
        values = np.where(values < 0, np.nan, values)
    if table.weights is not None:
        values = values.repeat((table.weights * used_rows(table)).round().astype(int), axis=0)
    return replace(table, values=values, weights=None, sampling_weights=None, weight_kind=None)
