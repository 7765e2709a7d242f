"""`emaccel.accelerate` on Hasselblad's two-Poisson mixture, whose answer is published."""

import numpy as np
import pytest
from scipy.special import factorial

from emaccel import FitWarning, InputError, accelerate

DAYS = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
DEATHS = np.arange(10)
START = (0.3, 1, 2.5)
ANSWER = (0.359885, 1.256095, 2.663404)


def joint(x):
    rates = x[1:, None]
    return np.array([[x[0]], [1 - x[0]]]) * np.exp(-rates) * rates**DEATHS / factorial(DEATHS)


def update(x):
    shares = DAYS * joint(x) / joint(x).sum(axis=0)
    return np.array([shares[0].sum() / DAYS.sum(), *(shares @ DEATHS / shares.sum(axis=1))])


def objective(x):
    return DAYS @ np.log(joint(x).sum(axis=0))


def test_plain_em_takes_the_published_count():
    assert accelerate(update, START, method="EM", tolerance=1e-8).iterations == 2586


@pytest.mark.parametrize("safeguard", [None, objective])
@pytest.mark.parametrize("method", ["SQUAREM", "DAAREM"])
def test_the_published_answer_in_few_calls(method, safeguard):
    calls = []
    result = accelerate(lambda x: calls.append(x) or update(x), START, safeguard, method=method)
    assert result.converged
    assert result.iterations == len(calls) <= 100
    assert result.x == pytest.approx(ANSWER, abs=3e-6)
    assert np.linalg.norm(update(result.x) - result.x) < 1e-8


@pytest.mark.parametrize("method", ["QN", "QN(3)", "Parabolic", "Adaptive", "PEM(1.9)", "auto"])
def test_the_other_methods_get_there_too(method):
    result = accelerate(update, START, objective, method=method, tolerance=1e-8)
    assert result.x == pytest.approx(ANSWER, abs=3e-6)
    assert result.iterations < 1500
    assert result.objective == objective(result.x)


@pytest.mark.parametrize("fault", [lambda x: 1 / 0, lambda x: x * np.nan, lambda x: None])
@pytest.mark.parametrize("method", ["SQUAREM", "DAAREM", "QN", "auto"])
def test_a_proposal_that_fails_is_survived(method, fault):
    plain, refused = {START}, []

    def fussy(x):
        if tuple(x) not in plain and len(refused) < 5:
            refused.append(x)
            return fault(x)
        plain.add(tuple(update(x)))
        return update(x)

    result = accelerate(fussy, START, objective, method=method)
    assert len(refused) == 5
    assert result.x == pytest.approx(ANSWER, abs=3e-6)


def test_infeasible_points_are_never_passed_on():
    seen = []
    accelerate(lambda x: seen.append(x[0]) or update(x), START, feasible=lambda x: x[0] < 0.35989)
    assert max(seen) < 0.35989


def test_any_shape_and_an_update_that_works_in_place():
    def halve(x):
        x += 3
        x /= 2
        return x

    start = np.zeros((2, 3))
    np.testing.assert_allclose(accelerate(halve, start).x, np.full((2, 3), 3.0))
    assert not start.any()


def test_the_cap_is_reported():
    result = accelerate(lambda x: x + 1, [0.0], max_iterations=30)
    assert (result.iterations, result.converged) == (30, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "CG+EM", "objective": objective}, "needs a gradient"),
        ({"method": "Parabolic"}, "needs an objective"),
        ({"method": "SQUAREN"}, "Did you mean 'SQUAREM'"),
        ({"feasible": lambda x: False}, "failed at x0"),
        ({"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        accelerate(update, START, **arguments)


def test_a_step_lost_in_rounding_is_no_convergence():
    with pytest.warns(FitWarning, match="no fixed point"):
        assert not accelerate(lambda x: x + 1, [0.0, 1.0]).converged
    far = accelerate(lambda x: x / 2 + 2.0**60, [0.0, 1.0])
    assert far.converged and far.x == pytest.approx(2.0**61)
