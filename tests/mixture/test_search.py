"""What a fit without a start finds, and which number of components it chooses."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import random_mixture
from scipy import stats
from sklearn.metrics import adjusted_rand_score
from untidy import KINDS_OF_TABLE, far_outlier

import emaccel
from emaccel.mixture.kinds import KINDS
from emaccel.mixture.selection import fit_each
from emaccel.tabular import read_table

OVERLAPPING = random_mixture(np.random.default_rng(7), 6, 3, separation=2).sample(500, 8)


@pytest.mark.parametrize(("rows", "d"), [(240, 1), (400, 3), (900, 6)])
@pytest.mark.parametrize("draw", KINDS_OF_TABLE)
def test_an_untidy_table_gives_its_groups(draw, rows, d):
    data, truth = draw(np.random.default_rng(rows), rows, d)
    selection = fit_each(data, range(1, 6), None)
    assert selection.chosen == truth.max() + 1
    assert adjusted_rand_score(truth, selection.best.mixture.labels(data)) > 0.85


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


@pytest.mark.parametrize(("name", "sizes"), [("faithful", {2, 3}), ("wheat-seeds", {2, 3, 4, 5})])
def test_real_tables(real_data, name, sizes):
    assert fit_each(read_table(real_data / f"{name}.csv").values, range(1, 7), None).chosen in sizes


@pytest.mark.parametrize("name", ["a3", "compound", "unbalance"])
def test_the_best_known_optimum(real_data, name):
    known = pd.read_csv(real_data / "clusters" / "best-known.csv", index_col="name").loc[name]
    data = read_table(real_data / "clusters" / f"{name}.csv.gz").values
    assert emaccel.fit(data, int(known.components)).log_likelihood > known.best_known - 1


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), covariance=st.sampled_from(list(KINDS)))
def test_more_starts_never_end_lower(seed, covariance):
    fits = [
        emaccel.fit(OVERLAPPING, 5, seed=seed, covariance=covariance, starts=n) for n in (1, 2, 5)
    ]
    assert [fit.score for fit in fits] == sorted(fit.score for fit in fits)


@pytest.mark.parametrize("covariance", KINDS)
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
    plain = fit_each(data, range(1, 5), None)
    relative = fit_each(data, range(1, 5), np.full(len(data), total / len(data)))
    assert relative.chosen == plain.chosen == 3
    assert relative.criteria[2] == pytest.approx(plain.criteria[2], abs=0.1)


def test_too_few_rows_are_told_before_any_work():
    data = np.random.default_rng(0).standard_normal((30, 1000))
    with pytest.raises(emaccel.FitWarning, match="--covariance diag"), warnings.catch_warnings():
        warnings.simplefilter("error")
        emaccel.fit(data, 2)
