"""What a hidden Markov model gives the fitting path."""

from dataclasses import replace

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.checks import as_offsets
from emaccel.fitting.determinacy import (
    Support,
    of_rank,
    of_unseen,
    with_neutral_model,
    with_undetermined,
)
from emaccel.fitting.fitter import NO_COVARIANCE, renumbered
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.schema import Seen
from emaccel.fitting.statistics import classification_sums, classified, row_slices
from emaccel.fitting.uncertainty import Peak
from emaccel.fitting.weights import SampleSize
from emaccel.gaussian.determinacy import neutral
from emaccel.gaussian.summary import flattest_columns
from emaccel.gaussian.uncertainty import on_floor, symmetric_part
from emaccel.hmm import timing
from emaccel.hmm.categorical import Categorical
from emaccel.hmm.emissions import Emissions
from emaccel.hmm.gaussian import Gaussian
from emaccel.hmm.landscape import ChainLandscape, climb, random_start
from emaccel.hmm.model import HMM, check_states
from emaccel.hmm.poisson import Poisson
from emaccel.hmm.problem import ChainProblem
from emaccel.hmm.rank import deficiency
from emaccel.hmm.sequences import SequenceFitter
from emaccel.methods.problem import Array
from emaccel.tabular.columns.time import doubts_about_time
from emaccel.tabular.table import Table
from emaccel.tabular.wording import numbered


