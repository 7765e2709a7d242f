"""`accelerate` never does worse than the plain loop."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import generated
from benchmarks.against_plain import METHODS, forms_of, outcome_of
from benchmarks.generated import FAMILIES, PlainRun
from emaccel import accelerate

SEEDS = st.integers(0, 10**6)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=6)
@given(seed=SEEDS, rival=st.sampled_from(METHODS[1:-1]))
def test_the_plain_loops_answer_in_about_its_calls_or_fewer(family, seed, rival):
    plain = PlainRun(family(np.random.default_rng(seed)), 3000)
    forms = forms_of(plain.case)
    runs = [("auto", keys) for keys in forms] + [(rival, forms[seed % len(forms)])]
    for method, keys in runs if plain.has_settled else runs[:-1]:
        outcome = outcome_of(plain, method, keys)
        if plain.has_settled:
            assert outcome.verdict == "right" and outcome.ratio < 6, (method, keys)
        else:
            assert outcome.verdict in ("right", "not converged"), keys


@pytest.mark.parametrize("seed", [500, 1, 2, 3])
@pytest.mark.parametrize("family", [generated.meta_analysis, generated.local_level])
def test_a_variance_that_tends_to_0_does_not_freeze_the_mean(family, seed):
    case = family(np.random.default_rng(seed))
    result = accelerate(case.update, case.start)
    assert result.converged
    for shift in ([1e-4] + [0] * (len(case.start) - 1)) * np.array([[1], [-1]]):
        assert case.objective(result.x + shift) < case.objective(result.x)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=3)
@given(seed=SEEDS)
def test_the_start_and_the_outputs_reach_the_step_untouched(family, seed):
    case, inputs, outputs = family(np.random.default_rng(seed)), [], []

    def update(x):
        inputs.append(x.copy())
        outputs.append(case.update(x))
        return outputs[-1]

    with warnings.catch_warnings(action="ignore"):
        accelerate(update, case.start, method="EM", max_iterations=8)
    assert np.array_equal(inputs, [case.start, *outputs[:-1]])


@settings(max_examples=15)
@given(SEEDS, st.integers(2, 7), st.sampled_from(METHODS))
def test_a_cycle_is_solved_or_is_said_to_be_one(seed, period, method):
    start = np.random.default_rng(seed).normal(size=period)
    with warnings.catch_warnings(action="ignore"):
        result = accelerate(lambda x: np.roll(x, 1), start, method=method)
    assert result.iterations < 2000
    if result.converged:
        assert result.x == pytest.approx(start.mean(), abs=1e-6)
    else:
        assert f"every {period} calls" in result.message


@settings(max_examples=10)
@given(SEEDS, st.booleans())
def test_complex_parameters(seed, starts_real):
    rng = np.random.default_rng(seed)
    matrix, shift = (rng.normal(size=x) + 1j * rng.normal(size=x) for x in ((5, 5), 5))
    matrix *= 0.98 / np.linalg.norm(matrix, 2)
    result = accelerate(lambda x: matrix @ x + shift, np.zeros(5) if starts_real else shift)
    assert result.converged
    assert result.x == pytest.approx(np.linalg.solve(np.eye(5) - matrix, shift), abs=1e-5)


@pytest.mark.parametrize("method", METHODS[:-1])
@settings(max_examples=15)
@given(seed=SEEDS)
def test_a_wild_leap_does_not_loosen_the_test_of_the_end(method, seed):
    """Sinkhorn's scalings may be multiplied by any number, so leaps can go far and come back."""
    rng = np.random.default_rng(seed)
    kernel, (rows, columns) = np.exp(-30 * rng.random((6, 6))), rng.dirichlet([2] * 6, 2)

    def update(x):
        return rows / (kernel @ (columns / (x @ kernel)))

    with warnings.catch_warnings(action="ignore"):
        result = accelerate(update, 10 ** rng.uniform(-3, 3, 6), method=method, max_iterations=1500)
    assert not result.converged or update(result.x) == pytest.approx(result.x, rel=1e-5)


@given(SEEDS, st.sampled_from(METHODS))
def test_a_small_limit_is_found_from_a_far_start(seed, method):
    """Newton's square root, whose step is huge next to 0."""
    squares, start = 10 ** np.random.default_rng(seed).uniform(-6, 6, (2, 3))
    result = accelerate(lambda x: (x + squares / x) / 2, start, method=method, bounds=(0, None))
    assert result.converged and result.x == pytest.approx(np.sqrt(squares), rel=1e-5)


@settings(max_examples=15)
@given(SEEDS)
def test_a_small_covariance_is_found_from_a_large_one(seed):
    rng = np.random.default_rng(seed)
    moves, noise = 0.8 * np.linalg.qr(rng.normal(size=(3, 3)))[0], 1e-8 * np.eye(3)
    factor = 100 * rng.normal(size=(3, 5))
    result = accelerate(lambda x: moves @ x @ moves.T + noise, factor @ factor.T)
    assert result.converged and result.x.diagonal() == pytest.approx(1e-8 / 0.36, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_point_that_repels_is_no_end(method):
    def grow(x):
        return 2 * (x + 3) / (1 + (x + 3) / 9) - 3

    result = accelerate(grow, [1e-7 - 3, 1e-6 - 3], method=method, bounds=(-3, None))
    assert result.converged and result.x == pytest.approx(6)


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([1e-6, 1e-4, 1e-2]))
def test_nor_does_a_variance_that_starts_near_0_freeze_the_mean(seed, variance):
    case = generated.meta_analysis(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"):
        result = accelerate(case.update, case.start * [10, 0] + [0, variance])
    for shift in ([4e-3, 0], [-4e-3, 0]) if result.converged else ():
        assert case.objective(result.x + shift) < case.objective(result.x)


def test_hundreds_of_states_that_drain_do_not_hold_the_run():
    plain = PlainRun(generated.absorbing_chain(np.random.default_rng(1041)), 3000)
    result = accelerate(plain.case.update, plain.case.start, max_iterations=500)
    assert result.converged and plain.has_settled and plain.agrees(result.x)


def test_a_retrial_that_ends_on_a_singular_covariance_is_itself_tested_from_inside():
    """EM cannot turn a singular matrix, so each is a fixed point. Rounding decides which is met."""
    case = generated.random_vectors(np.random.default_rng(1020))
    plain = PlainRun(case, 2000)
    for nudge in range(40):
        start = case.start * (1 + nudge * 1e-13)
        result = accelerate(case.update, start, objective=case.objective)
        assert result.objective > case.objective(plain.end)
