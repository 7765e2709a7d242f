"""Steps from other fields and libraries, written after the design of `accelerate` was fixed.

All the data is synthetic. None of them declares a constraint, as a first call would not.
"""

import logging

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from scipy.spatial.distance import cdist
from sklearn.mixture import GaussianMixture

from emaccel import FixedPoint


def page_rank(rng):
    """The web: a random surfer on five loosely linked sites, who seldom jumps."""
    sites = np.arange(200) // 40
    links = rng.random((200, 200)) < np.where(sites[:, None] == sites, 0.1, 0.001)
    links |= np.eye(200, dtype=bool)
    moves = links / links.sum(axis=1, keepdims=True)
    return FixedPoint(lambda x: 0.99 * x @ moves + 0.01 / 200, lambda rng: np.full(200, 1 / 200))


def market_shares(rng):
    """Economics: Berry, Levinsohn and Pakes's contraction for 25 products' mean utilities."""
    tastes = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 25))

    def shares(x):
        utilities = np.exp(x + tastes)
        return (utilities / (1 + utilities.sum(axis=1, keepdims=True))).mean(axis=0)

    seen = shares(rng.normal(size=25))
    return FixedPoint(
        lambda x: x + np.log(seen / shares(x)), lambda rng: np.log(seen / (1 - seen.sum()))
    )


def mean_field(rng):
    """Chemistry: the self-consistent densities of 10 electrons on 30 sites, with damped mixing."""
    hopping = np.diag(rng.normal(0, 0.5, 30)) - np.eye(30, k=1) - np.eye(30, k=-1)

    def update(x):
        orbitals = np.linalg.eigh(hopping + np.diag(4 * x))[1][:, :10]
        return 0.9 * x + 0.1 * (orbitals**2).sum(axis=1)

    return FixedPoint(update, lambda rng: np.full(30, 1 / 3))


def radiative_transfer(rng):
    """Astrophysics: Chandrasekhar's H-equation, with an albedo of 0.999 or more."""
    nodes, albedo = (np.arange(100) + 0.5) / 100, 1 - 10 ** rng.uniform(-4, -3)
    kernel = albedo / 200 * nodes[:, None] / (nodes[:, None] + nodes)
    return FixedPoint(lambda x: 1 / (1 - kernel @ x), lambda rng: np.ones(100))


def riccati(rng):
    """Control: the cost matrix of a regulator whose control is dear."""
    dynamics = 0.995 * np.linalg.qr(rng.normal(size=(6, 6)))[0]
    control = rng.normal(0, 0.02, (6, 2))

    def update(x):
        gain = np.linalg.solve(np.eye(2) + control.T @ x @ control, control.T @ x @ dynamics)
        cost = np.eye(6) + dynamics.T @ x @ (dynamics - control @ gain)
        return (cost + cost.T) / 2

    return FixedPoint(update, lambda rng: np.eye(6))


def heated_plate(rng):
    """Engineering: Jacobi's sweeps for the temperature of a plate, in kelvins."""
    sources = rng.exponential(1, (20, 20))

    def update(x):
        padded = np.pad(x, 1, constant_values=293.0)
        around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        return (around + sources) / 4

    return FixedPoint(update, lambda rng: np.full((20, 20), 293.0))


def scaling(rng):
    """Psychometrics: de Leeuw's SMACOF puts 30 objects of four dimensions in a plane."""
    objects = rng.normal(size=(30, 4)) * [2, 1.5, 1, 0.7]
    wanted = cdist(objects, objects)

    def update(x):
        ratios = wanted / (cdist(x, x) + np.eye(30))
        return (ratios.sum(axis=1, keepdims=True) * x - ratios @ x) / 30

    return FixedPoint(
        update, lambda rng: objects[:, :2], lambda x: -((cdist(x, x) - wanted) ** 2).sum()
    )


def tensor_factors(rng):
    """Chemometrics: alternating least squares for three collinear factors of a cube."""
    truth = rng.normal(size=(3, 10, 3)) + rng.normal(size=(3, 10, 1))
    cube = np.einsum("ir,jr,kr->ijk", *truth) + rng.normal(0, 0.1, (10, 10, 10))

    def update(x):
        x = x.copy()
        for axis in range(3):
            left, right = np.delete(x, axis, 0)
            projected = np.einsum("ijk,jr,kr->ri", np.moveaxis(cube, axis, 0), left, right)
            x[axis] = np.linalg.solve((left.T @ left) * (right.T @ right), projected).T
        return x

    def objective(x):
        return -((np.einsum("ir,jr,kr->ijk", *x) - cube) ** 2).sum()

    return FixedPoint(update, lambda rng: truth + rng.normal(0, 0.5, truth.shape), objective)


def hmmlearn_step(rng):
    """One Baum-Welch step of hmmlearn, which refuses probabilities that do not sum to 1."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)

    def model_of(x):
        model = CategoricalHMM(2, n_features=4, n_iter=1, init_params="", implementation="scaling")
        model.startprob_, model.transmat_, model.emissionprob_ = x["first"], x["moves"], x["emits"]
        return model

    truth = {
        "first": np.array([0.5, 0.5]),
        "moves": np.array([[0.9, 0.1], [0.2, 0.8]]),
        "emits": np.array([[0.5, 0.3, 0.1, 0.1], [0.1, 0.2, 0.3, 0.4]]),
    }
    symbols = model_of(truth).sample(1500, int(rng.integers(2**31)))[0]

    def update(x):
        model = model_of(x).fit(symbols)
        return {"first": model.startprob_, "moves": model.transmat_, "emits": model.emissionprob_}

    def start(rng):
        return truth | {"emits": rng.dirichlet(np.full(4, 5), 2)}

    return FixedPoint(update, start, lambda x: model_of(x).score(symbols))


def scikit_learn_step(rng):
    """One EM step of scikit-learn's mixture, in precisions, which checks all that it is given."""
    data = rng.normal(size=(600, 2)) + 1.8 * rng.integers(3, size=(600, 1))

    def update(x):
        given = {f"{name}_init": values for name, values in x.items()}
        model = GaussianMixture(3, max_iter=1, reg_covar=0, init_params="random", **given).fit(data)
        new = {"weights": model.weights_, "means": model.means_, "precisions": model.precisions_}
        return new, len(data) * model.lower_bound_

    def start(rng):
        spread = {"weights": np.full(3, 1 / 3), "precisions": np.array([np.eye(2)] * 3)}
        return spread | {"means": np.quantile(data, [0.2, 0.5, 0.8], axis=0)}

    return FixedPoint(update, start, returns_objective=True)


PROBLEMS = (
    page_rank,
    market_shares,
    mean_field,
    radiative_transfer,
    riccati,
    heated_plate,
    scaling,
    tensor_factors,
    hmmlearn_step,
    scikit_learn_step,
)
