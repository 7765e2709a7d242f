"""The units in which a model of parts is fitted. They follow the data's, so the fit does not."""

import math
from dataclasses import dataclass

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.weights import used_rows
from emaccel.gaussian.rounding import OFF_GRID
from emaccel.kernel.algebra import dot
from emaccel.methods.problem import Array
from emaccel.parts.form import Form
from emaccel.tabular.table import Mixed
from emaccel.tabular.wording import some

# A term is collinear, or nearly so, if the earlier ones leave only this share of its spread.
COLLINEAR, NEARLY_COLLINEAR = 1e-6, 0.02
INVOLVED = 0.01  # The share of a term's spread from which another is named as a cause.
FAR = 6  # A row this many median deviations out counts for less, in setting the units.
# A variance is held at least at that of rounding to the recorded step, within these shares of the
# column's.
LOWEST_FLOOR, HIGHEST_FLOOR = 1e-16, 1e-3


@dataclass(frozen=True)
class Basis:
    """Orthonormal terms: the user's terms, less `centres`, are `loadings` times these."""

    centres: Array  # (q,), with 0 for the intercept.
    loadings: Array  # (q, q), lower triangular.
    doubts: tuple[str, ...] = ()

    @classmethod
    def plain(cls, q: int) -> "Basis":
        return cls(np.zeros(q), np.eye(q))

    @classmethod
    def of(cls, design: Array, weights: Array, names: list[str], role: str, where: str) -> "Basis":
        """By Gram and Schmidt's method, on `design` (q, rows). It refuses collinear terms."""
        q, doubts = len(design), []
        centres, loadings = np.median(design, axis=1), np.eye(q)
        centres[0] = 0
        terms = design - centres[:, None]
        for term in terms[1:]:
            if usual := FAR * np.median(abs(term)):
                weights = weights / np.maximum(1, abs(term) / usual) ** 2
        weights = weights / math.fsum(weights)
        for a in range(1, q):
            for b in range(a):
                loadings[a, b] = dot(weights * terms[b], terms[a])
                terms[a] -= loadings[a, b] * terms[b]
            loadings[a, a] = left = math.sqrt(dot(weights * terms[a], terms[a]))
            if not np.ptp(design[a]) > 1e-13 * abs(centres[a]):
                remedy = "recode that level as another" if "=" in names[a] else "leave it out"
                raise InputError(f"the {role} {names[a]!r} does not vary{where}: {remedy}")
            if left < NEARLY_COLLINEAR * math.hypot(*loadings[a, 1:]):
                others = some([repr(names[b]) for b in _causes(loadings, a)])
                if left < COLLINEAR * math.hypot(*loadings[a, 1:]):
                    raise InputError(
                        f"the {role} {names[a]!r} is collinear with {others}{where}, so their "
                        "coefficients cannot be told apart: leave one out"
                    )
                doubts.append(
                    f"the {role} {names[a]!r} is nearly collinear with {others}, so their "
                    "coefficients may be large and mean little alone. Leave one out, or centre a "
                    "column before taking its powers"
                )
            terms[a] /= left
        return cls(centres, loadings, tuple(doubts))

    @property
    def spreads(self) -> Array:
        """The standard deviation of each of the user's terms, and 1 for the intercept."""
        return np.append(1, np.linalg.norm(self.loadings[1:, 1:], axis=1))

    def terms(self, design: Array) -> Array:
        terms = np.nan_to_num(design - self.centres[:, None])
        for a in range(1, len(terms)):
            for b in range(a):
                terms[a] -= self.loadings[a, b] * terms[b]
            terms[a] /= self.loadings[a, a]
        return terms

    def from_users(self, coefficients: Array) -> Array:
        """The coefficients (..., q) of these terms, from those of the user's."""
        own = coefficients @ self.loadings
        own[..., 0] += coefficients @ self.centres
        return own

    def to_users(self, own: Array) -> Array:
        coefficients = own.copy()
        for a in range(len(self.centres) - 1, 0, -1):
            coefficients[..., a] /= self.loadings[a, a]
            coefficients[..., :a] -= coefficients[..., a, None] * self.loadings[a, :a]
        coefficients[..., 0] -= (coefficients * self.centres).sum(axis=-1)
        return coefficients


def _causes(loadings: Array, a: int) -> list[int]:
    """The earlier terms that term a is made of."""
    earlier = loadings[1:a, 1:a]
    parts = abs(np.linalg.solve(earlier.T, loadings[a, 1:a])) * np.linalg.norm(earlier, axis=1)
    return (1 + np.flatnonzero(parts > INVOLVED * parts.max())).tolist()


@dataclass(frozen=True)
class Units:
    covariates: Basis
    predictors: Basis
    centres: Array  # (d,), like the next two, for the Gaussian columns.
    scales: Array
    floors: Array  # The least residual variances, over the squared scales.

    @classmethod
    def plain(cls, form: Form) -> "Units":
        """The user's own, in which a fitted model reads any rows."""
        roles, d = form.roles, len(form.roles.gaussian)
        bases = (Basis.plain(len(form.term_names(x))) for x in (roles.covariates, roles.predictors))
        return cls(next(bases), next(bases), np.zeros(d), np.ones(d), np.full(d, 1e-300))

    @classmethod
    def of(cls, form: Form, table: Mixed) -> "Units":
        """A chain's table must have covariates at any skipped steps."""
        roles, used = form.roles, used_rows(table)
        weights = np.ones(len(used)) if table.weights is None else table.weights

        def basis(design: Array, role: str, rows: np.ndarray, where: str) -> Basis:
            columns = getattr(roles, f"{role}s")
            if constant := [x for x in columns if len(form.levels.get(x, "..")) < 2]:
                raise InputError(f"the {role} {constant[0]!r} does not vary: leave it out")
            if not columns:
                return Basis.plain(1)
            return Basis.of(design[:, rows], weights[rows], form.term_names(columns), role, where)

        moving, where = used, ""
        if form.is_chain:
            moving, where = np.ones(len(used), bool), " in the rows that a move follows"
            moving[-1 if table.lengths is None else table.lengths.cumsum() - 1] = False
        regressed = used & ~np.isnan(table.cells((*roles.gaussian, *roles.counts))).all(axis=1)
        summaries = [_summary(column[used]) for column in table.cells(roles.gaussian).T]
        centres, scales, floors = np.array(summaries).reshape(-1, 3).T
        if form.covariance == "spherical" and summaries:
            scales, floors = np.full(len(scales), scales.max()), np.full(len(scales), floors.min())
        return cls(
            basis(form.design(roles.covariates, table), "covariate", moving, where),
            basis(form.design(roles.predictors, table), "predictor", regressed, ""),
            centres,
            scales,
            floors / scales**2,
        )


def _summary(column: Array) -> tuple[float, float, float]:
    """A Gaussian column's centre and scale, which ignore outliers, and its least variance."""
    column = column[~np.isnan(column)]
    if len(values := np.unique(column)) < 2:
        size = max(abs(values).max(initial=0), 1.0)
        return float(values.sum()), size, HIGHEST_FLOOR**2 * size**2
    centre = float(np.median(column))
    away = abs(column - centre)
    scale = float(np.median(away[away > 0])) / 0.6745  # A Gaussian's quartile.
    steps = (values - values[0]) / (step := np.diff(values).min())
    rounding = step**2 / 12 if abs(steps - steps.round()).max() < OFF_GRID else 0.0
    return (
        centre,
        scale,
        float(np.clip(rounding, LOWEST_FLOOR * scale**2, HIGHEST_FLOOR * scale**2)),
    )
