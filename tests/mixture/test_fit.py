"""`emaccel.fit` on weights, collapses and hard data."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import random_mixture, two_blobs

import emaccel
from emaccel.gaussian.kinds import KINDS
from emaccel.methods.registry import BUILT_IN

BLOBS = two_blobs(5, points=300)
NOISE = np.random.default_rng(0).standard_normal((300, 40))
HARD = {
    "duplicates": np.repeat(BLOBS[:6], 100, axis=0),
    "a heap of duplicates": np.vstack([BLOBS, np.full((200, 2), 2.5)]),
    "constant column": np.column_stack([BLOBS, np.full(300, 7.0)]),
    "collinear column": np.column_stack([BLOBS, BLOBS @ [2, -3]]),
    "more columns than rows": NOISE[:10],
    "one column": BLOBS[:, 0],
    "integers": np.rint(BLOBS).astype(np.int16),
    "booleans": NOISE[:, :4] > 0,
    "float32": BLOBS.astype(np.float32),
    "far outlier": np.vstack([BLOBS, [1e12, -1e12]]),
    "as many points as components": BLOBS[:3],
    "mixed scales": BLOBS * [1e-12, 1e12],
    "column order": np.asfortranarray(BLOBS)[::-1],
}

pytestmark = pytest.mark.filterwarnings("ignore:too few rows")


def same_partition(first, second):
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


@pytest.mark.parametrize("covariance", KINDS)
@pytest.mark.parametrize("name", HARD)
def test_hard_data_gives_a_finite_converged_fit(name, covariance):
    for k in (1, 3):
        fit = emaccel.fit(HARD[name], k, covariance=covariance, starts=2, max_iterations=5000)
        assert fit.converged
        density = fit.mixture.log_density(HARD[name]).sum()
        assert fit.log_likelihood == pytest.approx(density, rel=1e-4)


@pytest.mark.parametrize("name", ["constant column", "collinear column", "float32"])
def test_a_useless_column_leaves_the_clusters(name):
    expected = emaccel.fit(BLOBS, 2).mixture.labels(BLOBS)
    assert same_partition(emaccel.fit(HARD[name], 2).mixture.labels(HARD[name]), expected)


def test_a_far_outlier_takes_one_component_and_leaves_the_rest():
    fit = emaccel.fit(HARD["far outlier"], 3)
    assert same_partition(fit.mixture.labels(BLOBS), emaccel.fit(BLOBS, 2).mixture.labels(BLOBS))
    assert len(fit.spikes) == 1


@pytest.mark.parametrize("covariance", KINDS)
@pytest.mark.parametrize(("scale", "shift"), [(1e-7, 0), (1, 1e9), (1e9, 0)])
def test_units_and_origin_do_not_change_the_labels(scale, shift, covariance):
    data = random_mixture(np.random.default_rng(4), 3, 3, separation=4).sample(500, 5)
    moved = data * scale + shift
    first, second = (emaccel.fit(x, 3, covariance=covariance).mixture for x in (data, moved))
    np.testing.assert_array_equal(first.labels(data), second.labels(moved))


@pytest.mark.parametrize("covariance", KINDS)
@pytest.mark.parametrize("method", [method.name for method in BUILT_IN])
def test_a_weight_of_n_is_n_repeats(method, covariance):
    data = two_blobs(3, points=150)
    counts = np.random.default_rng(1).integers(0, 4, len(data))
    settings = {"covariance": covariance, "starts": 1}
    weighted = emaccel.fit(data, 2, method, sample_weight=counts, **settings)
    repeated = emaccel.fit(np.repeat(data, counts, axis=0), 2, method, **settings)
    assert weighted.converged
    np.testing.assert_allclose(weighted.trace[:5], repeated.trace[:5], rtol=1e-10)
    np.testing.assert_allclose(weighted.mixture.means, repeated.mixture.means, atol=1e-3)


COLLAPSING = np.vstack([BLOBS, np.full((3, 2), 12.0)])
DOOMED = emaccel.Mixture([0.45, 0.45, 0.1], [[0, 0], [5, 5], [12, 12]], [np.eye(2)] * 3)


@pytest.mark.parametrize("method", ["EM", "CG+EM", "SQUAREM", "DAAREM", "auto"])
def test_each_answer_to_a_collapse(method):
    def run(answer):
        return emaccel.fit(COLLAPSING, 3, method, DOOMED, on_collapse=answer, init="paper")

    recorded, floored, deleted, prior = map(run, ("record", "floor", "delete", "prior"))
    assert recorded.status == "collapsed"
    assert floored.converged and floored.floored == floored.spikes == (2,)
    assert deleted.converged and deleted.removed == (2,) and len(deleted.mixture.weights) == 2
    assert deleted.iterations > recorded.iterations  # The count runs on.
    assert prior.converged and prior.used_prior
    assert prior.mixture.covariances[2, 0, 0] > 100 * floored.mixture.covariances[2, 0, 0]
    restarted = run("restart")
    assert restarted.converged and restarted.restarts >= 1


@pytest.mark.parametrize("method", ["CG+EM", "PEM(1.9)", "SQUAREM", "DAAREM", "QN", "auto"])
def test_accelerators_reach_ems_fixed_point_under_a_floor(method):
    data = np.vstack([two_blobs(2, points=400), np.full((3, 2), 12.0)])
    em, fit = (emaccel.fit(data, 3, name, DOOMED, tolerance=1e-9) for name in ("EM", method))
    assert fit.converged and fit.floored == (2,)
    assert fit.iterations < em.iterations
    np.testing.assert_allclose(fit.mixture.covariances, em.mixture.covariances, 1e-3, 1e-9)


def test_a_spike_on_a_few_ordinary_rows_does_not_win_among_starts():
    data = np.vstack([BLOBS, np.tile([1.0, 1.5], (2, 1))])
    narrow = [np.eye(2), np.eye(2), 1e-5 * np.eye(2)]
    onto = emaccel.Mixture([0.49, 0.5, 0.01], [[0, 0], [5, 5], [1, 1.5]], narrow)
    alone, among = (emaccel.fit(data, 3, start=onto, starts=n) for n in (1, 10))
    assert alone.spikes and not among.spikes
    assert among.log_likelihood < alone.log_likelihood


@given(
    rows=st.lists(st.tuples(st.integers(-3, 3), st.integers(0, 2)), min_size=1, max_size=25),
    k=st.integers(1, 4),
    covariance=st.sampled_from(list(KINDS)),
    scale=st.sampled_from([1e-20, 1, 1e20]),
)
def test_any_small_table_gives_a_fit_or_a_clear_error(rows, k, covariance, scale):
    data = np.array(rows) * scale
    if len(set(rows)) < k:
        with pytest.raises(emaccel.InputError, match="distinct points"):
            emaccel.fit(data, k, covariance=covariance)
    else:
        fit = emaccel.fit(data, k, covariance=covariance, starts=2, max_iterations=3000)
        assert fit.converged and np.isfinite(fit.mixture.probabilities(data)).all()


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        ([[1, np.inf], [2, 3]], {}, "inf at row 0, column 1"),
        ([[1, 2], [np.nan, 3]], {}, "nan at row 1, column 0"),
        ([["a", "b"]], {}, "real numbers"),
        (np.empty((0, 2)), {}, "not be empty"),
        (np.ones((50, 2)), {}, "distinct points"),
        (BLOBS, {"covariance": "ful"}, "Did you mean 'full'"),
        (BLOBS, {"method": "PEM(0)"}, "above 0"),
        (BLOBS, {"sample_weight": -np.ones(300)}, "not negative"),
        (BLOBS, {"start": DOOMED}, "start has means of shape"),
        (BLOBS, {"starts": 10**9}, "at most"),
        (BLOBS, {"threads": 0}, "threads"),
    ],
)
def test_bad_input_names_its_cause(data, settings, message):
    with pytest.raises(emaccel.InputError, match=message):
        emaccel.fit(data, 2, **settings)


def test_a_whole_fit_has_the_same_bits_for_any_threads_and_one_copy_of_the_data():
    truth = random_mixture(np.random.default_rng(0), 12, 3, separation=5)
    data = truth.sample(400_000, 1)
    fits = [emaccel.fit(data, 12, start=truth, max_iterations=5, threads=n) for n in (1, 2)]
    tracemalloc.start()
    fits.append(emaccel.fit(data, 12, start=truth, max_iterations=5, threads=5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * data.nbytes  # The doubts about a table take up to 4 MB.
    assert len({pickle.dumps(fit) for fit in fits}) == 1


def test_a_search_adds_nothing_as_long_as_the_data():
    data = random_mixture(np.random.default_rng(0), 2, 2, separation=5).sample(3_000_000, 1)
    emaccel.fit(data[:500], 2)  # Compiling takes memory too.
    tracemalloc.start()
    emaccel.fit(data, 2, starts=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * data.nbytes
