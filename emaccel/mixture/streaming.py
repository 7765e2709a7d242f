"""Mixtures of a table in blocks: searched for on a sample, and finished on all the rows."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.blocks import WEIGHTS, Blocks, Piece
from emaccel.fitting.checks import as_data, as_weights
from emaccel.fitting.frames import Given, numbers_table
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Schema
from emaccel.fitting.statistics import classified
from emaccel.fitting.weights import SampleSize, with_weight_kind
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture import sampling
from emaccel.mixture.fitter import MixtureFitter, classification_sums_of
from emaccel.mixture.model import Mixture
from emaccel.mixture.runs import MixtureRuns
from emaccel.tabular.columns.codes import as_codes, codes_for_columns
from emaccel.tabular.table import Table
from emaccel.tabular.wording import count

LEAST_GAIN = 1e-10  # For each cell. A read is dear, so a run stops at this if not at its tolerance.


def from_dask(given: Given, keep_missing: bool, schema: Schema | None, progress: Any) -> "Sampled":
    """The first block's columns are chosen as a frame's are, and every block is read by that."""
    blocks, weights = Blocks.of(given.data, given.weights)
    kind, blocks.progress = given.weight_kind, progress
    given = replace(given, data=None, weights=weights, weight_kind=None)
    head = blocks.head()
    if hasattr(head.rows, "columns"):  # A sorted table may lack a column, or a weight, at first.
        head = replace(head, rows=_without_empty_columns(head.rows))
    first = _table_of(replace(given, missing=None), True, schema, head)
    first = with_weight_kind(replace(first, missing=tuple(as_codes(given.missing))), kind)
    read = functools.partial(
        _of_python, replace(given, columns=None), keep_missing, Schema.of(first)
    )
    return Sampled(blocks, read, first)


def _without_empty_columns(frame: Any) -> Any:
    """A column of a numeric type is a feature, whatever the first rows hold."""
    return frame.fillna(dict.fromkeys(frame.select_dtypes("number"), 0.5))


def _table_of(given: Given, keep_missing: bool, schema: Schema | None, piece: Piece) -> Table:
    """The weights are set aside, since all of one piece's may be 0."""
    rows, name = piece.rows, given.weights
    if name is None:
        return numbers_table(replace(given, data=rows), keep_missing, schema)
    if not hasattr(rows, "columns"):
        rows, weights = rows[:, :-1], rows[:, -1]
    elif name in rows:
        rows, weights = rows.drop(columns=name), rows[name]
    else:
        raise InputError(f"the data has no column {name!r} for the weights")
    table = numbers_table(replace(given, data=rows, weights=None), keep_missing, schema)
    column = None if name == WEIGHTS else str(name)
    return replace(table, weights=as_weights(weights, len(table.values)), weights_column=column)


def _of_python(
    given: Given, keep_missing: bool, schema: Schema, piece: Piece
) -> tuple[Array, Array | None]:
    table = _table_of(given, keep_missing, schema, piece)
    return as_data(table.values, keep_missing)[0].astype(float, copy=False), table.weights


def from_parquet(
    blocks: Blocks, source: dict[str, Any], weight_kind: str | None, **options: Any
) -> "Sampled":
    """The columns are chosen by their types and first rows, and every piece is read by that."""
    from emaccel.tabular.reader import read_table

    assert blocks.view
    head = blocks.view.head()
    first = read_table(head, **source, weights=options["weights"], keep_missing=True)
    first = with_weight_kind(first, weight_kind)
    used = [*first.columns, *filter(None, [first.weights_column])]
    codes = codes_for_columns(as_codes(source["missing"]), used)
    options |= {"columns": first.columns, "patterns": False, "missing": codes}
    options["keep_missing"] |= bool(source["missing"]) and not options["drop_missing"]
    return Sampled(blocks.with_columns(used), functools.partial(_of_parquet, options), first)


def _of_parquet(options: dict[str, Any], piece: Piece) -> tuple[Array, Array | None]:
    from emaccel.tabular.reader import read_table

    table = read_table(piece.rows, **options)
    try:
        if len(table.values):
            as_data(table.values, True, table.columns)
    except InputError as error:
        raise InputError(
            f"{table.source}, in the rows from {piece.rows.place(0)}: {error}"
        ) from None
    return table.values, table.weights


