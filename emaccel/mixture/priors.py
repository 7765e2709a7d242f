"""Conjugate priors, written as the imaginary data that they add."""

from dataclasses import dataclass

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.gaussian.kinds import Kind
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array

PRIORS = ("paper", "scaled")


@dataclass(frozen=True, eq=False)
class Prior:
    """The log prior, without constants, is

        extra_count * sum(log weights)
        - sum(extra_points * log|S| + trace(diag(extra_scatter) S^-1)) / 2

    over the distinct covariance matrices S. The means are uniform, which is a constant.
    """

    extra_count: float
    extra_points: float
    extra_scatter: Array  # (d,)


def no_prior(features: int) -> Prior:
    return Prior(0.0, 0.0, np.zeros(features))


def conjugate_prior(kind: Kind, components: int, scale: Array) -> Prior:
    """The paper's prior, for which `scale` (d,) is all ones.

    The weights are Dirichlet with counts (k + 1) / k, and each variance is scaled inverse
    chi-square with 1 / k degrees of freedom. A matrix is inverse Wishart with d - 1 degrees more,
    which gives each of its variances that same distribution.
    """
    freedom, d = 1 / components, len(scale)
    if not kind.independent:
        return Prior(freedom, freedom + 2 * d, freedom * scale**2)
    sharing = d // kind.free_parameters(1, d)  # A spherical variance stands d times in |S|.
    return Prior(freedom, (freedom + 2) / sharing, freedom * scale**2 / sharing)


def named_prior(name: str | None, points: Points, kind: Kind, components: int) -> Prior | None:
    if name is None:
        return None
    if name not in PRIORS:
        raise InputError(f"unknown prior {name!r}. {suggestion(str(name), PRIORS)}")
    scale = np.ones(points.features) if name == "paper" else points.scale
    return conjugate_prior(kind, components, scale)
