"""`emaccel.hmmlearn` beside hmmlearn."""

import inspect
import pickle

import numpy as np
import pytest
from chains import KINDS, random_hmm, their_model, their_parameters
from hmmlearn import hmm
from sklearn.base import clone
from studies import finish, python

from emaccel import HMM, InputError
from emaccel import hmmlearn as ours

PRIORS = {
    "poisson": {"lambdas_prior": 30.0, "lambdas_weight": 20.0},
    "categorical": {"emissionprob_prior": 2.5},
}
NORMAL = {"means_prior": 0.5, "means_weight": 3, "covars_prior": 0.2, "covars_weight": 5}
LENGTHS = [300, 1, 299]


def pair(kind, method="EM", **settings):
    rng, letters = (
        np.random.default_rng(0),
        {"poisson": "stl", "categorical": "ste"}.get(kind, "stmc"),
    )
    settings["params"] = "".join(x for x in settings.get("params", letters) if x in letters)
    start, X = random_hmm(rng, kind, 3), random_hmm(rng, kind, 3).sample(600, rng)
    return their_model(start, ours, method=method, **settings), their_model(start, **settings), X


@pytest.mark.parametrize("params", ["stmcle", "tm", "smle"])
@pytest.mark.parametrize("kind", KINDS)
def test_priors_and_params_step_for_step(kind, params):
    settings = PRIORS.get(kind, NORMAL) | {"startprob_prior": 2.0, "transmat_prior": 1 + np.eye(3)}
    own, theirs, X = pair(kind, n_iter=5, params=params, **settings)
    own.fit(X, LENGTHS), theirs.fit(X, LENGTHS)
    for left, right in zip(their_parameters(own), their_parameters(theirs), strict=True):
        np.testing.assert_allclose(left, right, rtol=1e-7, atol=1e-12)
    assert own.monitor_.iter == theirs.monitor_.iter and own.n_features == theirs.n_features
    for name in ("score", "aic", "bic", "predict", "predict_proba"):
        np.testing.assert_allclose(
            getattr(own, name)(X, LENGTHS), getattr(theirs, name)(X, LENGTHS), atol=1e-6
        )
    for algorithm in ("viterbi", "map"):
        assert own.decode(X, LENGTHS, algorithm)[0] == pytest.approx(
            theirs.decode(X, LENGTHS, algorithm)[0]
        )
    np.testing.assert_allclose(
        own.get_stationary_distribution(), theirs.get_stationary_distribution()
    )


@pytest.mark.parametrize("kind", ["full", "tied", "spherical", "categorical"])
def test_auto_ends_where_em_under_the_prior_stands_still(kind):
    own, theirs, X = pair(
        kind, "auto", n_iter=5000, tol=1e-10, params="smce", **PRIORS.get(kind, NORMAL)
    )
    before = their_parameters(own.fit(X))
    assert own.monitor_.converged and np.diff(own.monitor_.history).min() > -1e-8
    np.testing.assert_array_equal(own.transmat_, theirs.transmat_)
    for old, new in zip(
        before, their_parameters(own.set_params(method="EM", n_iter=1).fit(X)), strict=True
    ):
        np.testing.assert_allclose(old, new, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("GaussianHMM", "diag"), ("PoissonHMM", "poisson"), ("CategoricalHMM", "categorical")],
)
def test_one_import_is_changed(name, kind):
    own, theirs = getattr(ours, name), getattr(hmm, name)
    assert list(inspect.signature(own).parameters) == [
        *inspect.signature(theirs).parameters,
        "method",
    ]
    drawn = random_hmm(np.random.default_rng(0), kind, 2)
    X = HMM(drawn.initial, [[0.9, 0.1], [0.2, 0.8]], drawn.emissions).sample(600, 0)
    model = pickle.loads(pickle.dumps(clone(own(2, random_state=0)).fit(X)))
    assert model.monitor_.converged
    assert (
        model.score(X)
        >= max(theirs(2, random_state=i, n_iter=100).fit(X).score(X) for i in range(3)) - 0.01
    )
    drawn, states = model.sample(50, random_state=1, currstate=1)
    assert drawn.shape == (50, X.shape[1]) and states[0] == 1
    with pytest.raises(ValueError, match="fit it"):
        own(2).predict(X)
    with pytest.raises(InputError, match="needs a gradient"):
        own(2, method="CG").fit(X)


def test_neither_hmmlearn_nor_scikit_learn_is_needed():
    script = "import sys; sys.modules.update(hmmlearn=None, sklearn=None);"
    script += "from emaccel.hmmlearn import CategoricalHMM as C; C(1).fit([[0], [1]]).get_params()"
    with python("-c", script) as process:
        assert finish(process) == (0, "")


def test_a_given_left_to_right_chain_and_given_means_are_respected():
    class Mine(ours.GaussianHMM):
        def __init__(self, *values, **named):
            super().__init__(3, *values, random_state=0, **named)

    X = np.random.default_rng(0).normal(np.repeat([10, 0, 5], 60))[:, None]
    model = Mine(init_params="cm", params="cmt")
    model.startprob_, model.transmat_ = [1, 0, 0], [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]]
    assert model.fit(X).means_.ravel() == pytest.approx([10, 0, 5], abs=0.3)
    other = Mine(init_params="stc", means_weight=np.ones((3, 1)), means_prior=5)
    other.means_ = [[4], [9], [1]]
    assert other.fit(X).means_.ravel() == pytest.approx([5, 10, 0], abs=0.4)
    with pytest.raises(InputError, match=r"transmat_prior .* shape \(3, 3\)"):
        Mine(transmat_prior=[1, 2]).fit(X)


def test_no_iterations_leave_the_start():
    own, theirs, X = pair("diag", n_iter=0)
    own.fit(X), theirs.fit(X)
    for left, right in zip(their_parameters(own), their_parameters(theirs), strict=True):
        np.testing.assert_allclose(left, right)
    assert own.monitor_.iter == theirs.monitor_.iter == 0


def test_what_hmmlearn_refuses_or_has_alone_is_refused_by_name():
    model = ours.CategoricalHMM(2, n_features=5, init_params="st")
    model.emissionprob_ = np.full((2, 3), 1 / 3)
    with pytest.raises(InputError, match="n_features is 5, but the parameters have 3"):
        model.fit([[0], [1], [2]])
    with pytest.raises(InputError, match="transmat_prior must be a number"):
        ours.PoissonHMM(2, transmat_prior=None).fit([[0], [1], [9]])
    with pytest.raises(ImportError, match="does not offer GMMHMM"):
        from emaccel.hmmlearn import GMMHMM  # noqa: F401