class Sampled:
    """A table in blocks, and a sample of it as a `Table`. `first` says what its columns are."""

    def __init__(self, blocks: Blocks, read: sampling.Read, first: Table) -> None:
        self.blocks, self._read = blocks, read
        self.sample = sample = blocks.fold(functools.partial(sampling.draw, read), sampling.merge)
        if not sample.used:
            raise InputError("no row has both a cell and a weight above 0")
        values, self.weights = sample.weighted()
        # Sampling weights are scaled to a mean of 1 as each piece is read.
        are_counts = first.weight_kind == "counts" if first.weight_kind else sample.whole
        self._scale = 1.0 if are_counts else sample.used / sample.total
        self.weights = self.weights * self._scale
        self.size = SampleSize(*[sample.total if are_counts else sample.used] * 2)
        self.thinned = len(values) < sample.used
        # A sample counts as its own rows, or its noise would pass for structure.
        weights = self.weights * (len(values) / self.weights.sum() if self.thinned else 1)
        notes = []
        if sample.missing and first.source:
            notes.append(f"Kept {count(sample.missing, 'missing cell')}.")
        if unused := blocks.view and blocks.view.stored.rows - sample.used:
            notes.append(f"Left out {count(unused, 'row')}, for missing cells or a weight of 0.")
        self.table = replace(
            first,
            values=values,
            weights=None if (weights == 1).all() else weights,
            sampling_weights=not are_counts,
            kept=np.broadcast_to(True, len(values)),
            notes=(*first.notes, *notes),
            stands_for=sample.used if self.thinned or unused else None,
            row_names=None,
            place=None,
            others={},
            remarks=(),
            index=(),
        )

    def add_up(self, function: Callable[[Array, Array | None], Array]) -> Array:
        task = functools.partial(_applied, function, self._read, self._scale)
        return self.blocks.fold(task, _summed)

    def fitter(self, covariance: str | None, *settings: Any) -> MixtureFitter:
        if not self.thinned:
            return MixtureFitter(self.table, covariance, True, *settings)
        fitter = SampleFitter(self.table, covariance, True, *settings)
        fitter.sampled = self
        return fitter


def _applied(
    function: Callable[..., Array], read: sampling.Read, scale: float, piece: Piece
) -> Any:
    values, weights = read(piece)
    weights = None if weights is None else scale * weights
    rows = values if weights is None else values[weights > 0]
    empty = np.isnan(rows[:1]).all() and np.isnan(rows).all()
    return 0.0 if empty else function(values, weights)


def _summed(parts: list[Array]) -> Array:
    return functools.reduce(np.add, parts)


class StreamedPoints(Points):
    """A sample stands in for them in all but the pass."""

    def __init__(self, sampled: Sampled) -> None:
        super().__init__(sampled.table.values, sampled.weights, True)
        self._sampled, self.sample_size = sampled, sampled.size
        self.total_weight = self.sample_size.total_weight

    def sweep(self, kind: Any, parameters: tuple[Array, ...], totals: Array, threads: int) -> None:
        task = functools.partial(_swept, kind.name, self.origin, parameters, totals.shape[1])
        totals[:] = 0
        totals[0] = self._sampled.add_up(task)


def _swept(kind: str, origin: Array, parameters: tuple, width: int, *rows: Any) -> Array:
    totals = np.empty((1, width))
    writable = tuple(np.array(x) for x in parameters)  # One that was sent may be read-only.
    Points(rows[0], rows[1], True, origin).sweep(ALL_KINDS[kind], writable, totals, 1)
    return totals[0]


@dataclass(frozen=True)
class StreamedRuns(MixtureRuns):
    sample: MixtureRuns

    def climb(self, start: Mixture, plan: Plan, *rest: Any, **more: Any) -> Fit[Mixture]:
        size = self.points.sample_size.total_weight * self.points.features
        if plan.stop.tolerance:
            tolerance = max(plan.stop.tolerance, LEAST_GAIN * size)
            plan = replace(plan, stop=replace(plan.stop, tolerance=tolerance))
        return super().climb(start, plan, *rest, **more)

    def ranked(self, fit: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        """On the sample, which saves a read."""
        score = self.sample.ranked(fit, plan).score / self.sample.points.total_weight
        return replace(fit, score=score * self.points.total_weight)


class SampleFitter(MixtureFitter):
    is_sample = True
    sampled: Sampled

    def on_all_rows(self) -> "StreamedFitter":
        return StreamedFitter(self)


class StreamedFitter(MixtureFitter):
    def __init__(self, sample: SampleFitter) -> None:
        vars(self).update(vars(sample))
        self._sample, self.points = sample, StreamedPoints(sample.sampled)
        self.sample_size = self.points.sample_size

    @property
    def runs(self) -> StreamedRuns:
        return StreamedRuns(self.points, self.terms, self.prior, self.init, self._sample.runs)

    def measured(self, fit: Fit[Mixture], plan: Plan) -> Fit[Mixture]:
        fit = self.determined(fit, plan)
        sums = self._sample.sampled.add_up(functools.partial(_classification_sums, fit.model))
        return classified(fit, sums)

    def parameters(self, size: int) -> int:
        if self.table.sampling_weights:
            raise InputError(
                "standard errors under sampling weights are not offered for a table in blocks"
            )
        return super().parameters(size)


def _classification_sums(model: Mixture, values: Array, weights: Array | None) -> Array:
    seen = ~np.isnan(values).all(axis=1)
    row_weights = np.where(seen, 1.0 if weights is None else weights, 0)
    return classification_sums_of(replace(model.scorer(True), threads=1), values, row_weights)
