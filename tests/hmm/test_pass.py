"""The pass, against hmmlearn, brute force and finite differences."""

import itertools

import numpy as np
import pytest
from chains import KINDS, our_parameters, random_hmm, their_model, their_parameters
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from emaccel import HMM, fit_hmm
from emaccel.fitting.checks import as_offsets


@pytest.mark.parametrize("k", [1, 3, 7, 19])
@pytest.mark.parametrize("kind", KINDS)
def test_plain_em_is_hmmlearns(kind, k):
    rng = np.random.default_rng(k)
    start, lengths = random_hmm(rng, kind, k), [700, 1, 64, 65, 2, 668]
    X = random_hmm(rng, kind, k).sample(1500, rng)
    found = fit_hmm(X, k, "EM", start, 0, 4, lengths=lengths)
    theirs = their_model(start, n_iter=3).fit(X, lengths)
    for own, other in zip(our_parameters(found.model), their_parameters(theirs), strict=True):
        np.testing.assert_allclose(own, other, rtol=1e-7, atol=1e-10)
    assert found.log_likelihood == pytest.approx(theirs.score(X, lengths), rel=1e-10)
    model = found.model
    np.testing.assert_allclose(
        model.posteriors(X, lengths), theirs.predict_proba(X, lengths), atol=1e-7
    )
    assert model.decode(X, lengths)[1] == pytest.approx(theirs.decode(X, lengths)[0], rel=1e-9)


def log_emission(emissions, j, x):
    seen = ~np.isnan(x)
    if not seen.any():
        return 0.0
    if emissions.name == "categorical":
        return np.log(emissions.probabilities[j, int(x[0])])
    if emissions.name == "poisson":
        return stats.poisson.logpmf(x[seen], emissions.rates[j, seen]).sum()
    matrix = emissions.like.matrices()[j][np.ix_(seen, seen)]
    return stats.multivariate_normal.logpdf(x[seen], emissions.means[j, seen], matrix)


def all_paths(model, X):
    k = len(model.initial)
    paths = np.array(list(itertools.product(range(k), repeat=len(X))))
    each = np.array([[log_emission(model.emissions, j, x) for j in range(k)] for x in X])
    with np.errstate(divide="ignore"):
        moves = np.log(model.transitions[paths[:, :-1], paths[:, 1:]]).sum(axis=1)
        return paths, np.log(model.initial[paths[:, 0]]) + moves + each[range(len(X)), paths].sum(
            axis=1
        )


@given(
    st.sampled_from(KINDS), st.integers(1, 3), st.integers(1, 6), st.booleans(), st.integers(0, 999)
)
def test_short_sequences_by_brute_force(kind, k, steps, left_to_right, seed):
    rng = np.random.default_rng(seed)
    model = random_hmm(rng, kind, k, left_to_right)
    X = model.sample(steps, rng).astype(float)
    if kind != "categorical":
        X[rng.integers(steps)] *= 300  # Far from every state.
    X[rng.random(X.shape) < 0.25] = np.nan
    paths, joint = all_paths(model, X)
    total = logsumexp(joint)
    assert model.log_likelihood(X) == pytest.approx(total, rel=1e-10, abs=1e-10)
    path, value = model.decode(X)
    assert value == pytest.approx(joint.max(), rel=1e-10, abs=1e-10)
    assert joint[(paths == path).all(axis=1)] == pytest.approx(joint.max())
    shares = np.einsum("p,ptk->tk", np.exp(joint - total), np.eye(k)[paths])
    np.testing.assert_allclose(model.posteriors(X), shares, atol=1e-7)


@pytest.mark.parametrize("left_to_right", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_with_holes_the_gradient_is_right_and_em_never_falls(kind, left_to_right):
    rng = np.random.default_rng(1)
    model = random_hmm(rng, kind, 3, left_to_right)
    X = np.vstack([model.sample(10, rng) for _ in range(40)]).astype(float)
    X[rng.random(X.shape) < 0.2] = np.nan
    problem = model.problem(X, as_offsets([10] * 40, 400), 1)
    theta = problem.pack(model)
    gradient = problem.evaluate(theta).gradient
    step = 1e-6 * (problem.pack(random_hmm(rng, kind, 3, left_to_right)) - theta)
    ends = [problem.evaluate(theta + x).objective for x in (step, -step)]
    assert (ends[0] - ends[1]) / 2 == pytest.approx(gradient @ step, rel=1e-4)
    found = fit_hmm(X, 3, "EM", model, 0, 30, lengths=[10] * 40)
    assert np.diff(found.trace).min() > -1e-9
    np.testing.assert_array_equal(found.model.transitions > 0, model.transitions > 0)


@pytest.mark.parametrize("kind", ["full", "categorical"])
@pytest.mark.filterwarnings("ignore::emaccel.FitWarning")
def test_a_path_that_underflows_and_then_wins(kind):
    """Left to right, the data first says that state 0 was left, and then far more strongly not."""
    chain, X = ([1, 0], [[0.5, 0.5], [0, 1]]), np.repeat([0, 1, 0], [1, 400, 900])[:, None]
    if kind == "full":
        model = HMM.gaussian(*chain, [[0], [1]], [[[0.1]], [[0.1]]])
    else:
        model = HMM.categorical(*chain, [[0.99, 0.01], [0.01, 0.99]])
    theirs = their_model(model, n_iter=1)
    assert model.log_likelihood(X) == pytest.approx(theirs.score(X), rel=1e-10)
    np.testing.assert_allclose(model.posteriors(X), theirs.predict_proba(X), atol=1e-8)
    found = fit_hmm(X, 2, "EM", model, 0, 2).model
    np.testing.assert_allclose(found.transitions[0], theirs.fit(X).transmat_[0], atol=1e-8)


def test_ten_million_steps():
    model = HMM.categorical([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7]] * 2)
    X = np.tile([0, 1], 5_000_000)
    assert model.log_likelihood(X) == pytest.approx(5e6 * np.log(0.21), rel=1e-10)
    found = fit_hmm(X, 2, "EM", model, 0, 2).model
    np.testing.assert_allclose(found.transitions, model.transitions, rtol=1e-6)


@pytest.mark.parametrize("kind", ["diag", "poisson", "categorical"])
def test_threads_change_no_bit(kind):
    rng = np.random.default_rng(2)
    start = random_hmm(rng, kind, 5)
    X, lengths = start.sample(90_000, rng), rng.multinomial(90_000 - 50, [0.02] * 50) + 1
    fits = [fit_hmm(X, 5, "auto", start, 0, 8, lengths=lengths, threads=n) for n in (1, 2, 5)]
    assert len({fit.trace.tobytes() + fit.model.transitions.tobytes() for fit in fits}) == 1
