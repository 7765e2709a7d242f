"""What a fit without a start finds, and which number of components it chooses."""

import pickle
import warnings

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import random_mixture
from scipy import stats
from scipy.special import digamma
from sklearn.metrics import adjusted_rand_score
from untidy import KINDS_OF_TABLE, far_outlier

import emaccel
from emaccel.fitting.plan import make_plan
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.mixture.fitter import MixtureFitter
from emaccel.mixture.kernel import balls, tempering
from emaccel.tabular import read_table
from emaccel.tabular.table import Table

OVERLAPPING = random_mixture(np.random.default_rng(7), 6, 3, separation=2).sample(500, 8)


@pytest.mark.parametrize(("rows", "d"), [(240, 1), (400, 3), (900, 6)])
@pytest.mark.parametrize("draw", KINDS_OF_TABLE)
def test_an_untidy_table_gives_its_groups(draw, rows, d):
    data, truth = draw(np.random.default_rng(rows), rows, d)
    fit = emaccel.fit(data, range(1, 6))
    assert len(fit.model.weights) == truth.max() + 1
    assert adjusted_rand_score(truth, fit.predict(data)) > 0.85


@pytest.mark.parametrize("covariance", ["full", "diag", "spherical"])
def test_one_outlier_in_a_table_that_is_searched_by_a_sample(covariance):
    data, truth = far_outlier(np.random.default_rng(0), 80_000, 2)
    fit = emaccel.fit(data, 3, covariance=covariance)
    labels = fit.mixture.labels(data)
    assert adjusted_rand_score(truth, labels) > 0.99 and (labels == labels[-1]).sum() == 1


def test_many_groups_are_all_found():
    centres = 7.0 * np.array([(i, j) for i in range(6) for j in range(6)])
    truth = np.arange(3600) % 36
    data = centres[truth] + np.random.default_rng(0).standard_normal((3600, 2))
    assert adjusted_rand_score(truth, emaccel.fit(data, 36).mixture.labels(data)) > 0.99


def test_wide_data_is_grouped_and_not_just_overfitted():
    generator = np.random.default_rng(0)
    truth = np.arange(600) % 4
    data = generator.standard_normal((4, 50))[truth] + generator.standard_normal((600, 50))
    data = data @ (np.eye(50) + 0.05 * generator.standard_normal((50, 50)))
    fit = emaccel.fit(data, 4)
    assert fit.converged and adjusted_rand_score(truth, fit.mixture.labels(data)) > 0.99


def test_old_faithful_has_two_kinds_of_eruption_and_wheat_three_varieties(real_data):
    assert len(emaccel.fit(pd.read_csv(real_data / "faithful.csv"), range(1, 7)).model.weights) == 2
    seeds = read_table(real_data / "wheat-seeds.csv").values
    fit = emaccel.fit(seeds[:, :-1], 3)
    assert fit.log_likelihood > 1276  # An optimum at 1276.7 agrees a little better than the best.
    assert adjusted_rand_score(seeds[:, -1], fit.predict(seeds[:, :-1])) > 0.55


@pytest.mark.parametrize("name", ["a3", "compound", "unbalance"])
def test_the_best_known_optimum(real_data, name):
    known = pd.read_csv(real_data / "clusters" / "best-known.csv", index_col="name").loc[name]
    data = read_table(real_data / "clusters" / f"{name}.csv.gz").values
    assert emaccel.fit(data, int(known.components)).log_likelihood > known.best_known - 1


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), covariance=st.sampled_from(list(ALL_KINDS)))
def test_more_starts_never_end_lower(seed, covariance):
    fits = [
        emaccel.fit(OVERLAPPING, 5, seed=seed, covariance=covariance, starts=n) for n in (1, 2, 5)
    ]
    assert [fit.score for fit in fits] == sorted(fit.score for fit in fits)


@pytest.mark.parametrize("covariance", ALL_KINDS)
def test_the_likelihood_is_the_models_own_and_the_components_are_in_order(covariance):
    fit = emaccel.fit(OVERLAPPING, 4, covariance=covariance)
    parts = zip(fit.mixture.weights, fit.mixture.means, fit.mixture.matrices(), strict=True)
    density = sum(w * stats.multivariate_normal(m, c).pdf(OVERLAPPING) for w, m, c in parts)
    assert fit.log_likelihood == pytest.approx(np.log(density).sum(), abs=1e-8)
    assert (np.diff(fit.mixture.means[:, 0]) > 0).all()


@pytest.mark.parametrize("covariance", ["full", "diag"])
def test_a_search_has_the_same_bits_on_any_threads(covariance):
    data = random_mixture(np.random.default_rng(1), 8, 6, separation=4).sample(30_000, 2)
    fits = (emaccel.fit(data, 8, covariance=covariance, starts=2, threads=n) for n in (1, 2, 5))
    assert len(set(map(pickle.dumps, fits))) == 1


@pytest.mark.parametrize("total", [1, 1e-6, 50])
def test_relative_weights_choose_as_the_rows_do(total):
    data, _ = far_outlier(np.random.default_rng(0), 300, 2)
    plain = emaccel.fit(data, range(1, 5))
    relative = emaccel.fit(data, range(1, 5), sample_weight=np.full(len(data), total / len(data)))
    assert len(relative.model.weights) == len(plain.model.weights) == 3
    assert relative.sizes.tempered_bic[1] == pytest.approx(plain.sizes.tempered_bic[1], abs=0.1)


