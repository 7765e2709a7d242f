"""The axes and the kind of covariance in which a search runs, where they are not the fit's."""

from typing import NamedTuple

import numpy as np

from emaccel.gaussian.kinds import KINDS, Kind, free_parameters
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.groups import Groups
from emaccel.mixture.model import Mixture

WIDE = 40  # Columns from which a full matrix may be too much for the rows.


class Axes(NamedTuple):
    kind: Kind
    rows: Array  # (n, d): the sample, along these axes.
    least: Array  # (d,): the least variance along each.
    directions: Array | None  # (d, d): one to a row, in the data's units. None for its own columns.

    def mixture(self, model: Groups, origin: Array) -> Mixture:
        weights = model.sizes / model.sizes.sum()
        if self.directions is None:
            covariances = self.kind.from_expanded(model.spreads, weights)
            return Mixture(weights, model.means + origin, covariances, self.kind.name)
        matrices = (self.directions.T * model.spreads[:, None, :]) @ self.directions
        return Mixture(weights, model.means.dot(self.directions) + origin, matrices, "full")


def choose_axes(points: Points, rows: Array, weights: Array, kind: Kind, largest: int) -> Axes:
    """Large matrices can fit any grouping of few rows, so variances alone then find the groups."""
    d = points.features
    least = points.resolution(kind)
    if not kind.independent and points.count <= d:
        return Axes(KINDS["diag"], rows, least, None)
    if kind.independent or d < WIDE or points.observations >= free_parameters(kind, largest, d):
        return Axes(kind, rows, least, None)
    if points.holes:  # A row with a hole has no place on other axes.
        return Axes(KINDS["diag"], rows, least, None)
    standard = rows / points.scale
    axes = np.linalg.eigh(np.cov(standard.T, aweights=weights, ddof=0))[1]
    least = (least / points.scale**2).dot(axes**2)
    return Axes(KINDS["diag"], standard.dot(axes), least, axes.T * points.scale)
