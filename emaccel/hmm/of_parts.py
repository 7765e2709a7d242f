"""Hidden Markov models with mixed columns, covariates or predictors."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from emaccel.display.document import counted
from emaccel.errors import InputError
from emaccel.fitting.family import Plotted
from emaccel.fitting.frames import Given
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Schema, Seen
from emaccel.hmm.chain import ChainModel
from emaccel.hmm.family import Chains
from emaccel.hmm.reading import require_transitions, roles_for
from emaccel.hmm.sequences import SequenceFitter
from emaccel.hmm.timing import with_first_step
from emaccel.methods.problem import Array
from emaccel.parts.call import covariance_for, fit_parts, table_for
from emaccel.parts.family import FamilyOfParts, Names, reading_for
from emaccel.parts.fitter import PartsFitter
from emaccel.parts.model import PartsModel
from emaccel.parts.structures import changing_covariates
from emaccel.tabular.columns.time import doubts_about_time
from emaccel.tabular.reader import read_mixed
from emaccel.tabular.roles import Roles
from emaccel.tabular.table import Mixed, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ChainOfParts(PartsModel, ChainModel):
    """It has the methods of an `HMM` that read data."""

    def _read(self, given: Given, schema: Schema) -> Mixed:
        return super()._read(given, schema).in_time_order()

    def _with_initial(self, initial: Array) -> Self:
        return replace(self, arrays=self.arrays | {"initial": initial})

    def forecast(self, X: Any, steps: int, **options: Any) -> Array:
        if self.form.roles.covariates:
            raise InputError(
                "a forecast needs the covariates of the steps to come: add rows that have only "
                "their covariates and predictors, and call `filter`"
            )
        return super().forecast(X, steps, **options)


class ChainOfPartsFitter(SequenceFitter[Any], PartsFitter):
    model_class = ChainOfParts
    table: Mixed

    def __init__(self, table: Mixed, covariance: str | None, first_step: str | None) -> None:
        self._first_step = first_step
        ordered: Any = with_first_step(require_transitions(table), first_step)
        super().__init__("hmm", ordered, covariance)

    def _with_shared_first_step(self) -> "ChainOfPartsFitter":
        return ChainOfPartsFitter(
            self.table, self.form.covariance if self.gaussian_columns else None, "shared"
        )

    def _may_be_panel(self) -> bool:
        """Covariates that change are not known at the steps before a sequence's first row."""
        return super()._may_be_panel() and not changing_covariates(self.table)

    def doubts(self, sizes: list[int]) -> list[str]:
        return [*doubts_about_time(self.table, False), *super().doubts(sizes)]

    def seen(self, fit: Fit[Any], plan: Plan) -> Seen:
        seen = self._with_sequences(super().seen(fit, plan), fit.model)
        # The move from the last row would need that row's covariates.
        return replace(seen, last_state=()) if self.form.roles.covariates else seen

    def described(self, fit: Fit[Any]) -> Fit[Any]:
        sequences = 1 if self.table.lengths is None else len(self.table.lengths)
        return replace(super().described(fit), facts=fit.facts | {"sequences": sequences})


class ChainsOfParts(FamilyOfParts, Chains):
    def read(  # type: ignore[override]
        self,
        file: Path,
        source: dict[str, Any],
        categorical: Names,
        counts: Names,
        covariates: Names,
        predictors: Names,
        emissions: str | None,
        sequence: str | None,
        time: str | None,
        keep_missing: bool,  # They always are.
        not_missing: list[str],
        covariance: str | None,
        first_step: str | None,
    ) -> ChainOfPartsFitter:
        roles = roles_for(emissions, source["columns"], categorical, counts, covariates, predictors)
        table = read_mixed(
            file, **source, roles=roles, sequence=sequence, time=time, not_missing=not_missing
        )
        return ChainOfPartsFitter(table.in_time_order(), covariance, first_step)

    def _read_for(
        self, model: Any, file: Path, schema: Schema, source: dict[str, Any], unseen: str
    ) -> Table:
        options = source | reading_for(model, schema)
        return read_mixed(file, **options, unseen=unseen).in_time_order()

    def from_content(self, content: dict[str, Any]) -> Any:
        return ChainOfParts.from_content("hmm", content)

    def describe(self, fit: Fit[Any]) -> str:
        sequences = counted(fit.facts.get("sequences", 1), "sequence")
        return f"{super().describe(fit)}, in {sequences}"

    def plot(self, fit: Fit[Any], data: Plotted, lengths: ArrayLike | None) -> "Figure":
        from emaccel.parts.plot import plot_parts

        table = fit.model.read(self.plotted(data), lengths)
        return plot_parts(fit.model, table, fit.model.states(replace(table, steps=None)))


def fit_chain(
    given: Given,
    roles: Roles,
    covariance: str | None,
    first_step: str | None,
    sizes: list[int],
    plan: Plan,
    start: Any,
    errors: bool,
    bootstrap: int,
) -> Fit[Any]:
    table = table_for(given, roles, True, start, "hmm")
    table = table if start else table.in_time_order()  # A chain reads its steps in order.
    fitter = ChainOfPartsFitter(table, covariance_for(covariance, start), first_step)
    return fit_parts(fitter, sizes, plan, start, errors, bootstrap)
