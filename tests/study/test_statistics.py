"""The intervals and tests, and the comparisons that are built on them."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from emaccel.study.comparison import against_baseline, paired_tests, summarise
from emaccel.study.statistics import holm, mean_interval, shift_test


def rejection_rate(effect, trials):
    """For 40 pairs of skewed counts, of which the first is larger by `effect` deviations."""
    generator = np.random.default_rng(0)
    first, second = generator.gamma(2, 0.5, (2, trials, 40))
    return np.mean([shift_test(row, generator) <= 0.05 for row in first - second + effect])


def test_about_one_true_null_in_twenty_is_rejected():
    assert 0.035 < rejection_rate(0, 800) < 0.08


def test_the_power_is_near_that_of_the_t_test():
    assert rejection_rate(0.5, 100) > 0.85  # Student's test has 0.93.


@pytest.mark.parametrize("count", [40, 1001])
def test_the_p_value_is_one_sided_and_near_the_t_test(count):
    generator = np.random.default_rng(1)
    noise = generator.standard_normal(count)
    lead = noise - noise.mean() + 1.3 / math.sqrt(count)
    expected = stats.ttest_1samp(lead, 0, alternative="greater").pvalue
    assert shift_test(lead, generator) == pytest.approx(expected, abs=0.015)
    assert shift_test(-lead, generator) == pytest.approx(1 - expected, abs=0.015)


@pytest.mark.parametrize(("lead", "p"), [([0, 0], 1), ([3, 3], 0), ([3], math.nan), ([], math.nan)])
def test_samples_with_no_spread(lead, p):
    np.testing.assert_equal(shift_test(np.array(lead, float), np.random.default_rng(0)), p)


@given(st.lists(st.integers(0, 10_000), min_size=2, max_size=50, unique=True))
def test_the_interval_is_scipys(values):
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert mean_interval(np.array(values, float)) == pytest.approx(tuple(expected), abs=1e-8)


def test_one_value_has_no_interval():
    assert np.isnan(mean_interval(np.ones(1))).all()


@pytest.mark.parametrize(
    ("p_values", "adjusted"),
    [
        ([0.01, 0.04, 0.03, 0.005], [0.03, 0.06, 0.06, 0.02]),
        ([0.6, 0.7], [1, 1]),
        ([0.02, 0.02], [0.04, 0.04]),
        ([math.nan, 0.02, 0.01], [math.nan, 0.02, 0.02]),
        ([], []),
    ],
)
def test_holm_against_known_values(p_values, adjusted):
    np.testing.assert_allclose(holm(np.array(p_values)), adjusted)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_holm_keeps_the_order_and_lies_between_plain_and_bonferroni(values):
    p_values = np.sort(values)
    adjusted = holm(p_values)
    assert (p_values <= adjusted).all()
    assert (adjusted <= np.minimum(1, len(values) * p_values)).all()
    assert (np.diff(adjusted) >= 0).all()


def runs_of(**methods):
    """Each run is a count of iterations, or (iterations, status, objective)."""
    rows = [
        ("data", 0, start, method, *(run if isinstance(run, tuple) else (run, "converged", -9.0)))
        for method, runs in methods.items()
        for start, run in enumerate(runs)
    ]
    columns = ["dataset", "draw", "start", "method", "iterations", "status", "objective"]
    return against_baseline(pd.DataFrame(rows, columns=columns))


CAPPED = (500, "max_iterations", -20.0)
COLLAPSED = (2, "collapsed", 300.0)


def test_speedup_is_the_mean_of_ratios():
    em, fast = summarise(runs_of(EM=[100, 10], fast=[50, 1])).itertuples()
    assert (em.mean_speedup, em.speedup_ci_low, em.speedup_ci_high) == (1, 1, 1)
    assert fast.mean_speedup == 6  # The ratio of the means is 2.2.


def test_means_cover_converged_runs_and_the_rest_are_counted():
    runs = runs_of(EM=[40, 40, 40, 40, CAPPED], fast=[10, 20, CAPPED, COLLAPSED, 90])
    fast = summarise(runs).iloc[1]
    assert (fast.runs, fast.converged, fast.capped, fast.collapsed) == (5, 3, 1, 1)
    assert (fast.mean_iterations, fast.median_iterations) == (40, 20)
    assert (fast.mean_speedup, fast.speedup_runs) == (3, 2)
    assert (fast.worse_optimum, fast.better_optimum) == (2, 1)


@pytest.mark.parametrize(
    ("em", "other", "optimum"),
    [
        (9, (9, "converged", -9.04), "same"),
        (9, (9, "converged", -9.06), "worse"),
        (9, (9, "converged", -8.94), "better"),
        (9, COLLAPSED, "worse"),
        (9, (1, "collapsed", math.nan), "worse"),
        (COLLAPSED, 9, "better"),
        (COLLAPSED, COLLAPSED, "same"),
    ],
)
def test_optimum(em, other, optimum):
    assert list(runs_of(EM=[em], other=[other]).optimum) == ["same", optimum]


def test_the_best_is_tested_against_each_other_method():
    runs = runs_of(EM=[100] * 20, best=[10, 20] * 10, close=[20, 11] * 10)
    tests = paired_tests(runs, seed=1)
    assert set(tests.best) == {"best"}
    assert list(tests.metric) == ["iterations", "iterations", "speedup", "speedup"]
    assert list(tests.method) == ["EM", "close"] * 2
    assert list(tests.tied_with_best) == [False, True] * 2
    assert list(tests.mean_difference) == pytest.approx([85, 0.5, 6.5, (10 - 100 / 11) / 2])
    assert list(tests.p_holm[:2]) == list(holm(tests.p_value[:2].to_numpy()))
    assert tests.equals(paired_tests(runs, seed=1))


def test_a_method_that_converges_only_on_a_few_starts_is_not_named_best():
    runs = runs_of(EM=[100] * 10, sound=[50] * 9 + [CAPPED], flaky=[5] * 8 + [COLLAPSED] * 2)
    tests = paired_tests(runs, seed=1)
    assert set(tests.best) == {"sound"}
    assert list(tests.pairs) == [9, 8] * 2


def test_a_method_that_never_converges_is_not_tied_with_the_best():
    tests = paired_tests(runs_of(EM=[9, 8], never=[CAPPED] * 2), seed=1)
    assert tests.p_value.isna().all()
    assert list(tests.tied_with_best) == [False, False]
    assert paired_tests(runs_of(EM=[CAPPED] * 2, never=[CAPPED] * 2), seed=1).empty