def test_too_few_rows_are_told_before_any_work():
    data = np.random.default_rng(0).standard_normal((30, 1000))
    with pytest.raises(emaccel.FitWarning, match="--covariance diag"), warnings.catch_warnings():
        warnings.simplefilter("error")
        emaccel.fit(data, 2)


@pytest.mark.parametrize("d", [2, 5])
def test_the_special_functions_are_scipys(d):
    chance = numba.njit(lambda radius, offset: balls.chance_in_ball(radius, offset, d))
    for radius, offset in [(1e-4, 0.1), (0.5, 4.0), (7.0, 80.0), (90.0, 80.0)]:
        assert chance(radius, offset) == pytest.approx(stats.ncx2.cdf(radius, d, offset), 1e-7)
    d *= 8  # In few columns the gain is slight, and is not charged.
    n, gains = np.array([1.5 * (d + 1), 2.0 * d]), np.empty(2)
    logs = digamma((n[:, None] - np.arange(1, d + 1)) / 2).sum(axis=1) + d * np.log(2 / n)
    point = (np.zeros(2 + 2 * d), np.zeros((2, d, d)), n)
    tempering.overfitting(*point, 3 * (d + 1), n.sum(), np.empty(d), gains)
    np.testing.assert_allclose(gains + tempering.SLIGHT, -n / 2 * logs - d * (d + 3) / 4, 0, 1e-6)


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("covariance", ALL_KINDS)
def test_the_compiled_screening_is_the_one_that_python_drives(covariance, holes, monkeypatch):
    monkeypatch.setattr("emaccel.fitting.screening.MOST_PASSES", 20)  # Rounding parts long runs.
    generator, data = np.random.default_rng(0), OVERLAPPING[:120].copy()
    data[generator.random(data.shape) < 0.05 * holes] = np.nan
    fitter = MixtureFitter(Table.of(data), covariance, True)
    compiled, driven = (fitter.landscape(6, make_plan("auto", 1e-5, 1000)) for _ in range(2))
    driven._screener(6)._workspace, same = None, []
    compiled._screener(6)._screen_one = None  # So that only the compiled way can work.
    for index in range(3, 23):
        start = compiled.start(6, index, None, generator)
        if not isinstance(start, int):
            bar = -np.inf if index % 2 else -600.0
            first, second = compiled.screen(start, bar), driven.screen(start, bar)
            same.append(first.passes == second.passes and abs(first.score - second.score) < 1e-4)
    assert len(same) > 10 and all(same)


@pytest.mark.parametrize("covariance", [None, "best"])
def test_sizes_side_by_side_have_the_same_bits_on_any_threads(covariance):
    fits = (
        emaccel.fit(OVERLAPPING, range(1, 8), covariance=covariance, threads=n) for n in (1, 2, 5)
    )
    assert len(set(map(pickle.dumps, fits))) == 1


def test_an_overfitted_optimum_does_not_cost_its_size_the_choice():
    """With 16 full covariances, a wrong grouping of this grid beats the true one by 0.7."""
    noise = np.random.default_rng(2).normal(size=(16, 25, 2))
    centres = 6 * np.indices((4, 4)).reshape(2, 16).T
    chosen = emaccel.fit((centres[:, None] + noise).reshape(-1, 2), range(14, 19)).model
    assert len(chosen.weights) == 16 and abs(400 * chosen.weights - 25).max() < 2


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([(120, 6), (150, 12), (400, 4)]))
def test_the_best_kind_does_not_win_on_the_criterion_of_a_simpler_one(seed, shape):
    rng, (n, d) = np.random.default_rng(seed), shape
    rows = (12 * np.eye(3, d)[np.arange(n) % 3] + rng.normal(size=shape)) @ rng.normal(size=(d, d))
    fit = emaccel.fit(rows, range(1, 5), covariance="best")
    assert (fit.model.covariance, len(fit.model.weights)) == ("tied", 3)


def test_a_range_says_when_it_passes_over_a_likelier_fit_of_the_chosen_size():
    passed_over = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        rows = rng.normal(0, 2, (5, 6))[rng.integers(5, size=120)] + rng.normal(size=(120, 6))
        fit = emaccel.fit(rows, range(1, 8))
        if any("is more likely" in warning for warning in fit.warnings):
            passed_over += 1
            assert emaccel.fit(rows, len(fit.model.weights), starts=30).score > fit.score
    assert passed_over


@pytest.mark.parametrize("n, d, few", [(100, 12, 8), (100, 10, 8), (150, 20, 12), (200, 15, 12)])
def test_a_plain_group_with_too_few_rows_for_a_matrix_is_not_lost_in_silence(n, d, few):
    rows = np.random.default_rng(0).normal(size=(n, d))
    assert not emaccel.fit(rows, range(1, 4)).warnings
    rows[:few] += 10
    assert "small group may have been missed" in str(emaccel.fit(rows, range(1, 4)).warnings)
    labels = emaccel.fit(rows, range(1, 4), covariance="best").predict(rows)
    assert adjusted_rand_score(labels, np.arange(n) < few) == 1


def test_only_sizes_that_are_far_behind_are_searched_briefly_and_more_starts_search_all():
    data = np.random.default_rng(0).normal(size=(300, 4)) + 8 * (np.arange(300) % 2)[:, None]
    sizes = emaccel.fit(data, range(1, 9)).sizes
    brief = sizes[sizes.note.str.contains("brief search")]
    assert brief.k.min() > 3 and brief.tempered_bic.min() > sizes.tempered_bic.min() + 20
    assert not emaccel.fit(data, range(1, 9), starts=11).sizes.note.str.contains("brief").any()
