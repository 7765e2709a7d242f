"""No run is converged away from its answer, or above it, whatever is or is not declared."""

import contextlib

import numpy as np
import pytest
from fixed_points import PROBLEMS, many_decades, mixing_weights, one_slow_direction, rounded_zero
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from emaccel import FitWarning, accelerate

pytestmark = pytest.mark.filterwarnings("error::emaccel.FitWarning")
SEEDS = st.integers(0, 10**6)
OBJECTIVES = st.sampled_from(["none", "apart", "returned"])


def solve(known, objective, units=1.0, offsets=0.0, declared=False, **keys):
    """The result, its parameters in the problem's own terms, and every output of the step."""
    outputs = []

    def update(x):
        outputs.append(units * (known.update(x / units - offsets) + offsets))
        return outputs[-1]

    def value(x):
        return known.objective(x / units - offsets)

    if known.objective and objective == "returned":
        keys |= {"update": lambda x: (update(x), value(x)), "returns_objective": True}
    else:
        keys |= {"update": update, "objective": known.objective and objective == "apart" and value}
        keys["objective"] = keys["objective"] or None
    if declared and known.bounds:
        keys["bounds"] = units * known.bounds[0], units * known.bounds[1]
    result = accelerate(x0=units * (known.start + offsets), **keys)
    return result, result.x / units - offsets, outputs


@pytest.mark.parametrize("make", PROBLEMS)
@settings(max_examples=20)
@given(SEEDS, OBJECTIVES, st.booleans(), st.sampled_from([0, 18]), st.sampled_from([0, 1e3, 1e7]))
def test_the_answer_in_any_units_and_offsets(make, seed, objective, declared, decades, offset):
    rng = np.random.default_rng(seed)
    known = make(rng)
    size = len(known.start)
    units = 1.0 if make is rounded_zero else 10 ** rng.uniform(-decades, decades, size)
    offsets = offset * rng.normal(size=size) if known.movable else 0.0
    result, x, outputs = solve(known, objective, units, offsets, declared)
    scale = (
        known.answer if make is many_decades else abs(np.append(known.answer, known.start)).max()
    )
    assert result.converged and result.iterations == len(outputs)
    assert (abs(x - known.answer) < 2e-6 * scale + 1e-10 * np.max(abs(offsets))).all()
    assert any(np.allclose(result.x, output, rtol=1e-14, atol=0) for output in outputs)
    if result.objective is not None:
        assert result.objective == known.objective(x) < known.objective(known.answer) + 1e-6


@given(SEEDS, st.sampled_from([1e-2, 1e-3, 1e-5]))
def test_a_relative_tolerance_bounds_the_distance_at_a_rate_of_0_9999(seed, tolerance):
    known = one_slow_direction(np.random.default_rng(seed))
    result, x, _ = solve(known, "none", relative_tolerance=tolerance)
    scale = abs(np.append(known.answer, known.start)).max()
    assert result.converged and abs(x - known.answer).max() < tolerance * scale
    assert result.accuracy < tolerance


def test_a_looser_tolerance_takes_fewer_calls():
    known = mixing_weights(np.random.default_rng(3))
    loose, tight = (solve(known, "apart", relative_tolerance=x)[0] for x in (1e-3, 1e-11))
    assert loose.iterations < tight.iterations


@settings(max_examples=10)
@given(SEEDS, st.booleans())
def test_undeclared_weights_on_a_million_counts_never_pass_for_likelihood(seed, returned):
    counts = np.arange(30)
    chances = [0.5, 0.3, 0.2] @ poisson.pmf(counts, [[2], [5], [10]])
    seen = np.random.default_rng(seed).multinomial(10**6, chances / chances.sum())

    def joint(x):
        assert abs(x["weights"].sum() - 1) < 1e-14
        return x["weights"][:, None] * poisson.pmf(counts, x["rates"][:, None])

    def step(x):
        shares = seen * joint(x) / joint(x).sum(axis=0)
        new = {"weights": shares.sum(axis=1) / 10**6, "rates": shares @ counts / shares.sum(axis=1)}
        return new, seen @ np.log(joint(x).sum(axis=0))

    start = {"weights": np.full(3, 1 / 3), "rates": [1.0, 4, 12]}
    if returned:
        result = accelerate(step, start, returns_objective=True)
    else:
        result = accelerate(lambda x: step(x)[0], start, lambda x: step(x)[1])
    later = result.x
    for _ in range(300):
        later, top = step(later)
    assert result.objective == pytest.approx(top, abs=1e-7)
    assert result.x["rates"] == pytest.approx(later["rates"], rel=1e-6)


@pytest.mark.parametrize(("noise", "converged"), [(1e-7, True), (1e-3, False)])
def test_a_noisy_step_says_what_accuracy_it_reached(noise, converged):
    rng = np.random.default_rng(0)
    aim, rates = np.array([1.0, 2, 3]), np.array([0.5, 0.05, 0.01])
    with contextlib.nullcontext() if converged else pytest.warns(FitWarning):
        result = accelerate(lambda x: x + rates * (aim - x) + noise * rng.normal(size=3), [0] * 3)
    assert result.converged == converged and result.iterations < 1000
    assert abs(result.x / aim - 1).max() < result.accuracy < 1e4 * noise
    assert f"{result.accuracy:.0e}" in result.message


@given(SEEDS)
def test_a_direction_that_is_slower_than_all_before_it_is_found(seed):
    rng = np.random.default_rng(seed)
    axes, aim = np.linalg.qr(rng.normal(size=(3, 3)))[0], rng.uniform(1, 2, 3)
    matrix = (axes * [0.5, 0.2, 1e-6]) @ axes.T
    result = accelerate(lambda x: x - matrix @ (x - aim), aim + axes @ [1, 1, 0.01])
    assert result.x == pytest.approx(aim, rel=1e-5)


@pytest.mark.parametrize("rounded", [lambda x: x.round(6), lambda x: x.astype("f4").tolist()])
def test_rounding_that_comes_as_float64_still_limits_the_accuracy(rounded):
    aim, rates = np.array([np.e, np.pi]), np.array([0.3, 0.002])
    result = accelerate(lambda x: rounded(x + rates * (aim - x)), [0.1, 0.2])
    assert abs(result.x / aim - 1).max() < result.accuracy and "rounding" in result.message


def test_a_tolerance_that_rounding_forbids_is_not_met():
    with pytest.warns(FitWarning, match="limits the relative accuracy"):
        result = accelerate(lambda x: np.cos(x, dtype="f4"), [1.0], relative_tolerance=1e-12)
    assert not result.converged and result.x == pytest.approx([0.7390851], abs=1e-6)


def test_proposals_that_raise_are_reported_with_the_exception():
    outputs = [0.0]

    def fussy(x):
        if x[0] not in outputs:
            raise KeyError("no such point")
        outputs.append(0.9 * x[0] + 1)
        return outputs[-1:]

    with pytest.warns(FitWarning, match=r"proposals failed.*KeyError at .*line \d+: 'no such"):
        assert accelerate(fussy, [0.0]).x == pytest.approx([10])


def test_a_declared_simplex_is_never_taken_for_a_covariance():
    aim = np.array([0.01, 0.48, 0.48, 0.03])
    start, calls = np.array([0.4, 0.1, 0.1, 0.4]), []
    for keys in ({}, {"feasible": lambda x: True}):
        result = accelerate(lambda x: x + 1e-3 * (aim - x), start, constraints="simplex", **keys)
        calls.append(result.iterations)
    assert calls[0] == calls[1] < 60
