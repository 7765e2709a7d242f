"""What every fitting function returns."""

import functools
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.families import family_of
from emaccel.fitting.blocks import Blocks, is_dask
from emaccel.fitting.frames import Data
from emaccel.fitting.model import Coefficient, Model
from emaccel.fitting.schema import Schema, Seen
from emaccel.fitting.weights import SampleSize
from emaccel.methods.driver import Outcome, Status
from emaccel.methods.problem import Array
from emaccel.tabular.table import Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

M = TypeVar("M", bound=Model)


def _taking_mixture(init: Callable[..., None]) -> Callable[..., None]:
    """Let `Fit` take `mixture=`, the released name of its argument `model`."""

    @functools.wraps(init)
    def either(self: Any, *values: Any, mixture: Any = None, **named: Any) -> None:
        init(self, *values, **named | ({} if mixture is None else {"model": mixture}))

    return either


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Generic[M]):
    """A fitted model, and how it was found. A component may also be a state or a class.

    model: a `Mixture`, an `HMM` or a `Network`, or a `PartsModel` if columns were given roles.
    log_likelihood: the total over the data. `objective` adds any log prior.
    status: "converged", "max_iterations" or "collapsed".
    trace: (iterations,), the accepted objective after each pass of the last run.
    total_iterations: the passes of all the starts together.
    floored: the components whose variance collapsed, and is held up by a floor.
    spikes: the components that hold only a few points, or the states that are never visited.
    removed: the components of the start that were dropped after they collapsed.
    restarts, used_prior: how often a collapse led to a new start, and if it led to a prior.
    score: the objective once thin components are widened, by which the search ranked its fits.
    standard_errors: if they were asked for, a dict of arrays that are named and shaped as in
        model.json, with NaN where there is none. A network's are in ["tables"][node].
    undetermined: how many of the model's parameters no amount of such data could determine.

    >>> import emaccel
    >>> frame = {"length": [1.0, 1.3, 0.8, 1.1, 0.9, 6.2, 5.9, 6.1, 5.7, 6.3]}
    >>> fit = emaccel.fit(frame, range(1, 4))
    >>> fit
    <Fit of 2 full components: log-likelihood -4.64, BIC 20.80, converged>
    >>> fit.predict({"length": [6, 1]}), fit.columns, fit.sizes.k.tolist()
    (array([1, 0]), ('length',), [1, 2, 3])
    """

    model: M
    log_likelihood: float
    objective: float
    status: Status
    trace: Array
    total_iterations: int
    floored: tuple[int, ...] = ()
    removed: tuple[int, ...] = ()
    spikes: tuple[int, ...] = ()
    restarts: int = 0
    used_prior: bool = False
    score: float = math.nan
    sample_size: SampleSize = SampleSize(math.nan, math.nan)  # noqa: RUF009
    tried: tuple[dict[str, Any], ...] = ()  # The rows of `sizes`.
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)  # About the data, for model.json.
    standard_errors: dict[str, Any] | None = None
    undetermined: int = 0
    measures: dict[str, float] = field(default_factory=dict)  # `statistics` that need the data.

    @classmethod
    def of(cls, outcome: Outcome, model: M) -> "Fit[M]":
        """Make the fit of one run.

        Under a prior, the run's last point has a `log_likelihood` that is not its objective.
        """
        value = outcome.point.objective if outcome.point else math.nan
        trace, likelihood = np.array(outcome.trace), getattr(outcome.point, "log_likelihood", value)
        return cls(model, likelihood, value, outcome.status, trace, len(trace), score=value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"model" if key == "mixture" else key: x for key, x in state.items()}
        vars(self).update({"facts": {}, "measures": {}} | renamed)
        if self.model.schema == Schema(self.model.columns):  # Earlier releases kept it in `facts`.
            self.model._reading_by(Schema.from_content(self.model.columns, self.facts))
        elif "seen" not in vars(self.model.schema):
            seen = Seen(sequences=self.facts.get("sequences", 0))
            self.model._reading_by(replace(self.model.schema, seen=seen))

    @property
    def mixture(self) -> M:
        """Another name for `model`, which the constructor and old pickles may use too."""
        return self.model

    @property
    def iterations(self) -> int:
        """Every pass over the data in the last run."""
        return len(self.trace)

    @property
    def converged(self) -> bool:
        """Whether the last run met its stopping rule."""
        return self.status is Status.CONVERGED

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the fitted columns. For an array they are x1, x2 and so on."""
        return self.model.fitted_names

    @property
    def parameters(self) -> int:
        """The number of free parameters that the data can determine."""
        return self.model.free_parameters - self.undetermined

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Lower is better."""
        return self.sample_size.bic(self.parameters, self.log_likelihood)

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better."""
        return self.sample_size.aic(self.parameters, self.log_likelihood)

    @property
    def statistics(self) -> dict[str, float]:
        """A dict of `parameters`, `aic`, `bic`, `sabic`, `icl`, `entropy` and `smallest_group`.

        `sabic` is the sample-size adjusted BIC. The entropy is relative: 1 where every row's group
        is certain, and 0 where none is known. `smallest_group` is the share of the rows that have
        the rarest label. Classes also have `g2`, `x2` and `df`.
        """
        criteria = {"parameters": self.parameters, "aic": self.aic, "bic": self.bic}
        criteria["sabic"] = self.sample_size.adjusted_bic(self.parameters, self.log_likelihood)
        return criteria | {"icl": math.nan, "entropy": math.nan} | self.measures

    @property
    def notes(self) -> list[str]:
        """All that the command would say of this fit: its remarks, and then its warnings."""
        return [*self.remarks, *self.warnings]

    @property
    def sizes(self) -> "pd.DataFrame":
        """A row for each size that was tried: `k`, `log_likelihood`, `bic`, `chosen` and more."""
        import pandas as pd

        return pd.DataFrame(list(self.tried))

    @property
    def coefficients(self) -> "pd.DataFrame":
        """A row for each coefficient of any covariates and predictors, in the data's units.

        `part` is "membership", "transition" or a fitted column. `group` is the group, or the state
        that a move is from, and `to` the state that it is to. Then come `term`, `estimate` and
        `standard_error`, which is NaN unless standard errors were asked for.
        """
        import pandas as pd

        rows = self.model.coefficients(self.standard_errors)
        types = {"group": int, "to": "Int64", "estimate": float, "standard_error": float}
        return pd.DataFrame(rows, columns=Coefficient._fields).astype(types)

    def predict(self, X: Data, lengths: ArrayLike | None = None, **options: Any) -> Any:
        """Each row's label (n,), as `emaccel predict` gives it. A frame is matched by name.

        For an HMM that is the most probable path, through sequences of these `lengths`. For a
        network it is a DataFrame, with the likeliest state of each node that some row lacks.

        unseen: "missing" takes an answer that the model never saw as a missing one. The default is
            to "refuse" it.
        initial: an HMM's first state: "fitted", the default, "stationary" or "last".
        first_step, time: for an HMM, as in `fit_hmm`. By default they are the fit's.
        """
        return self._labelled(family_of(self.model).predict, X, lengths, options)

    def probabilities(self, X: Data, lengths: ArrayLike | None = None, **options: Any) -> Array:
        """The probability (n, k) of each label for each row. The arguments are those of `predict`.

        For an HMM each is given the row's whole sequence. For a network there is a column for each
        state of each node that `predict` gives.
        """
        return self._labelled(family_of(self.model).probabilities, X, lengths, options)

    def _labelled(
        self, label: Callable[..., Any], X: Data, lengths: ArrayLike | None, options: dict[str, Any]
    ) -> Any:
        given, family = {name: x for name, x in options.items() if x is not None}, self.model.family
        for name in given.keys() - family_of(self.model).labelling_options:
            raise InputError(f"{name} has no meaning for the model {family!r}: remove it")
        if not is_dask(X):
            return label(self.model, X, lengths, **given)
        if self.model.family not in ("mixture", "classes"):
            raise InputError("only mixtures and classes predict on Dask: pass X.compute()")
        blocks = Blocks.of(X)[0]
        return blocks.fold(lambda x: label(self.model, x.rows, None, **given), np.concatenate)

    def summary(self) -> str:
        """What `emaccel fit` prints."""
        from emaccel.fitting.summary import as_text

        return as_text(self)

    def plot(self, X: "Data | Table | None" = None, lengths: ArrayLike | None = None) -> "Figure":
        """What `emaccel fit --plot` draws. Classes and networks need no data."""
        return family_of(self.model).plot(self, X, lengths)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write model.json, for `emaccel.load` or `emaccel predict`, or a network's .bif file."""
        from emaccel.fitting.saving import save

        save(self, path)

    def __repr__(self) -> str:
        what = family_of(self.model).describe(self)
        bic = f", BIC {self.bic:.2f}" if math.isfinite(self.bic) else ""
        return f"<Fit of {what}: log-likelihood {self.log_likelihood:.2f}{bic}, {self.status}>"

    def _repr_html_(self) -> str:
        from emaccel.fitting.summary import as_html

        return as_html(self)


Fit.__init__ = _taking_mixture(Fit.__init__)  # type: ignore[method-assign]
