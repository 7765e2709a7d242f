"""Models of parts from files, and what is made of a fit."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.display.document import DisplayTable
from emaccel.fitting.family import Family, Plotted, Say
from emaccel.fitting.frames import Data, Given
from emaccel.fitting.labels import write_labels
from emaccel.fitting.novelty import warn_of_new_rows, watching
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Schema
from emaccel.fitting.weights import with_weight_kind
from emaccel.parts import summary
from emaccel.parts.fitter import PartsFitter
from emaccel.parts.model import MixtureOfParts
from emaccel.tabular.pieces import Pieces
from emaccel.tabular.reader import read_mixed
from emaccel.tabular.request import on_missing
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Mixed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Names = list[str] | None


class FamilyOfParts(Family[Any]):
    """What is the same for independent rows and for chains."""

    def describe(self, fit: Fit[Any]) -> str:
        return summary.describe(fit.model.form, fit.model.size)

    def tables(self, fit: Fit[Any]) -> list[DisplayTable]:
        return summary.tables(fit)

    def error_tables(self, fit: Fit[Any], errors: dict[str, Any]) -> list[DisplayTable]:
        return summary.error_tables(fit.model, errors)


def reading_for(model: Any, schema: Schema) -> dict[str, Any]:
    """The reader's options for a file of new rows."""
    form = model.form
    return {
        "columns": form.columns,
        "roles": form.roles,
        "states": form.levels,
        "answer_codes": schema.codes,
        "unnamed": schema.unnamed_columns,
        "clock": schema.clock,
        "is_for_model": True,
    }


class MixturesOfParts(FamilyOfParts):
    name, parts = "mixture", "components"
    labelling_options = ("unseen",)

    def read(
        self,
        file: Path,
        source: dict[str, Any],
        categorical: Names,
        counts: Names,
        covariates: Names,
        predictors: Names,
        weights: str | None,
        weight_kind: str | None,
        drop_missing: bool,
        keep_missing: bool,
        not_missing: list[str],
        covariance: str | None,
    ) -> PartsFitter:
        roles = Roles.of(
            categorical=categorical, counts=counts, covariates=covariates, predictors=predictors
        )
        holes = on_missing(drop_missing, keep_missing, source["missing"], roles)
        table = read_mixed(
            file, **source, roles=roles, weights=weights, holes=holes, not_missing=not_missing
        )
        return PartsFitter(self.name, with_weight_kind(table, weight_kind), covariance)

    def label_file(
        self,
        fit: Fit[MixtureOfParts],
        file: Path,
        source: dict[str, Any],
        say: Say,
        out: Path,
        drop_missing: bool,
        keep_missing: bool,
        unseen: str,
    ) -> None:
        model, schema = fit.model, fit.model.schema
        keeps = keep_missing or (schema.keeps_missing and not drop_missing)
        holes = on_missing(drop_missing, keeps, source["missing"], model.form.roles)
        options = source | reading_for(model, schema) | {"holes": holes, "unseen": unseen}
        tables = Pieces(file, read_mixed, **options)
        say(*tables.describe())

        def shares_of(table: Mixed, rows: slice) -> np.ndarray:
            return model._shares(replace(table, values=table.values[rows]))

        say(*write_labels(out, tables.first, watching(model, tables), model.size, shares_of))

    def from_content(self, content: dict[str, Any]) -> MixtureOfParts:
        return MixtureOfParts.from_content(self.name, content)

    def probabilities(
        self, model: MixtureOfParts, data: Data, lengths: ArrayLike | None, unseen: str = "refuse"
    ) -> np.ndarray:
        table = model._read(Given(data, unseen=unseen).under(model.schema), model.schema)
        warn_of_new_rows(model, table)
        return model._shares(table)

    def predict(
        self, model: MixtureOfParts, data: Data, lengths: ArrayLike | None, unseen: str = "refuse"
    ) -> np.ndarray:
        return self.probabilities(model, data, lengths, unseen).argmax(axis=1)

    def plot(self, fit: Fit[MixtureOfParts], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        from emaccel.parts.plot import plot_parts

        model = fit.model
        if data is None and not (model.form.roles.gaussian or model.form.roles.counts):
            return plot_parts(model, None, None)
        table = self.plotted(data)
        if not isinstance(table, Mixed):
            table = model._read(Given(table).under(model.schema, weighted=True), model.schema)
        return plot_parts(model, table, model._shares(table).argmax(axis=1))


class ClassesOfParts(MixturesOfParts):
    name, parts = "classes", "classes"

    def read(  # type: ignore[override]
        self,
        file: Path,
        source: dict[str, Any],
        covariates: Names,
        weights: str | None,
        weight_kind: str | None,
        drop_missing: bool,
        keep_missing: bool,  # It is the default here, unless rows are dropped.
        not_missing: list[str],
        prior: float,
    ) -> PartsFitter:
        roles = Roles.of("categorical", covariates=covariates)
        holes = on_missing(drop_missing, keep_missing or not drop_missing, None, roles)
        table = read_mixed(
            file, **source, roles=roles, weights=weights, holes=holes, not_missing=not_missing
        )
        return PartsFitter(self.name, with_weight_kind(table, weight_kind), None, prior)
