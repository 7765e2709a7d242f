"""`accelerate` with and without bounds, and on mistakes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from emaccel import InputError, accelerate

METHODS = ["SQUAREM", "DAAREM", "QN", "Parabolic", "Adaptive", "PEM(1.9)", "auto"]


def grid(seed, size=12):
    """Mixing weights, most of which tend to 0."""
    rng = np.random.default_rng(seed)
    values = rng.normal(rng.choice([-2, 2], 200))
    each = np.exp(-((values[:, None] - np.linspace(-4, 4, size)) ** 2) / 2)
    update, objective = (
        lambda x: x * (1 / (each @ x) @ each) / 200,
        lambda x: np.log(each @ x).sum(),
    )
    return update, np.full(size, 1 / size), objective


def top(start, objective):
    total = {"type": "eq", "fun": lambda x: x.sum() - 1}
    box, options = [(1e-15, 1)] * len(start), {"ftol": 1e-13, "maxiter": 500}
    found = minimize(lambda x: -objective(x), start, bounds=box, constraints=total, options=options)
    return -found.fun


@pytest.mark.parametrize("bounds", [(0, None), (0, 1), (np.zeros(12), [None] * 6 + [1] * 6)])
@pytest.mark.parametrize("method", METHODS)
def test_a_boundary_optimum_is_reached_from_inside(method, bounds):
    (update, start, objective), seen = grid(0), []
    result = accelerate(
        lambda x: seen.append(x) or update(x), start, objective, method=method, bounds=bounds
    )
    assert result.converged and result.iterations == len(seen) and np.min(seen) >= 0
    assert result.x.sum() == pytest.approx(1, abs=1e-12)
    assert np.linalg.norm(update(result.x) - result.x) < 1e-8
    assert result.objective == objective(result.x) == pytest.approx(top(start, objective), abs=1e-4)


def test_a_boundary_is_reached_as_fast_whether_or_not_it_is_declared():
    forms = ({}, {"feasible": lambda x: (x >= 0).all()}, {"bounds": (0, None)})
    calls = [accelerate(*grid(1), **form).iterations for form in forms]
    assert max(calls) < 1.5 * min(calls) < accelerate(*grid(1), method="EM").iterations / 10


@given(st.floats(-5, 5), st.floats(0.1, 9), st.floats(-1, 2), st.sampled_from(["SQUAREM", "auto"]))
def test_any_box_holds_every_call(lower, width, place, method):
    upper, aim, seen = lower + width, lower + place * width, []

    def update(x):
        seen.append(x)
        return np.clip(x + 0.02 * (aim - x), [lower, -np.inf, lower], [upper, upper, np.inf])

    bounds, start = ([lower, None, lower], [upper, upper, None]), [lower + width / 3] * 3
    x = accelerate(update, start, lambda x: -((x - aim) ** 2).sum(), None, method, bounds=bounds).x
    assert np.min(seen, 0)[[0, 2]].min() >= lower and np.max(seen, 0)[:2].max() <= upper
    assert x == pytest.approx(
        [np.clip(aim, lower, upper), min(aim, upper), max(aim, lower)], abs=1e-5
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("guarded", [False, True])
@pytest.mark.parametrize("method", ["SQUAREM", "ACX", "auto"])
def test_without_bounds_no_leap_takes_a_weight_below_zero(method, guarded):
    for seed in range(4):
        (update, start, objective), seen = grid(seed, 8), []
        result = accelerate(
            lambda x, step=update, seen=seen: seen.append(x) or step(x),
            start,
            objective if guarded else None,
            method=method,
        )
        assert result.converged and np.min(seen) >= 0
        assert objective(result.x) == pytest.approx(top(start, objective), abs=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_parameter_may_change_sign():
    result = accelerate(lambda x: x + 0.001 * ([-3, 4] - x), [1, 0.5])
    assert result.x == pytest.approx([-3, 4], abs=1e-4) and result.iterations < 100


@pytest.mark.parametrize("method", [*METHODS, "EM"])
def test_a_negated_objective(method):
    update, start, objective = grid(0)
    with pytest.raises(InputError, match="lowers the objective"):
        accelerate(update, start, lambda x: -objective(x), method=method)


@pytest.mark.parametrize(
    ("update", "x0", "bounds", "message"),
    [
        (np.cos, [1, np.nan], None, "x0 must be finite"),
        (np.cos, ["a"], None, "x0 must be a rectangular array"),
        (np.transpose, np.ones((2, 3)), None, r"shape \(3, 2\), but x0 has shape \(2, 3\)"),
        (np.sum, [1, 2], None, "update gave shape"),
        (np.cos, [2], (0, 1), "x0 is outside"),
        (np.cos, [1], (2, 0), "lower bound is above"),
        (np.cos, [1], (0, [1, 2]), "bounds must be"),
        (np.negative, [1], (0, None), "outside the bounds"),
    ],
)
def test_mistakes_are_named(update, x0, bounds, message):
    with pytest.raises(InputError, match=message):
        accelerate(update, x0, bounds=bounds)


@pytest.mark.parametrize("bounds", [(-1e9, 1e9), (-1e12, None), (0, 1e9), (-900, 900)])
def test_a_distant_bound_does_no_harm(bounds):
    result = accelerate(lambda x: x * [0.99, 0.9] + [0.003, 0.17], [1.0, 1], bounds=bounds)
    assert result.x == pytest.approx([0.3, 1.7], abs=1e-5) and result.iterations < 150


@pytest.mark.parametrize("tiny", [-1e-40, 1e-40])
def test_a_coefficient_as_small_as_rounding_still_grows_to_its_limit(tiny):
    """The lasso by reweighted ridge, from a start that a larger penalty has left."""
    aims = np.array([3, np.sign(tiny) * 1.2, -2])
    result = accelerate(lambda x: aims * abs(x) / (abs(x) + 1), [1, tiny, -0.5])
    assert result.converged and result.x == pytest.approx(aims - np.sign(aims), rel=1e-6)
