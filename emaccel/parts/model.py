"""A fitted model of parts, and what can be done with it without fitting."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, warn
from emaccel.fitting.checks import as_finite
from emaccel.fitting.frames import Data, Given, mixed_table
from emaccel.fitting.model import Coefficient, Model
from emaccel.fitting.pandas_frames import as_pandas, names_of
from emaccel.fitting.schema import Schema
from emaccel.fitting.tables import as_table
from emaccel.fitting.weights import weighted_total
from emaccel.gaussian.parameters import Gaussians
from emaccel.kernel.algebra import exp
from emaccel.methods.problem import Array
from emaccel.parts.form import Arrays, Form
from emaccel.parts.problem import PartsProblem
from emaccel.parts.units import Units
from emaccel.tabular.table import Mixed

_DISTRIBUTIONS = ("weights", "initial", "transitions")
_BY_COLUMN = {
    "means": "gaussian",
    "mean_coefficients": "gaussian",
    "rates": "counts",
    "rate_coefficients": "counts",
}


@dataclass(frozen=True, eq=False)
class PartsModel(Model):
    """A model with mixed columns, covariates or predictors. docs/covariates.md lists its arrays.

    form: its `roles`, the `levels` of its columns of words, and its kind of `covariance`.
    arrays: its parameters by name. Each is also an attribute, as `model.means` is.
    averages: the same for means over the fitted rows: of the terms, and of any chances that
        covariates set, which are its `weights` or its `transitions`.
    """

    has_parts = True
    form: Form
    arrays: Arrays
    averages: Arrays = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        # Pickle looks for attributes before there are any.
        named = vars(self).get("averages", {}) | vars(self).get("arrays", {})
        if name not in named:
            raise AttributeError(f"this model has no {name!r}, only {', '.join(named)}")
        return named[name]

    @property
    def family(self) -> str:
        return self.form.family

    @property
    def size(self) -> int:
        """The number of groups."""
        return len(next(iter(self.arrays.values())))

    @property
    def width(self) -> int:
        return len(self.form.columns)

    @property
    def names(self) -> tuple[str, ...]:
        return self.form.columns

    @property
    def fitted_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.names if name not in self.form.roles.conditions)

    @property
    def free_parameters(self) -> int:
        return self.form.free_parameters(self.size)

    def content(self) -> dict[str, Any]:
        return self.form.content() | self.arrays | {"averages": self.averages}

    @classmethod
    def from_content(cls, family: str, content: dict[str, Any]) -> Self:
        form = Form.from_content(family, content)
        k = len(content[next(iter(form.shapes(1)))])
        arrays = {name: _checked(name, content[name], x) for name, x in form.shapes(k).items()}
        averages = {name: as_finite(name, x) for name, x in content.get("averages", {}).items()}
        if (arrays.get("rates", np.zeros(1)) < 0).any():
            raise InputError("rates must be at least 0")
        model = cls(form, arrays, averages)
        if form.roles.gaussian:
            model.residuals()  # It checks the covariances.
        return model

    def residuals(self) -> Gaussians:
        """The groups' Gaussians about their means."""
        shape = (self.size, len(self.form.roles.gaussian))
        return Gaussians.of(np.zeros(shape), self.covariances, self.form.covariance)

    def means_at(self, terms: Array) -> Array:
        """Each group's means (k, d, rows) of the Gaussian columns, then of the counts.

        `terms` (q, rows) are the predictors'.
        """
        parts = []
        for name in filter(self.arrays.__contains__, _BY_COLUMN):
            if name.endswith("coefficients"):
                values = linear(self.arrays[name], terms)
            else:
                values = self.arrays[name][..., None].repeat(terms.shape[1], axis=2)
            parts.append(exp(values.clip(max=300)) if name == "rate_coefficients" else values)
        return np.concatenate([np.empty((self.size, 0, terms.shape[1])), *parts], axis=1)

    def chances_at(self, terms: Array) -> Array:
        """The chances (k, rows) of each group, or (k, k, rows) of each move, at these terms."""
        logits = self.arrays.get("membership", self.arrays.get("transition_logits"))
        if logits is None:
            constant = self.arrays["transitions" if self.form.is_chain else "weights"]
            return np.broadcast_to(constant[..., None], (*constant.shape, terms.shape[1]))
        logits = linear(logits, terms)
        odds = exp(logits - logits.max(axis=-2, keepdims=True))
        return odds / odds.sum(axis=-2, keepdims=True)

    def reordered(self, order: np.ndarray) -> Self:
        """The same model with its groups in this order. Logits are against the new first."""

        def moved(name: str, array: Any) -> Any:
            if name == "tables":
                return {column: table[order] for column, table in array.items()}
            if name.endswith("_terms") or (name == "covariances" and self.form.kind.shared):
                return array
            array = array[order][:, order] if name.startswith("transition") else array[order]
            is_logit = name in ("membership", "transition_logits")
            return array - array[..., :1, :] if is_logit else array

        arrays, averages = (
            {name: moved(name, x) for name, x in named.items()}
            for named in (self.arrays, self.averages)
        )
        return replace(self, arrays=arrays, averages=averages)._reading_by(self.schema)

    def _with_columns(self, order: np.ndarray) -> Self:
        form, arrays = self.form.in_columns(tuple(self.names[a] for a in order)), dict(self.arrays)

        def places(role: str) -> np.ndarray:
            old, new = (getattr(x.roles, role) for x in (self.form, form))
            return np.array([old.index(name) for name in new])

        for name in arrays.keys() & _BY_COLUMN:
            arrays[name] = arrays[name][:, places(_BY_COLUMN[name])]
        if "covariances" in arrays:
            arrays["covariances"] = self.residuals()._of_columns(places("gaussian"))[1]
        if "tables" in arrays:
            arrays["tables"] = {name: arrays["tables"][name] for name in form.roles.categorical}
        return replace(self, form=form, arrays=arrays)

    def coefficients(self, errors: Arrays | None) -> list[Coefficient]:
        roles, rows = self.form.roles, []
        for name, array in self.arrays.items():
            is_logit = name in ("membership", "transition_logits")
            if not (is_logit or name.endswith("coefficients")):
                continue
            terms = self.form.term_names(roles.covariates if is_logit else roles.predictors)
            places = list(np.ndindex(array.shape))
            if not is_logit:  # Each column's regressions stand together.
                places.sort(key=lambda place: place[1])
            for place in places:
                if is_logit and place[-2] == 0:  # The others are against the first group.
                    continue
                part, to = "membership", None
                if name == "transition_logits":
                    part, to = "transition", place[1]
                elif not is_logit:
                    part = getattr(roles, _BY_COLUMN[name])[place[1]]
                error = errors[name][place] if errors else np.nan
                rows.append(Coefficient(part, place[0], to, terms[place[-1]], array[place], error))
        return rows

    def _read(self, given: Given, schema: Schema) -> Mixed:
        form = self.form
        if form.roles.conditions and schema.columns and names_of(as_pandas(given.data)) is None:
            warn(
                f"the data has no column names, and is read as {', '.join(form.columns)}, in order"
            )
        return mixed_table(given, form.roles, True, schema, form.columns, form.levels)

    def _on(self, table: Any) -> tuple[PartsProblem, Array]:
        unweighted = replace(table, weights=None)
        problem = PartsProblem(self.form, unweighted, Units.plain(self.form), self.size)
        return problem, problem.pack(self.arrays)


