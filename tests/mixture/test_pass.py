"""The compiled pass against NumPy, SciPy and finite differences."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import em_step, problem_at, random_mixture
from scipy import stats

import emaccel
from emaccel import Mixture
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.mixture.priors import conjugate_prior

each_kind = pytest.mark.parametrize("covariance", ALL_KINDS)


def assert_matches_oracle(data, mixture, sample_weight=None):
    problem, theta = problem_at(data, mixture, sample_weight)
    point = problem.evaluate(theta)
    log_likelihood, *expected = em_step(data, mixture, sample_weight)
    weights, means, covariances = problem.split(point.update)
    assert point.objective == pytest.approx(log_likelihood, rel=1e-12)
    found = (weights, means - problem.split(theta)[1], covariances)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-10)


@each_kind
@pytest.mark.parametrize("d", [1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 20, 64, 93])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_every_path_matches_the_oracle(covariance, d, offset):
    generator = np.random.default_rng(d)
    near = random_mixture(generator, 3, d, covariance)
    mixture = Mixture(near.weights, near.means + offset, near.covariances, covariance)
    assert_matches_oracle(mixture.sample(700, generator), mixture)


@given(
    n=st.integers(1, 700),
    d=st.integers(1, 12),
    k=st.integers(1, 20),
    covariance=st.sampled_from(list(ALL_KINDS)),
    weighted=st.booleans(),
)
def test_any_shape_matches_the_oracle(n, d, k, covariance, weighted):
    generator = np.random.default_rng([n, d, k])
    mixture = random_mixture(generator, k, d, covariance)
    weights = generator.exponential(size=n) if weighted else None
    assert_matches_oracle(mixture.sample(n, generator), mixture, weights)


@each_kind
@pytest.mark.parametrize("separation", [500, 1e5])
def test_clusters_far_from_each_other_lose_no_digits(covariance, separation):
    generator = np.random.default_rng(0)
    mixture = random_mixture(generator, 3, 6, covariance, separation)
    assert_matches_oracle(mixture.sample(3000, generator), mixture)


def test_many_equal_components_do_not_overflow_the_product_of_sums():
    mixture = Mixture(np.full(500, 1 / 500), np.zeros((500, 1)), np.ones(500))
    assert_matches_oracle(mixture.sample(1000, 0), mixture)


@each_kind
@pytest.mark.parametrize("with_prior", [False, True])
def test_gradient_matches_finite_differences(covariance, with_prior):
    generator = np.random.default_rng(1)
    mixture = random_mixture(generator, 3, 5, covariance)
    data = random_mixture(generator, 3, 5).sample(60, generator)
    prior = conjugate_prior(ALL_KINDS[covariance], 3, np.arange(1.0, 6)) if with_prior else None
    problem, theta = problem_at(data, mixture, generator.exponential(size=60), prior=prior)
    gradient = problem.evaluate(theta).gradient
    for step in np.eye(len(theta)) * 1e-6:
        weights, _, covariances = problem.split(step)
        weights -= weights.mean()
        if not ALL_KINDS[covariance].independent:
            covariances += covariances.swapaxes(-1, -2).copy()
        rise = problem.evaluate(theta + step).objective - problem.evaluate(theta - step).objective
        assert gradient @ step * 1e6 == pytest.approx(rise / 2e-6, rel=1e-5, abs=1e-5)


@each_kind
def test_log_prior_matches_scipy_up_to_a_constant(covariance):
    generator = np.random.default_rng(2)
    k, d = 3, 4
    data = generator.standard_normal((50, d))
    prior = conjugate_prior(ALL_KINDS[covariance], k, np.ones(d))
    gaps = []
    for _ in range(3):
        mixture = random_mixture(generator, k, d, covariance)
        problem, theta = problem_at(data, mixture, prior=prior)
        point = problem.evaluate(theta)
        expected = stats.dirichlet(np.full(k, (k + 1) / k)).logpdf(mixture.weights)
        if ALL_KINDS[covariance].independent:
            expected += stats.invgamma(0.5 / k, scale=0.5 / k).logpdf(mixture.covariances).sum()
        else:
            wishart = stats.invwishart(1 / k + d - 1, np.eye(d) / k)
            expected += sum(map(wishart.logpdf, mixture.covariances.reshape(-1, d, d)))
        gaps.append(point.objective - point.log_likelihood - expected)
    assert np.ptp(gaps) < 1e-9


@each_kind
def test_the_preconditioner_turns_the_gradient_into_the_em_step(covariance):
    mixture = random_mixture(np.random.default_rng(3), 3, 5, covariance, separation=3)
    problem, theta = problem_at(mixture.sample(50_000, 0), mixture)
    point = problem.evaluate(theta)
    error = problem.precondition(point.gradient) - point.em_direction
    assert np.linalg.norm(error) < 0.05 * np.linalg.norm(point.em_direction)


@each_kind
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf])
def test_no_nan_or_infinity_is_feasible(covariance, poison):
    mixture = random_mixture(np.random.default_rng(4), 2, 1, covariance)
    problem, theta = problem_at(mixture.sample(50, 0), mixture)
    for place in range(len(theta)):
        assert not problem.feasible(np.where(np.arange(len(theta)) == place, poison, theta))


@each_kind
def test_a_nan_inside_the_pass_is_not_hidden(covariance):
    mixture = random_mixture(np.random.default_rng(5), 2, 2, covariance)
    problem, theta = problem_at(mixture.sample(500, 0), mixture)
    problem.points.blocks[1, 1, 17] = np.nan
    assert problem.evaluate(theta) is None


@each_kind
def test_threads_change_no_bit(covariance):
    mixture = random_mixture(np.random.default_rng(6), 4, 6, covariance, separation=3)
    data = mixture.sample(150_000, 0)
    fits = [
        emaccel.fit(data, 4, start=mixture, max_iterations=8, threads=threads)
        for threads in (1, 2, 5)
    ]
    assert len({fit.trace.tobytes() + fit.mixture.covariances.tobytes() for fit in fits}) == 1


def test_a_cpu_without_wide_vectors_and_an_unwritable_install(tmp_path):
    """The kernel is right with four lanes too, and is then cached in the user's folder."""
    install = tmp_path / "site" / "emaccel"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(emaccel.__file__).parent, install, ignore=ignore)
    (install / "gaussian" / "kernel" / "__pycache__").touch()  # Stops root too, unlike chmod.
    script = (
        "import test_pass as t, numpy as np, emaccel.kernel.simd as s;"
        "m = t.random_mixture(np.random.default_rng(0), 3, 10);"
        "t.assert_matches_oracle(m.sample(500, 0), m); print(s.LANES)"
    )
    here = Path(__file__).parent
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {
        "PYTHONPATH": os.pathsep.join(map(str, [install.parent, here, here.parent])),
        "NUMBA_CPU_NAME": "generic",
        "HOME": str(tmp_path / "home"),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
    }
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, cwd=tmp_path, capture_output=True
    )
    assert done.stdout.strip() == b"4", done.stderr.decode()
    assert list((tmp_path / "home").rglob("*sweep*.kernel"))
