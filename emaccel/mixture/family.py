"""Gaussian mixtures from files, and what is made of a fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel import tabular
from emaccel.display.document import DisplayTable, counted
from emaccel.fitting.blocks import Blocks
from emaccel.fitting.checks import as_data
from emaccel.fitting.family import Family, Plotted, Say
from emaccel.fitting.frames import Data, Given, numbers_table
from emaccel.fitting.labels import write_completed, write_labels
from emaccel.fitting.novelty import warn_of_new_rows, watching
from emaccel.fitting.result import Fit
from emaccel.fitting.summary import error_table, narrow
from emaccel.fitting.weights import with_weight_kind
from emaccel.gaussian.scoring import Scorer
from emaccel.gaussian.summary import TITLE, mean_cells
from emaccel.mixture.fitter import MixtureFitter
from emaccel.mixture.model import Mixture
from emaccel.tabular.grid import Grid
from emaccel.tabular.pieces import Pieces

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Mixtures(Family[Mixture]):
    parts = "components"
    in_blocks = True

    def read(
        self,
        file: Path | Blocks | Grid,
        source: dict[str, Any],
        weights: str | None,
        weight_kind: str | None,
        drop_missing: bool,
        keep_missing: bool,
        covariance: str | None,
        on_collapse: str,  # It is in the plan.
    ) -> MixtureFitter:
        options: dict[str, Any] = {"drop_missing": drop_missing, "keep_missing": keep_missing}
        if isinstance(file, Blocks):
            from emaccel.mixture.streaming import from_parquet

            return from_parquet(file, source, weight_kind, weights=weights, **options).fitter(
                covariance
            )
        table = tabular.read_table(file, **source, weights=weights, **options)
        return MixtureFitter(with_weight_kind(table, weight_kind), covariance, True)

    def label_file(
        self,
        fit: Fit[Mixture],
        file: Path,
        source: dict[str, Any],
        say: Say,
        out: Path,
        drop_missing: bool,
        keep_missing: bool,
        impute: Path | None,
    ) -> None:
        keep_missing |= fit.model.schema.keeps_missing and not drop_missing
        tables = Pieces(
            file,
            tabular.read_table,
            columns=fit.columns,
            **source,
            drop_missing=drop_missing,
            patterns=False,
            keep_missing=keep_missing or impute is not None,
            unnamed=fit.model.schema.unnamed_columns,
        )
        say(*tables.describe())
        mixture, k = fit.model, len(fit.model.weights)
        watched = watching(mixture, tables)
        say(
            *write_labels(
                out, tables.first, watched, k, lambda x, at: mixture.probabilities(x.values[at])
            )
        )
        if impute:
            write_completed(
                impute, tables.first, tables, lambda x, at: [mixture.impute(x.values[at])]
            )

    def from_content(self, content: dict[str, Any]) -> Mixture:
        arrays = content["weights"], content["means"], content["covariances"]
        return Mixture(*arrays, covariance=str(content["covariance"]))

    def describe(self, fit: Fit[Mixture]) -> str:
        return counted(len(fit.model.weights), f"{fit.model.covariance} component")

    def tables(self, fit: Fit[Mixture]) -> list[DisplayTable]:
        pairs = enumerate(zip(fit.model.weights, mean_cells(fit.model), strict=True))
        rows = [[j, f"{weight:.4f}", *cells] for j, (weight, cells) in pairs]
        return [narrow(f"Components: {TITLE}", ["label", "weight"], fit.columns, rows)]

    def error_tables(self, fit: Fit[Mixture], errors: dict[str, Any]) -> list[DisplayTable]:
        values = np.column_stack([errors["weights"], errors["means"]])
        return [error_table("weights and means", "label", ["weight", *fit.columns], values)]

    def probabilities(self, model: Mixture, data: Data, lengths: ArrayLike | None) -> np.ndarray:
        scorer, rows = _new_rows(model, data)
        return scorer.probabilities(rows)

    def predict(self, model: Mixture, data: Data, lengths: ArrayLike | None) -> np.ndarray:
        scorer, rows = _new_rows(model, data)
        return scorer.labels(rows)

    def plot(self, fit: Fit[Mixture], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        from emaccel.mixture.plot import plot_fit

        table = self.plotted(data)
        if not isinstance(table, tabular.Table):
            schema = fit.model.schema
            given = Given(table).under(schema, weighted=True)
            table = numbers_table(given, True, schema, fit.model.width)
        return plot_fit(fit.model, table, fit.standard_errors)


def _new_rows(model: Mixture, data: Data) -> tuple[Scorer, np.ndarray]:
    table = numbers_table(Given(data).under(model.schema), True, model.schema, model.width)
    rows, holes = as_data(table.values, keep_missing=True)
    warn_of_new_rows(model, table)
    return model.scorer(holes), rows