class MixtureOfParts(PartsModel):
    """One whose rows are independent. Its methods read data as it read its own."""

    def _shares(self, table: Mixed) -> Array:
        problem, theta = self._on(table)
        return problem.posteriors(theta)[0]

    def probabilities(self, X: Data) -> Array:
        """The probability (n, k) of each group for each row, given all its cells."""
        return self._shares(self._read(Given(X).under(self.schema), self.schema))

    def labels(self, X: Data) -> np.ndarray:
        """The most probable group (n,) for each row."""
        return self.probabilities(X).argmax(axis=1)

    def log_density(self, X: Data) -> Array:
        """Each row's log-likelihood (n,), given its covariates and predictors."""
        return self._row_logs(self._read(Given(X).under(self.schema), self.schema))

    def log_likelihood(self, X: Data, sample_weight: ArrayLike | None = None) -> float:
        """The total over the rows. A frame's column of weights is used, if the fit had one."""
        table = self._read(Given(X, sample_weight).under(self.schema, weighted=True), self.schema)
        return weighted_total(self._row_logs(table), table, self.schema.sampling_weights)

    def _row_logs(self, table: Mixed) -> Array:
        problem, theta = self._on(table)
        problem.expect(theta)
        return problem.row_logs


def linear(coefficients: Array, terms: Array) -> Array:
    """(..., q) times (q, rows), in an order that no processor changes."""
    return np.asarray(sum(coefficients[..., a, None] * term for a, term in enumerate(terms)))


def _checked(name: str, values: Any, shape: Any) -> Any:
    if name == "tables":
        return {x: as_table(f"tables[{x!r}]", values[x], each) for x, each in shape.items()}
    if name in _DISTRIBUTIONS:
        return as_table(name, values, shape)
    if (array := as_finite(name, values)).shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array
