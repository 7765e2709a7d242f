"""The estimator, against scikit-learn's own."""

import multiprocessing
import pickle
import warnings

import numpy as np
import pytest
from mixture.test_fit import HARD
from oracle import random_mixture, two_blobs
from scipy import stats
from sklearn import mixture
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import emaccel
from emaccel.gaussian.kinds import KINDS
from emaccel.methods.registry import BUILT_IN
from emaccel.sklearn import GaussianMixture

DATA = random_mixture(np.random.default_rng(2), 3, 3, separation=3.5).sample(600, 3)
FITTED = ("weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_")
FITTED += ("converged_", "n_iter_", "lower_bound_")

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def assert_same_fit(ours, theirs):
    for name in FITTED:
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-7, 1e-9)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("covariance", KINDS)
def test_scikit_learns_checks(covariance):
    results = check_estimator(GaussianMixture(covariance_type=covariance))
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("init", ["kmeans", "k-means++", "random", "random_from_data"])
@pytest.mark.parametrize("covariance", KINDS)
def test_em_is_scikit_learns(covariance, init):
    settings = {"covariance_type": covariance, "init_params": init, "random_state": 1}
    settings |= {"tol": 1e-5, "max_iter": 60, "reg_covar": 0.01}
    ours = GaussianMixture(3, method="EM", **settings).fit(DATA)
    theirs = mixture.GaussianMixture(3, **settings).fit(DATA)
    assert_same_fit(ours, theirs)
    assert ours.bic(DATA) == pytest.approx(theirs.bic(DATA))
    np.testing.assert_allclose(ours.sample(5)[0], theirs.sample(5)[0], atol=1e-6)


@pytest.mark.parametrize("given", [("weights", "means", "precisions"), ("means",), ("precisions",)])
@pytest.mark.parametrize("covariance", KINDS)
def test_given_and_warm_starts_are_scikit_learns(covariance, given):
    rough = mixture.GaussianMixture(3, covariance_type=covariance, random_state=0).fit(DATA[:50])
    settings = {f"{name}_init": getattr(rough, f"{name}_") for name in given}
    settings |= {"covariance_type": covariance, "random_state": 0, "warm_start": True}
    ours = GaussianMixture(3, method="EM", tol=1e-3, max_iter=1, **settings)
    theirs = mixture.GaussianMixture(3, max_iter=1, **settings)
    for _ in range(25):
        assert_same_fit(ours.fit(DATA), theirs.fit(DATA))
    assert ours.converged_


@pytest.mark.parametrize("covariance", KINDS)
@pytest.mark.parametrize("method", [method.name for method in BUILT_IN])
def test_every_method_reaches_ems_fixed_point_under_a_ridge(method, covariance):
    settings = {"covariance_type": covariance, "reg_covar": 0.2, "random_state": 0}
    data = two_blobs(2.5, points=600)  # With more components, such a ridge would merge some.
    ours = GaussianMixture(2, method=method, max_iter=20_000, **settings).fit(data)
    em = GaussianMixture(2, method="EM", tol=1e-14, **settings).fit(data)
    assert ours.converged_
    np.testing.assert_allclose(ours.means_, em.means_, atol=2e-3)
    np.testing.assert_allclose(ours.covariances_, em.covariances_, atol=2e-3)


def test_the_defaults_converge_where_scikit_learns_stop_short(real_data):
    data = np.loadtxt(real_data / "gvhd_pos.csv", delimiter=",", skiprows=1)
    ours = GaussianMixture(5, random_state=0).fit(data)
    start = {
        f"{name}_init": getattr(ours, f"{name}_") for name in ("weights", "means", "precisions")
    }
    further = mixture.GaussianMixture(5, tol=0, max_iter=30, **start).fit(data)
    assert (further.score(data) - ours.score(data)) * len(data) < 1e-3
    theirs = mixture.GaussianMixture(5, random_state=0).fit(data)
    assert (ours.score(data) - theirs.score(data)) * len(data) > 10


def test_a_weight_of_n_is_n_repeats():
    counts = np.random.default_rng(0).integers(0, 4, len(DATA))
    weighted = GaussianMixture(3, random_state=0).fit(DATA, sample_weight=counts)
    assert_same_fit(weighted, clone(weighted).fit(np.repeat(DATA, counts, axis=0)))
    scaled = clone(weighted).fit(DATA, sample_weight=counts / 7.5)
    assert scaled.lower_bound_ == pytest.approx(weighted.lower_bound_, abs=1e-7)


def test_pipeline_search_and_pickle():
    pipeline = make_pipeline(StandardScaler(), GaussianMixture(random_state=0))
    search = GridSearchCV(pipeline, {"gaussianmixture__n_components": [1, 3]}, cv=3).fit(DATA)
    assert search.best_params_ == {"gaussianmixture__n_components": 3}
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(search)).predict(DATA), search.predict(DATA)
    )


