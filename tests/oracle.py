"""The pass over the data in plain NumPy and SciPy, and small problems to try it on."""

import numpy as np
from scipy import linalg, special

from emaccel import Mixture
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.gaussian.points import Points
from emaccel.mixture.problem import MixtureProblem, Terms


def log_joint(data, mixture):
    columns = []
    for weight, mean, matrix in zip(
        mixture.weights, mixture.means, mixture.matrices(), strict=True
    ):
        factor = linalg.cholesky(matrix, lower=True)
        white = linalg.solve_triangular(factor, (data - mean).T, lower=True)
        peak = np.log(weight) - np.log(np.diag(factor)).sum() - len(mean) * np.log(2 * np.pi) / 2
        columns.append(peak - (white**2).sum(axis=0) / 2)
    return np.column_stack(columns)


def em_step(data, mixture, sample_weight=None):
    """The log-likelihood, and the next weights, shifts of the means and covariances."""
    sample_weight = np.ones(len(data)) if sample_weight is None else sample_weight
    joint = log_joint(data, mixture)
    total = special.logsumexp(joint, axis=1)
    shares = np.exp(joint - total[:, None]) * sample_weight[:, None]
    counts = shares.sum(axis=0)
    shifts, matrices = [], []
    for j, mean in enumerate(mixture.means):
        shifts.append(shares[:, j] @ (data - mean) / counts[j])
        away = data - mean - shifts[-1]
        matrices.append((away * shares[:, [j]]).T @ away / counts[j])
    matrices = np.array(matrices)
    covariances = {
        "full": matrices,
        "tied": np.einsum("j,jab->ab", counts, matrices) / counts.sum(),
        "diag": np.einsum("jaa->ja", matrices),
        "tied-diag": np.einsum("j,jaa->a", counts, matrices) / counts.sum(),
        "spherical": np.einsum("jaa->j", matrices) / data.shape[1],
    }[mixture.covariance]
    return sample_weight @ total, counts / counts.sum(), np.array(shifts), covariances


def random_mixture(generator, k, d, covariance="full", separation=1.0):
    roots = generator.standard_normal((k, d, d)) / np.sqrt(d)
    matrices = 0.3 * roots @ roots.transpose(0, 2, 1) + 0.7 * np.eye(d)
    means = separation * generator.standard_normal((k, d)) / np.sqrt(d)
    return Mixture(generator.dirichlet(np.full(k, 8.0)), means, matrices).as_kind(covariance)


def two_blobs(gap, points=2000, seed=0):
    return Mixture([0.5, 0.5], [[0, 0], [gap, gap]], [np.eye(2)] * 2).sample(points, seed)


def problem_at(data, mixture, sample_weight=None, threads=1, **terms):
    terms = Terms(ALL_KINDS[mixture.covariance], **terms)
    problem = MixtureProblem(Points(data, sample_weight), len(mixture.weights), terms, threads)
    return problem, problem.pack(mixture)
