"""Mixtures of a table in blocks: searched for on a sample, and finished on all the rows."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.blocks import WEIGHTS, Blocks, Piece
from emaccel.fitting.checks import as_data, as_weights
from emaccel.fitting.frames import Given, as_pandas, numbers_table
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.statistics import sharpness
from emaccel.gaussian.kinds import KINDS
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture import sampling
from emaccel.mixture.fitter import MixtureFitter, doubt_of
from emaccel.mixture.model import Mixture
from emaccel.tabular.columns.codes import as_codes
from emaccel.tabular.table import Table
from emaccel.tabular.wording import count

LEAST_GAIN = 1e-10  # For each cell. A read is dear, so a run stops at this if not at its tolerance.
HEAD_ROWS = 10_000  # From which a file's columns are chosen.


def from_dask(given: Given, keep_missing: bool, columns: Any, progress: Any) -> "Sampled":
    blocks, weights = Blocks.of(given.data, given.weights)
    blocks.progress, codes = progress, Given(None, missing=given.missing)
    first = numbers_table(Given(_cells(weights, codes, blocks.head())[0]), True, columns)
    names = first.columns if first.has_header else None
    read = functools.partial(_of_python, weights, codes, keep_missing, names)
    return Sampled(blocks, read, None, replace(first, missing=tuple(as_codes(given.missing))))


def _cells(weights: str | None, given: Given, piece: Piece, names: Any = None) -> tuple[Any, Any]:
    rows, frame = piece.rows, as_pandas(piece.rows)
    if frame is None:
        rows, own = (rows[:, :-1], rows[:, -1]) if weights == WEIGHTS else (rows, None)
        return replace(given, data=rows).cells(names), own
    cells = replace(given, data=frame, weights=weights).cells(names)
    return cells, frame[weights] if weights else None


def _of_python(
    weights: str | None, given: Given, keep_missing: bool, names: Any, piece: Piece
) -> tuple[Array, Array | None]:
    cells, own = _cells(weights, given, piece, names)
    values = as_data(numbers_table(Given(cells), keep_missing, names).values, keep_missing)[0]
    return values.astype(float, copy=False), None if own is None else as_weights(own, len(values))


def from_parquet(blocks: Blocks, source: dict[str, Any], **options: Any) -> "Sampled":
    from emaccel.tabular.reader import read_table

    head = blocks.head()
    # A column of a numeric type is a feature, though a sorted file may lack it at first.
    some = head.rows[:HEAD_ROWS]
    some = some.fillna(dict.fromkeys(some.select_dtypes("number"), 0.5))
    grid = replace(head, rows=some).grid()
    first = read_table(grid, **source, weights=options["weights"], keep_missing=True)
    stored = dict(zip(grid.names(), some.columns, strict=True))
    used = [stored[x] for x in stored if x in first.columns or first.left_out.get(x) == "weights"]
    options |= {"columns": first.columns, "patterns": False, "missing": source["missing"]}
    notes = [x for x in first.notes if not x.startswith("Kept ")] + blocks.parquet.notes
    first = replace(first, source=blocks.parquet.source, notes=tuple(notes))
    return Sampled(blocks, functools.partial(_of_parquet, options), used, first)


def _of_parquet(options: dict[str, Any], piece: Piece) -> tuple[Array, Array | None]:
    from emaccel.tabular.reader import read_table

    table = read_table(piece.grid(), **options)
    try:
        if len(table.values):
            as_data(table.values, True, table.columns)
    except InputError as error:
        raise InputError(f"{table.source}, from its row {piece.key[1] + 1}: {error}") from None
    return table.values, table.weights


class Sampled:
    """A table in blocks, and a sample of it as a `Table`. `first` says what its columns are."""

    def __init__(self, blocks: Blocks, read: sampling.Read, columns: Any, first: Table) -> None:
        self.blocks, self._read, self._columns = blocks, read, columns
        self.sample = found = blocks.fold(
            functools.partial(sampling.draw, read), sampling.merge, columns
        )
        if not found.used:
            raise InputError("no row has both a cell and a weight above 0")
        values, self.weights = found.weighted()
        self.thinned = len(values) < found.used
        # A sample counts as its own rows, or its noise would pass for structure.
        weights = self.weights * (len(values) / self.weights.sum() if self.thinned else 1)
        notes = [f"Kept {count(found.missing, 'missing cell')}."] * bool(
            found.missing and first.source
        )
        if unused := blocks.parquet and blocks.parquet.rows - found.used:
            notes.append(f"Left out {count(unused, 'row')}, for missing cells or a weight of 0.")
        self.table = replace(
            first,
            values=values,
            weights=None if (weights == 1).all() else weights,
            kept=np.broadcast_to(True, len(values)),
            notes=(*first.notes, *notes),
            stands_for=found.used if self.thinned or unused else None,
            row_names=None,
            place=None,
            others={},
        )

    def add_up(self, function: Callable[[Array, Array | None], Array]) -> Array:
        task = functools.partial(_applied, function, self._read)
        return self.blocks.fold(task, _summed, self._columns)

    def fitter(self, covariance: str | None, *settings: Any) -> MixtureFitter:
        if not self.thinned:
            return MixtureFitter(self.table, covariance, True, *settings)
        fitter = SampleFitter(self.table, covariance, True, *settings)
        fitter.sampled = self
        return fitter


def _applied(function: Callable[..., Array], read: sampling.Read, piece: Piece) -> Any:
    values, weights = read(piece)
    rows = values if weights is None else values[weights > 0]
    empty = np.isnan(rows[:1]).all() and np.isnan(rows).all()
    return 0.0 if empty else function(values, weights)


def _summed(parts: list[Array]) -> Array:
    return functools.reduce(np.add, parts)


class StreamedPoints(Points):
    """A sample stands in for them in all but the pass."""

    def __init__(self, sampled: Sampled) -> None:
        super().__init__(sampled.table.values, sampled.weights, True)
        self._sampled, self.sample_size = sampled, sampled.sample.size
        self.total_weight = self.sample_size.total_weight

    def sweep(self, kind: Any, parameters: tuple[Array, ...], totals: Array, threads: int) -> None:
        task = functools.partial(_swept, kind.name, self.origin, parameters, totals.shape[1])
        totals[:] = 0
        totals[0] = self._sampled.add_up(task)


def _swept(kind: str, origin: Array, parameters: tuple, width: int, *rows: Any) -> Array:
    totals = np.empty((1, width))
    own = tuple(np.array(x) for x in parameters)  # One that was sent may be read-only.
    Points(rows[0], rows[1], True, origin).sweep(KINDS[kind], own, totals, 1)
    return totals[0]


class SampleFitter(MixtureFitter):
    sampled: Sampled

    def on_all_rows(self) -> "StreamedFitter":
        return StreamedFitter(self)


class StreamedFitter(MixtureFitter):
    def __init__(self, sample: SampleFitter) -> None:
        vars(self).update(vars(sample))
        self._sample, self.points = sample, StreamedPoints(sample.sampled)
        self.sample_size = self.points.sample_size

    def climb(self, start: Mixture, plan: Plan, *rest: Any, **more: Any) -> Fit[Mixture]:
        size = self.sample_size.total_weight * self.points.features
        if plan.stop.tolerance:
            tolerance = max(plan.stop.tolerance, LEAST_GAIN * size)
            plan = replace(plan, stop=replace(plan.stop, tolerance=tolerance))
        return super().climb(start, plan, *rest, **more)

    def ranked(self, found: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        """On the sample, which saves a read."""
        score = self._sample.ranked(found, plan).score / self._sample.points.total_weight
        return replace(found, score=score * self.points.total_weight)

    def measured(self, found: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        sums = self._sample.sampled.add_up(functools.partial(_doubt, found.model))
        return replace(found, measures=sharpness(sums / self.points.unit, found.bic))

    def parameters(self, size: int) -> int:
        if self.points.unit != 1:
            raise InputError(
                "standard errors under sampling weights are not offered for a table in blocks"
            )
        return super().parameters(size)


def _doubt(model: Mixture, values: Array, weights: Array | None) -> Array:
    seen = ~np.isnan(values).all(axis=1)
    own = np.where(seen, 1.0 if weights is None else weights, 0)
    return doubt_of(replace(model.scorer(True), threads=1), values, own)
