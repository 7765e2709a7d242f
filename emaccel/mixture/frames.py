"""The axes and the kind of covariance in which a search runs, where they are not the fit's."""

from typing import NamedTuple

import numpy as np

from emaccel.methods.problem import Array
from emaccel.mixture.groups import Groups
from emaccel.mixture.kinds import KINDS, Kind, free_parameters
from emaccel.mixture.model import Mixture
from emaccel.mixture.points import Points
from emaccel.mixture.tempering import least_variances

WIDE = 40  # Columns.


class Frame(NamedTuple):
    kind: Kind
    rows: Array  # (n, d): the sample, along the frame's axes.
    least: Array  # (d,): the least variance along each.
    axes: Array | None  # (d, d): one to a row, in the data's units. None for its own columns.

    def mixture(self, model: Groups, origin: Array) -> Mixture:
        weights = model.sizes / model.sizes.sum()
        if self.axes is None:
            covariances = self.kind.from_expanded(model.spreads, weights)
            return Mixture(weights, model.means + origin, covariances, self.kind.name)
        matrices = (self.axes.T * model.spreads[:, None, :]) @ self.axes
        return Mixture(weights, model.means.dot(self.axes) + origin, matrices, "full")


def choose_frame(points: Points, rows: Array, weights: Array, kind: Kind, largest: int) -> Frame:
    """Large matrices can fit any grouping of few rows, so variances alone then find the groups."""
    d = points.features
    least = least_variances(points, kind)
    if not kind.independent and points.count <= d:
        return Frame(KINDS["diag"], rows, least, None)
    if kind.independent or d < WIDE or points.observations >= free_parameters(kind, largest, d):
        return Frame(kind, rows, least, None)
    if points.holes:  # A row with a hole has no place on other axes.
        return Frame(KINDS["diag"], rows, least, None)
    standard = rows / points.scale
    axes = np.linalg.eigh(np.cov(standard.T, aweights=weights, ddof=0))[1]
    least = (least / points.scale**2).dot(axes**2)
    return Frame(KINDS["diag"], standard.dot(axes), least, axes.T * points.scale)
