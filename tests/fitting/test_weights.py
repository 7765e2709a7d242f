"""Sampling weights: their scale means nothing, and heavy rows are no group."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emaccel


def answers(rng, rows=600):
    groups = rng.random((rows, 1)) < 0.4
    return pd.DataFrame(rng.random((rows, 5)) < np.where(groups, 0.85, 0.15), columns=list("abcde"))


def points(rng, rows=600):
    return rng.normal(size=(rows, 2)) + 4 * (rng.random((rows, 1)) < 0.4)


FAMILIES = [(emaccel.fit, points, "scaled"), (emaccel.fit_classes, answers, 1)]


@pytest.mark.parametrize(("fit", "draw", "prior"), FAMILIES)
@settings(max_examples=6)
@given(seed=st.integers(0, 1000), exponent=st.floats(-10, 10))
def test_their_scale_changes_nothing(fit, draw, prior, seed, exponent):
    rng = np.random.default_rng(seed)
    data, weights = draw(rng), rng.lognormal(size=600)
    first, second = (
        fit(data, 2, sample_weight=w, prior=prior, standard_errors=True)
        for w in (weights / weights.mean(), weights * 10**exponent)
    )
    assert (first.log_likelihood, first.bic) == pytest.approx((second.log_likelihood, second.bic))
    assert first.aic == pytest.approx(2 * first.parameters - 2 * first.log_likelihood)
    assert first.probabilities(data) == pytest.approx(second.probabilities(data), abs=1e-4)


@pytest.mark.parametrize(("fit", "draw"), [family[:2] for family in FAMILIES])
def test_heavy_rows_are_not_taken_for_a_group(fit, draw):
    rng = np.random.default_rng(1)
    weights = np.where(rng.random(600) < 0.03, 30.5, 1)
    found = fit(draw(rng), range(1, 5), sample_weight=weights)
    assert len(found.probabilities(draw(rng)).T) == 2
    assert "best by design BIC" in found.summary() and np.isnan(found.statistics.get("g2", np.nan))


def test_the_error_of_a_weighted_mean_is_the_sandwich():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    weights = np.exp(abs(x))
    fit = emaccel.fit(x[:, None], 1, sample_weight=weights, standard_errors=True)
    terms = weights * (x - np.average(x, weights=weights)) / weights.sum()
    expected = np.sqrt(500 / 499 * (terms**2).sum())
    assert fit.standard_errors["means"].item() == pytest.approx(expected, rel=1e-4)


def test_the_error_of_a_weighted_share_is_the_sandwich():
    rng = np.random.default_rng(0)
    frame = answers(rng).astype(int)
    weights = rng.uniform(0.5, 1, 600) * (1 + 3 * frame.a)
    fit = emaccel.fit_classes(frame, 1, sample_weight=weights, standard_errors=True)
    terms = weights * (frame.a - np.average(frame.a, weights=weights)) / weights.sum()
    expected = np.sqrt(600 / 599 * (terms**2).sum())
    assert np.ravel(fit.standard_errors["tables"]["a"]) == pytest.approx([expected] * 2, rel=1e-4)


def test_an_answer_of_no_weight_is_no_parameter():
    frame = answers(np.random.default_rng(0)).astype(int)
    frame.loc[0, "a"] = 7
    fit = emaccel.fit_classes(frame, 2, sample_weight=np.arange(600) > 0)
    assert fit.parameters == 11 and len(fit.predict(frame)) == 600


def test_heavy_rows_do_not_take_one_of_the_components_asked_for():
    rng = np.random.default_rng(0)
    data, weights = rng.normal(size=(600, 2)) + 2 * (np.arange(600) % 2)[:, None], np.ones(600)
    data[:2], weights[:2] = [[0.5, 0], [0.7, 0.1]], 30.5
    assert emaccel.fit(data, 2, sample_weight=weights).model.weights.min() > 0.3


def test_a_mean_that_rests_on_one_row_has_no_sandwich_error():
    generator = np.random.default_rng(0)
    rows = np.vstack([generator.normal(size=(199, 2)), [[40, 40]]])
    weights = generator.uniform(0.5, 1.5, 200)
    fit = emaccel.fit(rows, 2, covariance="tied", sample_weight=weights, standard_errors=True)
    ordinary, lone = fit.standard_errors["means"]
    assert np.isnan(lone).all() and any("rests on one row" in note for note in fit.notes)
    assert ordinary == pytest.approx(199**-0.5, rel=0.25)