@pytest.mark.parametrize("reg_covar", [0, 1e-6])
@pytest.mark.parametrize("covariance", KINDS)
@pytest.mark.parametrize("name", [*HARD, "too few distinct"])
def test_hard_data_gives_a_finite_fit(name, covariance, reg_covar):
    data = HARD.get(name, np.repeat(DATA[:2], 20, axis=0))
    data = data.reshape(len(data), -1)
    model = GaussianMixture(3, covariance_type=covariance, reg_covar=reg_covar, random_state=0)
    model.set_params(max_iter=5000).fit(data)
    assert model.converged_ and len(model.weights_) == 3
    assert np.isfinite(model.predict_proba(data)).all() and np.isfinite(model.score(data))


def test_a_capped_fit_warns():
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not GaussianMixture(3, max_iter=2).fit(DATA).converged_


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "SQUAREN"}, "Did you mean"),
        ({"covariance_type": "round"}, "covariance_type"),
        ({"weights_init": [0.5, 0.6]}, "sum to 1"),
        ({"means_init": [[0, 0]]}, "means_init should have the shape"),
        ({"precisions_init": -np.array([np.eye(3)] * 2)}, "not positive definite"),
    ],
)
def test_bad_arguments_are_value_errors(settings, message):
    with pytest.raises(ValueError, match=message):
        GaussianMixture(2, **settings).fit(DATA)


@pytest.mark.parametrize("covariance", KINDS)
def test_scores_and_labels_are_scikit_learns(covariance):
    ours = GaussianMixture(3, covariance_type=covariance, random_state=0).fit(DATA)
    theirs = mixture.GaussianMixture(3, covariance_type=covariance)
    vars(theirs).update({name: getattr(ours, name) for name in FITTED})
    for method in ("predict", "predict_proba", "score_samples", "score", "bic", "aic"):
        for data in (DATA, DATA[::2].tolist()):
            expected = getattr(theirs, method)(np.array(data))
            np.testing.assert_allclose(getattr(ours, method)(data), expected, 1e-10, 1e-13)
    for bad, message in ((DATA[:, :2], "3 features"), (DATA * np.nan, "NaN")):
        with pytest.raises(ValueError, match=message):
            ours.predict(bad)


@pytest.mark.parametrize(("offset", "kind"), [(1.7e9, np.float64), (20_000, np.float32)])
@pytest.mark.parametrize("covariance", KINDS)
def test_scores_keep_their_digits_far_from_zero(covariance, offset, kind):
    data = (DATA + offset).astype(kind)
    model = GaussianMixture(3, covariance_type=covariance, random_state=0).fit(data)
    matrices = KINDS[covariance].matrices(model.covariances_, 3, 3)
    parts = zip(model.weights_, model.means_, matrices, strict=True)
    joint = np.array([w * stats.multivariate_normal(m, c).pdf(data) for w, m, c in parts])
    np.testing.assert_allclose(model.score_samples(data), np.log(joint.sum(axis=0)), 1e-9)
    np.testing.assert_array_equal(model.predict(data), joint.argmax(axis=0))


@pytest.mark.parametrize("method", ["score", "bic", "aic"])
def test_criteria_take_weights(method):
    counts = np.random.default_rng(0).integers(0, 4, len(DATA))
    call = getattr(GaussianMixture(3, random_state=0).fit(DATA), method)
    assert call(DATA, sample_weight=counts) == pytest.approx(call(DATA.repeat(counts, axis=0)))
    assert call(DATA, sample_weight=np.full(600, 1 / 600)) == pytest.approx(call(DATA))


def test_components_on_repeated_values_warn_and_tiny_units_do_not():
    with pytest.warns(emaccel.FitWarning, match="repeated values"):
        GaussianMixture(8, random_state=0).fit(np.rint(two_blobs(6, points=600)[:, :1]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        GaussianMixture(2, random_state=0).fit(two_blobs(6, points=600) * 5e-4)


def test_an_outliers_spike_does_not_lose_to_a_far_worse_fit():
    data = np.vstack([two_blobs(6, points=300), [40, 40]])
    model = GaussianMixture(3, n_init=20, init_params="random_from_data", random_state=0).fit(data)
    assert model.weights_.min() == pytest.approx(1 / 301)


def test_the_search_finds_what_one_start_misses():
    centres = 7.0 * np.array([(i, j) for i in range(6) for j in range(6)])
    data = centres.repeat(60, axis=0) + np.random.default_rng(0).standard_normal((2160, 2))
    model = GaussianMixture(36, init_params="search", random_state=0).fit(data)
    np.testing.assert_allclose(model.weights_, 1 / 36, rtol=0.05)
    with pytest.raises(ValueError, match="finds its own starts"):
        model.set_params(means_init=centres).fit(data)


@pytest.mark.parametrize("step", ["_m_step", "_e_step"])
def test_a_subclass_with_its_own_step_is_refused(step):
    own = type("Own", (GaussianMixture,), {step: lambda *arguments: None})
    with pytest.raises(ValueError, match=f"{step}.*accelerate"):
        own(2).fit(DATA)


def fit_many_rows():
    return GaussianMixture(3, random_state=0).fit(np.tile(DATA, (100, 1))).lower_bound_


def test_a_forked_worker_fits_after_its_parent():
    expected = fit_many_rows()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(fit_many_rows).get(60) == pytest.approx(expected)
