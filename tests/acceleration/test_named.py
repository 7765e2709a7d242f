"""EM as people write it: named parameters, a step that gives its own objective, constraints."""

import numpy as np
import pytest
from oracle import two_blobs
from scipy.stats import multivariate_normal
from studies import run, table, write_config

import emaccel
from emaccel import FitWarning, InputError, accelerate

DATA = two_blobs(1.5, points=400)
START = {"weights": [0.4, 0.6], "means": [[-1, 1], [2, 1.5]], "spreads": [2 * np.eye(2)] * 2}
CONSTRAINTS = {"weights": "simplex", "spreads": "covariance"}


def step(theta, data):
    parts = zip(theta["weights"], theta["means"], theta["spreads"], strict=True)
    joint = np.array([w * multivariate_normal(m, s).pdf(data) for w, m, s in parts])
    shares = joint / joint.sum(axis=0)
    new = {
        "weights": shares.mean(axis=1),
        "means": shares @ data / shares.sum(axis=1)[:, None],
        "spreads": [np.cov(data.T, aweights=own, bias=True) for own in shares],
    }
    return new, np.log(joint.sum(axis=0)).sum()


def fit(update=step, x0=START, **keys):
    keys = {"returns_objective": True, "args": (DATA,), "constraints": CONSTRAINTS} | keys
    return accelerate(update, x0, **keys)


@pytest.fixture(scope="module")
def top():
    start = emaccel.Mixture(*START.values())
    return emaccel.fit(DATA, 2, "EM", start, tolerance=1e-11).log_likelihood


@pytest.mark.parametrize("method", ["auto", "SQUAREM", "ACX"])
def test_a_mixture_by_name_stays_inside_its_constraints(method, top):
    seen, accepted = [], []
    result = fit(
        lambda x, data: seen.append(x) or step(x, data), method=method, callback=accepted.append
    )
    assert result.converged and result.objective == pytest.approx(top, abs=1e-7)
    assert result.objective == step(result.x, DATA)[1]
    assert result.iterations == len(seen) == len(result.trace) > len(accepted) > 5
    assert result.x["spreads"].shape == accepted[-1]["spreads"].shape == (2, 2, 2)
    for x in seen:
        assert x["weights"].min() >= 0 and x["weights"].sum() == pytest.approx(1, abs=1e-12)
        assert np.linalg.eigvalsh(x["spreads"]).min() > 0
        assert (x["spreads"] == x["spreads"].swapaxes(1, 2)).all()


@pytest.mark.parametrize(
    "keys",
    [
        {"constraints": {"weights": "probability"}},
        {"constraints": None, "bounds": {"weights": (0, None)}},
        {"constraints": None},
    ],
)
def test_an_undeclared_sum_does_not_inflate_the_objective(keys, top):
    result = fit(**keys)
    assert result.converged and result.iterations < 300
    assert result.objective == pytest.approx(top, abs=1e-5) == result.trace.max()


def test_a_named_number_stays_a_number_and_a_positive_one_stays_positive():
    seen = []

    def shrink(x):
        seen.append(x["noise"])
        return {"noise": 0.9 * x["noise"], "mean": x["mean"] / 2 + 1}

    result = accelerate(shrink, {"noise": 1, "mean": [0, 0]}, constraints={"noise": "positive"})
    assert isinstance(result.x["noise"], float) and min(seen) > 0 and result.x["noise"] < 1e-7
    assert result.objective is None and np.isnan(result.trace).all()


def test_ctrl_c_keeps_the_best_point():
    seen, interrupts = [], []

    def interrupted(x, data):
        if len(seen) == 12 and not interrupts:
            interrupts.append(x)
            raise KeyboardInterrupt
        seen.append(step(x, data))
        return seen[-1]

    with pytest.warns(FitWarning, match="interrupted"):
        result = fit(interrupted)
    assert not result.converged
    assert result.objective == step(result.x, DATA)[1] >= max(value for _, value in seen[:-1])


def changed(**parts):
    def update(x, data):
        new, value = step(x, data)
        return {name: part for name, part in (new | parts).items() if part is not None}, value

    return update


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"update": changed(mean=0)}, "key 'mean', which x0 lacks. Did you mean 'means'"),
        ({"update": changed(means=None)}, "gave no 'means'"),
        ({"update": changed(means=[1, 2])}, r"shape \(2,\) for 'means', but x0\['means'\] has"),
        ({"update": changed(weights=[1, 1])}, "no 'simplex': along its last axis it sums to 2"),
        ({"update": lambda x, data: x}, r"must give \(parameters, objective\)"),
        ({"returns_objective": False}, "pass returns_objective=True"),
        ({"objective": len}, "not both"),
        ({"args": DATA}, "args must be a tuple"),
        ({"callback": 3}, "callback must be a function"),
        ({"constraints": {"spread": "covariance"}}, "Did you mean 'spreads'"),
        ({"constraints": {"spreads": "covarience"}}, "Did you mean 'covariance'"),
        ({"constraints": {"weights": "covariance"}}, "square in its last two axes"),
        ({"constraints": {"means": "positive"}}, "entry 0 of 'means' is -1, not positive"),
        ({"constraints": {"spreads": "simplex"}}, "sums to 2, not 1"),
        ({"constraints": {"means": "covariance"}}, "'means' is not positive definite"),
        ({"x0": START | {"means": [[np.nan, 0]] * 2}}, r"x0\['means'\] must be finite"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        fit(**keys)


def mixture_problem(rng):
    return emaccel.FixedPoint(
        step, lambda rng: START, constraints=CONSTRAINTS, returns_objective=True, args=(DATA,)
    )


def test_a_study_takes_the_same_forms(tmp_path, top):
    datasets = [{"name": "a", "problem": f"{__file__}:mixture_problem"}]
    run(write_config(tmp_path, starts=1, methods=["auto"], datasets=datasets), tmp_path)
    runs = table(tmp_path / "tiny", "runs")
    assert runs.objective[1] == pytest.approx(top, abs=1e-3) and runs.speedup[1] > 3