class ChainFitter(SequenceFitter[HMM]):
    """Hidden Markov models on one table. `Fitter` describes the methods.

    `blank` is a template: one state's emissions of the right kind, for which the table is encoded.
    """

    resamples = True

    def __init__(
        self,
        table: Table,
        blank: Emissions,
        covariance: str | None = None,
        first_step: str | None = None,
    ) -> None:
        table, self._first_step = timing.with_first_step(table, first_step), first_step
        self.covariance = covariance if isinstance(blank, Gaussian) else NO_COVARIANCE
        self.table, self.blank, self.values = table, blank, table.values
        self.gaussian_columns = table.columns if isinstance(blank, Gaussian) else ()
        self.offsets = as_offsets(table.lengths, len(self.values))
        missing = np.isnan(self.values)
        steps = len(missing) - (int(missing.all(axis=1).sum()) if missing.any() else 0)
        self.sample_size = SampleSize(max(steps, 1), max(steps, 1))
        self._problem: ChainProblem | None = None

    def with_covariance(self, name: str) -> "ChainFitter":
        return ChainFitter(self.table, Gaussian.blank(self.values, name), name, self._first_step)

    def on(self, table: Table) -> "ChainFitter":
        blank = self.blank
        # Categorical emissions keep their symbols, even if the new table lacks one.
        if not isinstance(blank, Categorical):
            covariance = blank.kind.name if isinstance(blank, Gaussian) else ""
            blank = type(blank).blank(table.values, covariance)
        return ChainFitter(table, blank, self.covariance, self._first_step)

    def in_own_kind(self, model: HMM) -> HMM:
        return HMM(model.initial, model.transitions, model.emissions.as_kind(self.covariance))

    def grouping(self, fit: Fit[HMM], plan: Plan) -> tuple[np.ndarray, Array]:
        labels = fit.model.posteriors(self.table).argmax(axis=1)
        return labels, np.ones(len(labels))

    def _with_shared_first_step(self) -> "ChainFitter":
        return ChainFitter(self.table, self.blank, self.covariance, "shared")

    def seen(self, fit: Fit[HMM], plan: Plan) -> Seen:
        seen = Seen() if isinstance(self.blank, Categorical) else Seen.of(self.values)
        return self._with_sequences(seen, fit.model)

    def simulate(self, model: HMM, like: Table, generator: np.random.Generator) -> np.ndarray:
        states = model._draw_states(self.offsets, generator)
        return model.emissions.draw_encoded(states, like.values, generator)

    def largest(self, sizes: list[int]) -> int:
        check_states(sizes[-1])
        if (steps := int(self.sample_size.observations)) < sizes[0]:
            raise InputError(
                f"{sizes[0]} states need as many observed steps, but there are {steps}"
            )
        return steps

    def landscape(self, largest: int, plan: Plan) -> ChainLandscape:
        return ChainLandscape(self.blank, self.values, self.offsets, largest, plan.threads)

    def in_order(self, fit: Fit[HMM]) -> Fit[HMM]:
        centres = fit.model.emissions.centres()
        if self.values.shape[1] > 1:
            centres = centres[:, self.table.users_columns]
        order = np.lexsort(centres.T[::-1])
        shares = np.take(fit.facts["shares"], order).tolist()
        fit = replace(fit, facts=fit.facts | {"shares": shares})
        return renumbered(fit, fit.model.reordered(order), order)

    def is_singular(self, fit: Fit[HMM]) -> bool:
        counts = np.array(fit.facts["shares"]) * self.sample_size.observations
        return isinstance(self.blank, Gaussian) and self.blank.kind.is_singular(
            counts, self.values.shape[1]
        )

    def problem_for(self, start: HMM, threads: int) -> ChainProblem:
        """Further starts have the first one's zeros, and share its problem."""
        if self._problem is None or self._problem.components != len(start.initial):
            self._problem = start.problem(self.values, self.offsets, threads, floor="slight")
        return self._problem

    def climb(self, start: HMM, plan: Plan, generator: np.random.Generator) -> Fit[HMM]:
        return climb(self.problem_for(start, plan.threads), start, plan)

    def another_start(self, start: HMM, generator: np.random.Generator) -> HMM:
        """The same chain, with new emissions."""
        drawn = random_start(start.emissions, self.values, len(start.initial), generator)
        return HMM(start.initial, start.transitions, drawn.emissions)

    def why_unusable(self, start: HMM) -> str:
        return (
            "the likelihood is zero at the start: its zeros leave a sequence no path, or a "
            "covariance is far too small for the data. Try another start"
        )

    def doubts(self, sizes: list[int]) -> list[str]:
        warnings = doubts_about_time(self.table, isinstance(self.blank, Gaussian))
        if isinstance(self.blank, Gaussian):
            steps = int(self.sample_size.observations)
            warnings += self.blank.kind.too_few_rows(steps, self.values.shape[1], sizes)
        return warnings

    def measured(self, fit: Fit[HMM], plan: Plan) -> Fit[HMM]:
        problem = fit.model.problem(self.values, self.offsets, plan.threads)
        shares = problem.posteriors(problem.pack(fit.model))[0]
        seen = ~np.isnan(self.values)
        fit = self._determined(fit, shares, seen, plan)
        if not fit.undetermined or not isinstance(fit.model.emissions, Categorical):
            fit = self._with_final_states(fit, shares, seen, plan)
        if self.table.steps is not None:  # A skipped step is no row to classify.
            shares = shares[self.table.steps]
        pieces = ((shares[at], None) for at in row_slices(*shares.shape))
        return classified(fit, classification_sums(pieces))

    def _determined(self, fit: Fit[HMM], shares: Array, seen: np.ndarray, plan: Plan) -> Fit[HMM]:
        """Count and name the parameters that the data cannot determine, and pool their values."""
        model, emissions, columns = fit.model, fit.model.emissions, self.table.columns
        if isinstance(emissions, Categorical):
            count = deficiency(model, seen[:, 0], self.offsets)
            remedy = "fewer states, or longer sequences"
            return with_undetermined(fit, count, of_rank(model.free_parameters, count, remedy))
        if seen.all():
            return fit
        with_pairs = isinstance(emissions, Gaussian) and not emissions.kind.independent
        support = Support.of(
            ((shares[at], seen[at], None) for at in row_slices(*shares.shape)), with_pairs
        )
        if isinstance(emissions, Gaussian):
            emissions, count, warnings = neutral(emissions, support, "state", columns)
        else:
            unseen, rates = support.unseen, emissions.rates
            emissions = Poisson(np.where(unseen, support.pooled(rates), rates))
            count, warnings = int(unseen.sum()), of_unseen(unseen, "state", columns)
        if not count:
            return fit
        model = HMM(model.initial, model.transitions, emissions)
        return self._made_neutral(fit, model, count, warnings, plan)

    def _with_final_states(
        self, fit: Fit[HMM], shares: Array, seen: np.ndarray, plan: Plan
    ) -> Fit[HMM]:
        """A state that no observed step follows gets the transitions of all the other steps."""
        observed = np.flatnonzero(seen.any(axis=1))
        sequences = np.searchsorted(self.offsets, observed, "right")
        is_followed = np.append(sequences[1:] == sequences[:-1], False)
        visits, departures = shares[observed].sum(axis=0), is_followed @ shares[observed]
        # A departure is treated as a column, which a state may never have had.
        support = Support(sizes=visits, columns=departures[:, None], pairs=None)
        model, final = fit.model, support.unseen[:, 0]
        transitions = model.transitions.copy()
        pooled = (transitions[final] > 0) * support.pooled(transitions)
        if not (final.any() and pooled.any(axis=1).all()):
            return fit
        count = int(np.count_nonzero(transitions[final]) - final.sum())
        transitions[final] = pooled / pooled.sum(axis=1, keepdims=True)
        warning = (
            f"no step follows {numbered('state', np.flatnonzero(final).tolist())}, so the data "
            "does not determine where it leads. It was given the transitions of the other steps, "
            "which BIC does not count"
        )
        model = HMM(model.initial, transitions, model.emissions)
        return self._made_neutral(fit, model, count, [warning], plan) if count else fit

    def _made_neutral(
        self, fit: Fit[HMM], model: HMM, count: int, warnings: list[str], plan: Plan
    ) -> Fit[HMM]:
        """The fit of a `model` in which `count` undetermined parameters have pooled values."""
        problem = model.problem(self.values, self.offsets, plan.threads)
        *_, log_likelihood = problem.expect(problem.pack(model))
        return with_undetermined(with_neutral_model(fit, model, log_likelihood), count, warnings)

    def parameters(self, size: int) -> int:
        shared = isinstance(self.blank, Gaussian) and self.blank.kind.shared
        each = self.values.shape[1] if shared else self.blank.free_parameters
        return size**2 - 1 + self.blank.free_parameters + (size - 1) * each

    def peak(self, fit: Fit[HMM], plan: Plan) -> Peak:
        problem = fit.model.problem(self.values, self.offsets, plan.threads)
        emissions = fit.model.emissions
        point = problem.evaluate(problem.pack(fit.model))
        assert point
        if not isinstance(emissions, Gaussian):
            return Peak(problem, point, problem.named)
        missing = np.isnan(self.values)
        holes = bool((missing.any(axis=1) & ~missing.all(axis=1)).any())
        floored = on_floor(emissions, fit.floored, point.update, holes)
        return Peak(problem, point, problem.named, symmetric_part(emissions, len(floored)), floored)

    def described(self, fit: Fit[HMM]) -> Fit[HMM]:
        floored = [j for j in fit.floored if j not in fit.spikes]
        warnings = list(fit.warnings)
        if fit.spikes:
            warnings.append(
                f"{numbered('state', fit.spikes)}: never visited, so the data says nothing of it. "
                "Ask for fewer states, or give another start"
            )
        if floored:
            columns = flattest_columns(fit.model.emissions, floored, self.table)
            warnings.append(
                f"{numbered('state', floored)} collapsed on repeated values, an outlier or "
                f"collinear columns, and the variance was floored in {columns}. The log-likelihood "
                "then depends on the floor"
            )
        facts = fit.facts | {"sequences": len(self.offsets) - 1}
        return replace(fit, warnings=tuple(warnings), facts=facts)
