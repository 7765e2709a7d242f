"""The block of Gaussian columns, whose means are linear in the predictors."""

import math

import numpy as np

from emaccel.gaussian.kinds import Kind
from emaccel.kernel.algebra import exp, log
from emaccel.methods.problem import Array
from emaccel.parts.blocks import Block
from emaccel.parts.form import Arrays, Form
from emaccel.parts.kernel import normal
from emaccel.parts.units import Units
from emaccel.parts.vector import Places, Step
from emaccel.tabular.table import Mixed

STRIP = 512  # Rows that are worked on together, in the cache.


class NormalBlock(Block):
    """Its parameters are as `kernel.normal` describes them, in the fit's units.

    `intercepts`, `variances` and `_places` hold indices into the vector of parameters, with -1 for
    none. The vector has the logs of the variances. `table` is each group's log density of each row
    in `add_logs`, and its posterior in `maximise`.
    """

    def __init__(self, form: Form, table: Mixed, k: int, places: Places, units: Units) -> None:
        self.kind, self._units = form.kind, units
        terms = units.predictors.terms(form.design(form.roles.predictors, table))
        cells = (table.cells(form.roles.gaussian) - units.centres) / units.scales
        q, d = len(terms), cells.shape[1]
        first = places.size
        self._places = _coefficient_places(self.kind, k, d, q, places)
        middle, self.intercepts = places.size, self._places[:, 0, 0]
        variances = _variance_places(self.kind, k, d, places)
        self._places[:, range(d), range(q, q + d)] = self.variances = variances
        for place, floor in zip(variances.ravel(), np.tile(log(units.floors), k), strict=True):
            places.floors[place] = floor
        self._span = np.array([first, middle, places.size])  # The variances begin at `middle`.

        rows, edges, holes = _strips(np.isnan(cells))
        columns = np.vstack([terms[:, rows], np.nan_to_num(cells[rows].T)])
        self._data = (np.ascontiguousarray(columns), rows, edges, holes)
        self._constants = np.zeros(len(holes))
        for lacking, scale in zip(holes.T, units.scales, strict=True):
            self._constants -= ~lacking * math.log(scale * math.sqrt(2 * math.pi))
        shapes = [(d, q + d), (d, d), (q + d, STRIP), (d, STRIP), (2, STRIP)]
        self._work = tuple(map(np.zeros, shapes))

    def add_logs(self, theta: Array, table: Array) -> None:
        normal.add_logs(theta, self._places, self._data, self._constants, self._work, table)

    def maximise(self, theta: Array, table: Array, step: Step) -> None:
        k, d, width = self._places.shape
        sums = (np.zeros((k, width, width)), np.zeros((k, d, width)))
        normal.maximise(
            theta, self._places, self._span, self._data, table, self._work, *sums, *step
        )

    def pack(self, arrays: Arrays, theta: Array) -> None:
        (k, d, width), units = self._places.shape, self._units
        means = arrays["means"][..., None] if "means" in arrays else arrays["mean_coefficients"]
        means = units.predictors.from_users(means)
        means[..., 0] -= units.centres
        matrices = self.kind.matrices(arrays["covariances"], k, d)
        roots = np.linalg.cholesky(matrices / np.outer(units.scales, units.scales))
        deviations = roots.diagonal(0, 1, 2)
        # This matrix maps a row less its means to each column's residual, given earlier ones.
        residuals = np.linalg.inv(roots / deviations[:, None, :])
        values = np.concatenate([residuals @ (means / units.scales[:, None]), -residuals], axis=2)
        values[:, range(d), range(width - d, width)] = 2 * np.log(deviations)
        theta[self._places[self._places >= 0]] = values[self._places >= 0]

    def unpack(self, theta: Array) -> Arrays:
        (k, d, width), units = self._places.shape, self._units
        values = np.where(self._places >= 0, theta[self._places], 0)
        means, variances = values[..., : width - d], exp(theta[self.variances])
        if self.kind.independent:
            spreads = variances * units.scales**2
        else:
            loadings = np.linalg.inv(np.eye(d) - np.tril(values[..., width - d :], -1))
            roots = units.scales[:, None] * np.tril(loadings) * np.sqrt(variances)[:, None, :]
            means, spreads = np.tril(loadings) @ means, roots @ roots.transpose(0, 2, 1)
        means = means * units.scales[:, None]
        means[..., 0] += units.centres
        means = units.predictors.to_users(means)
        named = {"means": means[..., 0]} if width - d == 1 else {"mean_coefficients": means}
        return named | {"covariances": self.kind.from_expanded(spreads, np.ones(k))}


def _coefficient_places(kind: Kind, k: int, d: int, q: int, places: Places) -> np.ndarray:
    chosen = np.full((k, d, q + d), -1)
    for a in range(d):
        earlier = 0 if kind.independent else a
        if kind.shared and earlier:  # The groups share the coefficients of the earlier columns.
            at = np.r_[places.blocks(1, k * q + earlier)]
            chosen[:, a, :q], chosen[:, a, q : q + a] = at[: k * q].reshape(k, q), at[k * q :]
        else:
            chosen[:, a, : q + earlier] = np.r_[places.blocks(k, q + earlier)].reshape(k, -1)
    return chosen


def _variance_places(kind: Kind, k: int, d: int, places: Places) -> np.ndarray:
    shape = (1 if kind.shared else k, 1 if kind.name == "spherical" else d)
    return np.broadcast_to(np.r_[places.blocks(math.prod(shape), 1)].reshape(shape), (k, d))


def _strips(missing: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group the rows into strips that miss the same columns, leaving out rows with no cells.

    Gives the rows in order, where each strip begins among them, and the columns that each misses.
    """
    rows = np.flatnonzero(~missing.all(axis=1))
    if missing.any():
        rows = rows[np.lexsort(np.packbits(missing[rows], axis=1).T)]
    holes = missing[rows]
    changes = 1 + np.flatnonzero((holes[1:] != holes[:-1]).any(axis=1))
    firsts = np.union1d(changes, np.arange(0, len(rows), STRIP)).astype(np.intp)
    return rows, np.append(firsts, len(rows)), np.ascontiguousarray(holes[firsts])
