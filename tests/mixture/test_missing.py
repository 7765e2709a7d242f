"""EM with missing cells, against a row-by-row oracle and published values."""

import pickle

import numpy as np
import pandas as pd
import pytest
import studies
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_mixture
from scipy import special, stats
from sklearn.metrics import adjusted_rand_score
from untidy import far_outlier, many_zeros, noise_columns, pure_noise

import emaccel
from emaccel import InputError, Mixture
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.gaussian.points import Points
from emaccel.methods.registry import BUILT_IN
from emaccel.mixture.problem import MixtureProblem, Terms
from emaccel.sklearn import GaussianMixture

each_kind = pytest.mark.parametrize("covariance", ALL_KINDS)


def punched(data, share, seed=0):
    """Every row keeps a cell."""
    generator = np.random.default_rng(seed)
    holes = generator.random(data.shape) < share
    holes[np.arange(len(data)), generator.integers(data.shape[1], size=len(data))] = False
    return np.where(holes, np.nan, data)


def expectations(data, mixture):
    """Log joint densities (n, k), completed rows (n, k, d), and their covariances (n, k, d, d)."""
    (n, d), k = data.shape, len(mixture.weights)
    joint, rows, doubts = np.empty((n, k)), np.empty((n, k, d)), np.empty((n, k, d, d))
    for i, row in enumerate(data):
        seen = ~np.isnan(row)
        for j, (mean, matrix) in enumerate(zip(mixture.means, mixture.matrices(), strict=True)):
            part = matrix[np.ix_(seen, seen)]
            joint[i, j] = stats.multivariate_normal.logpdf(row[seen], mean[seen], part)
            slopes = np.linalg.solve(part, matrix[seen]).T
            rows[i, j] = mean + slopes @ (row - mean)[seen]
            doubts[i, j] = matrix - slopes @ matrix[seen]
    return joint + np.log(mixture.weights), rows, doubts


def problem_at(data, mixture, weights=None):
    points = Points(data, weights, keep_missing=True)
    problem = MixtureProblem(points, len(mixture.weights), Terms(mixture.kind))
    return problem, problem.pack(mixture)


@given(
    n=st.integers(2, 300),
    d=st.integers(2, 9),
    k=st.integers(1, 3),
    covariance=st.sampled_from(list(ALL_KINDS)),
    share=st.sampled_from([0.02, 0.3, 0.8]),
)
def test_one_pass_matches_the_oracle(n, d, k, covariance, share):
    generator = np.random.default_rng([n, d, k])
    mixture = random_mixture(generator, k, d, covariance)
    data, weights = punched(mixture.sample(n, generator), share), generator.exponential(size=n)
    joint, rows, doubts = expectations(data, mixture)
    total, shares = special.logsumexp(joint, axis=1), special.softmax(joint, axis=1)
    close = {"rtol": 1e-10, "atol": 1e-10}
    np.testing.assert_allclose(mixture.log_density(data), total, **close)
    np.testing.assert_allclose(mixture.probabilities(data), shares, **close)
    np.testing.assert_allclose(mixture.impute(data), np.einsum("nk,nka->na", shares, rows), **close)
    assert (mixture.labels(data) == joint.argmax(axis=1)).all()

    shares *= weights[:, None]
    counts = shares.sum(axis=0)
    means = np.einsum("nk,nka->ka", shares / counts, rows)
    squares = doubts + (rows - means)[..., None] * (rows - means)[..., None, :]
    matrices = np.einsum("nk,nkab->kab", shares / counts, squares)
    problem, theta = problem_at(data, mixture, weights)
    point = problem.evaluate(theta)
    assert point.objective == pytest.approx(weights @ total, rel=1e-11)
    expected = (counts / counts.sum(), means - problem.points.origin)
    expected += (mixture.kind.from_matrices(matrices, counts),)
    for ours, theirs in zip(problem.split(point.update), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, **close)


@each_kind
def test_the_gradient_matches_finite_differences(covariance):
    here, there = (random_mixture(np.random.default_rng(i), 3, 4, covariance) for i in (1, 2))
    problem, theta = problem_at(punched(here.sample(400, 0), 0.3), here)
    step = 1e-5 * (problem.pack(there) - theta)
    rise = problem.evaluate(theta + step).objective - problem.evaluate(theta - step).objective
    assert problem.evaluate(theta).gradient @ step == pytest.approx(rise / 2, rel=1e-6)


@each_kind
def test_em_never_falls_and_every_method_reaches_its_end(covariance):
    truth = random_mixture(np.random.default_rng(0), 2, 3, covariance, separation=4)
    data = punched(truth.sample(400, 1), 0.25)
    plain = emaccel.fit(data, 2, "EM", truth, keep_missing=True)
    assert np.diff(plain.trace).min() > -1e-9
    for method in BUILT_IN:
        found = emaccel.fit(data, 2, method, truth, keep_missing=True)
        assert found.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.05), method.name


def test_a_table_without_holes_gives_the_same_bits():
    data = far_outlier(np.random.default_rng(0), 300, 2)[0]
    assert len({pickle.dumps(emaccel.fit(data, 3, keep_missing=x)) for x in (True, False)}) == 1


