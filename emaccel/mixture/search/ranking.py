"""What a fit is ranked by, among starts and among numbers of components.

A mixture's *tempered* copy has its covariances kept from collapsing, as `tempering` describes. The
word has nothing to do with annealing. A component's *overfitting* is the log-likelihood that its
matrix is expected to gain by chance.
"""

import math
from dataclasses import replace

import numpy as np

from emaccel.fitting.result import Fit
from emaccel.fitting.weights import SampleSize
from emaccel.gaussian.kinds import KINDS, Kind, free_parameters
from emaccel.gaussian.points import Points
from emaccel.methods.problem import Array
from emaccel.mixture.model import Mixture
from emaccel.mixture.problem import Terms
from emaccel.mixture.search.tempering import TemperedProblem


def _tempered(points: Points, mixture: Mixture, terms: Terms, threads: int) -> tuple[float, Array]:
    """The objective of the mixture's tempered copy, and each component's overfitting."""
    least, k = points.resolution(mixture.kind), len(mixture.weights)
    problem = TemperedProblem(points, k, terms, threads, least)
    with np.errstate(all="ignore"):
        point = problem.evaluate(problem.temper(problem.pack(mixture)))
    return (point.objective, problem.overfitting(point)) if point else (-math.inf, np.zeros(k))


def scored(points: Points, fit: Fit[Mixture], terms: Terms, threads: int) -> Fit[Mixture]:
    """The fit with its `score`: the tempered objective, less the overfitting."""
    if not math.isfinite(fit.objective):
        return fit
    objective, overfitting = _tempered(points, fit.model, terms, threads)
    return replace(fit, score=objective - float(overfitting.sum()))


def parameters_of_each(kind: Kind, d: int, counts: Array) -> Array:
    """What BIC charges each component. A few rows cannot settle more numbers than they hold."""
    return 1 + np.minimum(free_parameters(kind, 1, d), d * np.maximum(counts, 1))


def criterion(points: Points, fit: Fit[Mixture], threads: int, size: SampleSize) -> float:
    """The BIC of the tempered copy. Lower is better."""
    mixture, rows = fit.model, points.observations
    kind, (k, d) = mixture.kind, mixture.means.shape
    bic = size.bic
    each = parameters_of_each(kind, d, mixture.weights * rows)
    objective, overfitting = _tempered(points, mixture, Terms(kind), threads)
    parameters = mixture.free_parameters if kind.shared else each.sum() - 1
    values = [bic(parameters - fit.undetermined, objective - overfitting.clip(0).sum())]
    # A matrix for each group can cost so many parameters that BIC would reject even clear groups.
    # So BIC is also taken with one shared matrix, both with and without the spikes sharing it.
    for apart in {(), fit.spikes} if kind.name == "full" and d > 1 else ():
        pooled = np.isin(np.arange(k), apart, invert=True)
        if pooled.sum() > 1:
            matrices = mixture.covariances.copy()
            matrices[pooled] = np.average(matrices[pooled], 0, mixture.weights[pooled])
            copy = Mixture(mixture.weights, mixture.means, matrices, kind.name)
            objective, overfitting = _tempered(points, copy, Terms(kind), threads)
            parameters = free_parameters(KINDS["tied"], pooled.sum(), d) + each[~pooled].sum()
            # Each of the k matrices had about this many undetermined entries, and one is left.
            parameters -= fit.undetermined / k
            values.append(bic(parameters, objective - overfitting[~pooled].clip(0).sum()))
    return min(values)
