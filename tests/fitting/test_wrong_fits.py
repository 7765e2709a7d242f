"""Inputs on which the best likelihood, or the usual BIC, gives a wrong answer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import emaccel
from emaccel import HMM, FitWarning, InputError, Network
from emaccel.hmmlearn import GaussianHMM


def groups(rows, columns, apart, seed, k=3):
    generator = np.random.default_rng(seed)
    labels = generator.integers(k, size=rows)
    return generator.normal(size=(rows, columns)) + apart * np.eye(k, columns)[labels], labels


def sticky(k, leaving):
    return np.eye(k) * (1 - leaving) + (1 - np.eye(k)) * leaving / (k - 1)


@pytest.mark.parametrize(("seed", "ones", "unit"), [(0, 2, 1), (1, 4, 1000), (2, 9, 1e-3)])
def test_a_rare_flag_leaves_the_groups_alone(seed, ones, unit):
    data, labels = groups(450, 4, 6, seed)
    data[:, 3] = unit * (np.arange(450) < ones)
    assert adjusted_rand_score(labels, emaccel.fit(data, 3).predict(data)) > 0.98


def test_a_small_table_gets_no_singular_components():
    data, _ = groups(45, 8, 7, seed=3, k=2)
    fit = emaccel.fit(data, range(1, 9))
    assert (len(fit.model.weights), fit.floored) == (2, ())
    assert "too few rows" in fit.sizes.note.iloc[-1]


def test_a_state_that_is_exactly_constant_counts_once():
    truth = HMM.gaussian([1, 0, 0], sticky(3, 0.05), [[0], [40], [300]], [[1], [9], [400]])
    watts, states = truth.sample_with_states(2500, seed=4)
    watts[states == 0] = 0
    fit = emaccel.fit_hmm(watts, range(1, 6))
    assert fit.model.emissions.means.ravel() == pytest.approx([0, 40, 300], abs=2)


@pytest.mark.parametrize(("seed", "rare"), [(0, 8), (1, 8), (2, -5)])
def test_a_rare_state_is_found_in_a_long_trace(seed, rare):
    generator = np.random.default_rng(seed)
    levels = 4.0 * generator.integers(2, size=2000).repeat(300)
    for first in (11_000, 260_000):  # Between the evenly spaced windows.
        levels[first : first + 250] = rare
    fit = emaccel.fit_hmm(levels + generator.normal(size=len(levels)), 3)
    assert fit.model.emissions.means.ravel() == pytest.approx(sorted([0, 4, rare]), abs=0.2)


@pytest.mark.parametrize("unit", [1e-2, 1, 1e4])
def test_the_hmmlearn_estimator_finds_regimes_in_any_unit(unit):
    truth = HMM.gaussian([1, 0], sticky(2, 0.02), [[0], [0]], [[0.005**2], [0.016**2]])
    found = GaussianHMM(2, n_iter=200, random_state=0).fit(truth.sample(900, seed=5) * unit)
    assert np.sort(found.covars_.ravel() ** 0.5) / unit == pytest.approx([0.005, 0.016], rel=0.15)


def test_a_prior_that_is_passed_keeps_hmmlearns_meaning():
    data = np.random.default_rng(0).normal(0, 1e-3, (100, 1))
    found = GaussianHMM(1, covars_prior=1e-2, random_state=0).fit(data)
    assert found.covars_.item() == pytest.approx(1e-4 + data.var(), rel=1e-6)


def screening(share):
    states = {"ill": ["no", "yes"]} | {test: ["-", "+"] for test in "abc"}
    tables = {"ill": [1 - share, share]} | {test: [[0.9, 0.1], [0.15, 0.85]] for test in "abc"}
    return Network(states, dict.fromkeys("abc", ("ill",)), tables)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_a_hidden_nodes_states_are_named_by_the_given_tables(share):
    frame = screening(share).sample(3000, seed=1).drop(columns="ill")
    found = [emaccel.fit_network(frame, screening(0.5), seed=s).model for s in range(5)]
    assert [x.tables["ill"][1] for x in found] == pytest.approx([share] * 5, abs=0.03)


def test_a_row_that_no_data_informs_is_like_the_others():
    frame = screening(0.4).sample(500, seed=2)
    frame.loc[frame.ill == "no", "a"] = None
    fit = emaccel.fit_network(frame, screening(0.5))
    assert fit.model.tables["a"][0] == pytest.approx(fit.model.tables["a"][1])
    assert "ill = no for node 'a'" in " ".join(fit.notes)


def test_sampling_weights_count_as_their_rows():
    frame = screening(0.4).sample(400, seed=3).drop(columns="ill")
    weights = np.random.default_rng(0).uniform(0.5, 2, 400)
    small, large = (emaccel.fit_classes(frame, 2, sample_weight=weights * x) for x in (1, 3e4))
    assert large.bic == pytest.approx(small.bic, abs=1e-3)
    assert "those of 400 rows" in " ".join(large.notes)
    for scale in (2, 3e4):
        whole = emaccel.fit_classes(frame, 2, sample_weight=(weights * scale).round())
        assert "population weights" in " ".join(whole.notes)


def test_huge_counts_have_the_right_likelihood():
    rate = 4e12
    counts = rate + np.round(np.random.default_rng(0).normal(size=50) * rate**0.5)
    normal = stats.norm(rate, rate**0.5).logpdf(counts).sum()  # Poisson's limit.
    assert HMM.poisson([1], [[1]], [rate]).log_likelihood(counts) == pytest.approx(normal, abs=0.01)
    with pytest.raises(InputError, match=r"2\*\*53"):
        emaccel.fit_hmm([1e17, 2e17], 1, emissions="poisson")


@pytest.mark.parametrize("fit", [emaccel.fit, emaccel.fit_hmm])
def test_a_floor_is_told_beside_a_column_in_large_units(fit):
    data, labels = groups(300, 3, 8, seed=6, k=2)
    data[labels == 0, 1], data[:, 2] = 0, data[:, 2] * 1e9
    with pytest.warns(FitWarning, match="floored"):
        fit(data, 2)


@pytest.mark.parametrize("fit", [emaccel.fit, emaccel.fit_hmm])
def test_more_columns_than_rows_is_told(fit):
    with pytest.warns(FitWarning, match="too few rows for full covariances"):
        fit(groups(12, 30, 5, seed=7)[0], 2, starts=1)


def test_best_is_the_lowest_of_the_four_kinds_fitted_alone():
    data, labels = groups(120, 24, 5, seed=8)
    default, best = (emaccel.fit(data, range(1, 5), covariance=x) for x in (None, "best"))
    assert set(best.sizes.covariance) == {"full", "tied", "diag", "spherical"}
    assert adjusted_rand_score(labels, best.predict(data)) > 0.95
    alone = emaccel.fit(data, range(1, 5), covariance=best.model.covariance)
    assert alone.log_likelihood == best.log_likelihood
    assert len(default.model.weights) == 3 or "--covariance diag" in " ".join(default.notes)


def test_a_default_that_finds_no_groups_names_a_kind_that_does():
    generator = np.random.default_rng(9)
    data = generator.normal(size=(140, 26)) + 0.9 * generator.integers(2, size=(140, 1))
    fit = emaccel.fit(data, range(1, 4))
    assert len(fit.model.weights) == 1
    assert "--covariance spherical finds 2 groups" in " ".join(fit.notes)


def test_an_optimum_that_is_nearly_as_good_is_told():
    bell = stats.norm.ppf(np.linspace(0.005, 0.995, 100))
    points = np.concatenate([bell - 7, bell, bell + 7.05])  # Either pair could be one group.
    with pytest.warns(FitWarning, match="another fit is within"):
        emaccel.fit(points, 2)
    with warnings.catch_warnings(action="error"):
        assert "10 of 10 starts reached" in emaccel.fit(pd.Series(points), 3).summary()
