"""`accelerate` ends as high as the plain iteration, in any units, or says that it has not."""

import numpy as np
import pytest
from acceleration.test_accelerate import ANSWER, START, objective, update
from hypothesis import given, settings
from hypothesis import strategies as st

from emaccel import InputError, accelerate
from emaccel.classic.problems import BUILT_IN

pytestmark = pytest.mark.filterwarnings("ignore::emaccel.FitWarning")


def draw(name, seed, **options):
    rng = np.random.default_rng(seed)
    problem = BUILT_IN[name](rng, **options)
    return problem, np.array(problem.start(rng), float)


def plain(problem, x, steps):
    for _ in range(steps):
        x = problem.update(x)
    return problem.objective(x)


def in_units(problem, start, units, guarded=True, with_objective=True):
    bounds = problem.bounds or ((0, None) if problem.simplexes else None)
    if bounds:
        low, high = (np.array(side, float) for side in bounds)
        bounds = [
            units * np.where(np.isnan(x), far, x) for x, far in ((low, -np.inf), (high, np.inf))
        ]
    return accelerate(
        lambda x: units * problem.update(x / units),
        units * start,
        (lambda x: problem.objective(x / units)) if with_objective else None,
        (lambda x: problem.feasible(x / units)) if problem.feasible and guarded else None,
        bounds=bounds if guarded else None,
        max_iterations=6000,
    )


@pytest.mark.parametrize("name", BUILT_IN)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), with_objective=st.booleans())
def test_the_promise_holds_in_random_units(name, seed, with_objective):
    problem, start = draw(name, seed)
    units = 10 ** np.random.default_rng(seed).uniform(-5, 5, start.shape)
    result = in_units(problem, start, units, with_objective=with_objective)
    x = result.x / units
    assert result.converged, result.message
    if with_objective:
        assert result.objective == pytest.approx(problem.objective(x), abs=1e-7)
        assert result.objective > result.trace.max() - 1e-5
    if problem.objective(x) < plain(problem, start, result.iterations) - 1e-4:
        # Then it must be another true optimum, to which EM returns from nearby.
        assert plain(problem, x + 1e-3 * (start - x), 3000) < problem.objective(x) + 1e-4


@pytest.mark.parametrize("name", ["mixed-model", "probit", "missing-normal", "bradley-terry"])
def test_units_do_not_change_the_calls(name):
    problem, start = draw(name, 0)
    units = 2.0 ** (2 * np.random.default_rng(0).integers(-8, 9, start.shape))
    own, other = (in_units(problem, start, x).iterations for x in (1.0, units))
    assert other == pytest.approx(own, rel=0.35)


@pytest.mark.parametrize("guarded", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_a_nearly_singular_covariance_is_no_trap(seed, guarded):
    problem, start = draw("mixed-model", seed, subjects=15)
    result = in_units(problem, start, 1.0, guarded)
    assert result.converged and np.linalg.eigvalsh(result.x[2:6].reshape(2, 2))[0] > 0
    assert result.objective > plain(problem, start, 2000) - 1e-4


@pytest.mark.parametrize("method", ["auto", "SQUAREM"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_default_tolerance_has_no_units(unit, method):
    ends = []
    for each in (1.0, unit):
        problem, start = draw("mixed-model", 1, unit=each)
        result = accelerate(problem.update, start, feasible=problem.feasible, method=method)
        assert result.converged and result.iterations < 1000
        ends.append(result.x / each ** np.array([1, 1, 2, 2, 2, 2, 2]))
    np.testing.assert_allclose(*ends, rtol=1e-5)


def test_a_start_in_other_units_than_the_answer():
    aim = np.array([1e-9, 1.0])
    result = accelerate(lambda x: x + [0.5, 0.01] * (aim - x), [1.0, 2.0])
    np.testing.assert_allclose(result.x, aim, rtol=1e-5)


@pytest.mark.parametrize("returned", [np.float32, np.float64])
@pytest.mark.parametrize("method", ["auto", "SQUAREM"])
def test_single_precision_stops_at_its_rounding(method, returned):
    def coarse(x):
        return update(x.astype("f4")).astype("f4").astype(returned)

    result = accelerate(coarse, START, method=method, bounds=(0, [1, None, None]))
    assert (result.converged or method != "auto") and result.iterations < 1500
    assert result.x == pytest.approx(ANSWER, abs=5e-4) and "rounding" in result.message


def test_a_parameter_that_is_only_rounding_error_does_not_hold_the_run():
    noise = np.random.default_rng(0)
    result = accelerate(lambda x: [*update(x[:3]), 1e-17 * noise.normal()], [*START, 0.0])
    assert result.converged and result.iterations < 100


@pytest.mark.parametrize("method", ["auto", "SQUAREM"])
@pytest.mark.parametrize("tolerance", [None, 1e-8])
def test_a_false_zero_is_not_convergence(method, tolerance):
    def logistic(x):
        return [x[0] + 0.01 * x[0] * (1 - x[0]), x[1] / 2 + 1]

    result = accelerate(logistic, [1e-15, 0.0], method=method, tolerance=tolerance)
    assert result.converged and result.x == pytest.approx([1, 2], abs=1e-5)


def test_a_rival_that_holds_on_to_a_false_zero_has_not_converged():
    result = accelerate(
        lambda x: x + 0.01 * x * (1 - x), [1e-15, 0.5], method="DAAREM", max_iterations=500
    )
    assert not result.converged or result.x == pytest.approx(1)


def test_a_lasso_with_no_objective():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(150, 40)) + 2 * rng.normal(size=(150, 1))
    signs = np.sign(design[:, 0] - design[:, 1] + rng.logistic(size=150))
    design, step = design * signs[:, None], 4 / np.linalg.norm(design, 2) ** 2

    def slopes(x):
        return (1 - np.tanh(design @ x / 2)) / 2 @ design

    def proximal(x):
        moved = x + step * slopes(x)
        return moved - moved.clip(-2 * step, 2 * step)

    for _ in range(3):
        result = accelerate(proximal, rng.uniform(-1, 1, 40))
        assert result.converged and abs(slopes(result.x)).max() == pytest.approx(2, abs=1e-4)


def test_an_approximate_step_whose_objective_peaks_before_its_fixed_point():
    def drifting(aim, start):
        return accelerate(lambda x: x + 0.1 * (aim - x), [start], lambda x: -500 - (x[0] - 1) ** 2)

    slight, far = drifting(1.05, -5.0), drifting(3, -5.0)
    assert slight.converged and slight.x == pytest.approx([1.05]) and not slight.message
    assert far.converged and far.x == pytest.approx([3]) and "lowers the objective" in far.message
    with pytest.raises(InputError, match="lambda x: -f"):
        accelerate(update, START, lambda x: -objective(x))


def test_a_step_that_passes_its_peak_and_never_settles_gives_its_best_point():
    def creeping(x):
        return [x[0] / 2 + 1, x[1] + 1e-6]

    result = accelerate(creeping, [0.0, 0.0], lambda x: -((x[0] - 2) ** 2) - x[1] ** 2)
    assert not result.converged and "keeps lowering" in result.message
    assert result.objective == result.trace.max() > -1e-6 and result.iterations < 1500


@pytest.mark.filterwarnings("error")
def test_bounds_that_were_not_given_are_kept():
    problem, start = draw("interval-censored", 0)
    result = accelerate(problem.update, start, problem.objective)
    assert result.converged and result.x.min() >= 0 and result.iterations < 500
    assert result.objective == pytest.approx(result.trace.max(), abs=1e-9)
    assert result.objective > plain(problem, start, 5000) - 1e-6