def test_threads_change_no_bit():
    truth = random_mixture(np.random.default_rng(0), 3, 6, separation=5)
    data = punched(truth.sample(30_000, 1), 0.2)
    fits = (emaccel.fit(data, 3, starts=2, keep_missing=True, threads=n) for n in (1, 3))
    assert len(set(map(pickle.dumps, fits))) == 1


@pytest.mark.parametrize("draw", [far_outlier, many_zeros, noise_columns, pure_noise])
def test_the_search_chooses_the_groups(draw):
    complete, truth = draw(np.random.default_rng(1), 600, 3)
    data = punched(complete, 0.15)
    fit = emaccel.fit(data, range(1, 6), keep_missing=True)
    whole = ~np.isnan(data).any(axis=1)
    assert len(fit.model.weights) == truth.max() + 1
    assert adjusted_rand_score(truth[whole], fit.mixture.labels(data)[whole]) > 0.9


def test_airquality(real_data):
    data = pd.read_csv(real_data / "airquality.csv")[["Ozone", "Solar.R", "Wind", "Temp"]]
    found = emaccel.fit(data.convert_dtypes(), 1, keep_missing=True)
    assert found.log_likelihood == pytest.approx(-2326.69738, abs=1e-5)
    assert found.mixture.means[0] == pytest.approx(
        [41.87117, 184.84681, 9.95752, 77.88235], abs=1e-3
    )


def test_rows_and_columns_with_no_cells():
    mixture = Mixture([0.3, 0.7], [[0, 0], [5, 10]], [np.eye(2)] * 2)
    empty = np.full((1, 2), np.nan)
    assert mixture.probabilities(empty)[0] == pytest.approx([0.3, 0.7])
    assert mixture.impute(empty)[0] == pytest.approx([3.5, 7])
    data = mixture.sample(200, 0)
    padded = emaccel.fit(np.vstack([data, empty]), 2, keep_missing=True)
    assert padded.log_likelihood == emaccel.fit(data, 2).log_likelihood
    with pytest.raises(InputError, match=r"column 1 .* no cells"):
        emaccel.fit(data * [1, np.nan], 2, keep_missing=True)
    with pytest.raises(InputError, match="keep_missing=True"):
        emaccel.fit(punched(data, 0.1), 2)
    with pytest.raises(InputError, match="inf at row 1"):
        emaccel.fit([[np.nan, 1], [np.inf, 2]], 1, keep_missing=True)


@pytest.mark.parametrize("init", ["paper", "autoclass"])
def test_the_other_starts_take_holes(init):
    data = punched(Mixture([0.5, 0.5], [[0, 0], [6, 6]], [1, 1]).sample(300, 0), 0.2)
    found = emaccel.fit(data, 2, init=init, keep_missing=True)
    assert found.mixture.means == pytest.approx(np.array([[0, 0], [6, 6]]), abs=0.3)


@pytest.mark.parametrize("init", ["kmeans", "search"])
def test_the_estimator(init):
    data = punched(Mixture([0.5, 0.5], [[0, 0], [6, 6]], [1, 1]).sample(300, 0), 0.2)
    model = GaussianMixture(2, init_params=init, random_state=0, keep_missing=True).fit(data)
    best = emaccel.fit(data, 2, keep_missing=True)
    assert model.score(data) * len(data) == pytest.approx(best.log_likelihood, abs=1e-3)
    with pytest.raises(ValueError, match="keep_missing=True"):
        GaussianMixture(2).fit(data)


def test_from_a_file_with_holes_to_a_completed_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = punched(Mixture([0.5, 0.5], [[0, 0], [6, 6]], [1, 1]).sample(200, 0), 0.2)
    names = [f'=r,"{i}"' for i in range(200)]
    pd.DataFrame(data, names, ["a", "b"]).assign(lot=7).to_csv("holes.csv")
    options = ("holes.csv", "-k", "1..3", "--exclude", "l*")
    refused = studies.emaccel("fit", *options)
    assert "--keep-missing" in refused.stderr and "--drop-missing" in refused.stderr
    assert "2 full" in studies.emaccel("fit", *options, "--keep-missing", "--plot", "f.png").stdout
    assert (
        studies.emaccel("predict", "model.json", "holes.csv", "--impute", "full.csv").exit_code == 0
    )
    mixture = emaccel.load(tmp_path / "model.json").model
    full = pd.read_csv("full.csv", index_col=0, dtype=str).map(float)
    assert list(full.index) == [f"'{name}" for name in names]
    assert (full.to_numpy() == mixture.impute(data)).all()
    assert (pd.read_csv("labels.csv").label == mixture.labels(data)).all()

    dataset = {"name": "holes", "file": "holes.csv", "components": 2, "init": "kmeans++"}
    dataset |= {"exclude": "lot", "keep_missing": True}
    studies.run(studies.write_config(tmp_path, datasets=[dataset]), tmp_path)
    reached = studies.table(tmp_path / "tiny", "runs").log_likelihood
    assert reached.to_numpy() == pytest.approx(mixture.log_density(data).sum(), abs=0.01)
