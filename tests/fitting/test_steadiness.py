"""A small table's fit owes nothing to the order of its rows and columns, or says what it owes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score

import emaccel
from emaccel.fitting.arrangement import arranged
from emaccel.fitting.rivals import rival_warnings
from emaccel.fitting.search import Trial
from emaccel.tabular.table import Table


def rugged(generator, rows, width):
    """Skewed columns on few rows have many optima, so any trace of the order would show."""
    values = generator.gamma(1.5, size=(rows, width)) @ generator.standard_normal((width, width))
    return pd.DataFrame(values.round(1)).add_prefix("c")


def shuffled(frame, generator):
    return frame.iloc[generator.permutation(len(frame)), generator.permutation(frame.shape[1])]


def same_groups(first, second, frame):
    assert first.log_likelihood == pytest.approx(second.log_likelihood, abs=1e-6)
    assert adjusted_rand_score(first.predict(frame), second.predict(frame)) == 1


@settings(max_examples=16)
@given(
    seed=st.integers(0, 10**6),
    covariance=st.sampled_from([None, "diag", "tied", "spherical", "best"]),
    weights=st.sampled_from([None, "counts", "sampling"]),
    holes=st.booleans(),
)
def test_a_shuffled_table_gives_the_same_mixture(seed, covariance, weights, holes):
    generator = np.random.default_rng(seed)
    frame = rugged(generator, 90, 5)
    frame = frame.mask(generator.random(frame.shape) < 0.05 * holes)
    if weights:
        frame["w"] = generator.integers(0, 4, 90) * (1 if weights == "counts" else 0.7)
    options = {"covariance": covariance, "keep_missing": True, "sample_weight": weights and "w"}
    other = shuffled(frame, generator)
    first, second = (emaccel.fit(x, range(2, 6), **options) for x in (frame, other))
    same_groups(first, second, frame)
    assert second.columns == tuple(other.columns.drop("w", errors="ignore"))
    assert second.model.log_likelihood(other) == pytest.approx(second.log_likelihood)
    assert (np.diff(second.model.means[:, 0]) >= 0).all()


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_a_shuffled_survey_gives_the_same_classes(seed):
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {f"q{i}": generator.choice(list("abcd")[: 2 + i % 3], 80) for i in range(7)}
    )
    frame = frame.mask(generator.random(frame.shape) < 0.05)
    other = shuffled(frame, generator)
    first, second = (emaccel.fit_classes(x, 4, starts=2) for x in (frame, other))
    same_groups(first, second, frame)
    assert list(second.model.states) == ["class", *other.columns]


@pytest.mark.parametrize("emissions", ["gaussian", "poisson"])
def test_the_order_of_a_series_columns_does_not_matter(emissions):
    frame = rugged(np.random.default_rng(0), 80, 3).abs().round()
    other = frame[["c2", "c0", "c1"]]
    first, second = (emaccel.fit_hmm(x, 4, emissions=emissions, starts=2) for x in (frame, other))
    same_groups(first, second, frame)
    assert second.model.log_likelihood(other) == pytest.approx(second.log_likelihood)


@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["ranks", "flags", "twins"]))
def test_columns_that_look_alike_are_still_put_in_one_order(seed, kind):
    generator = np.random.default_rng(seed)
    values = np.array([generator.permutation(30) for _ in range(5)], float).T
    if kind == "flags":
        values = values % 2
    if kind == "twins":
        values[:, 1] = np.exp(values[:, 0] / 9)
    other = shuffled(pd.DataFrame(values), generator).to_numpy()
    first, second = (arranged(Table.of(x), keep_rows=False) for x in (values, other))
    assert (first.values == second.values).all()


def warned(fit, words="another fit"):
    return any(words in warning for warning in fit.warnings)


def test_a_size_that_is_nearly_as_good_is_told():
    generator = np.random.default_rng(0)
    noise, sides = generator.standard_normal(300), np.arange(300) % 2
    fits = [emaccel.fit(noise + gap * sides, [1, 2]) for gap in np.arange(1.5, 3.5, 0.04)]
    near = [abs(fit.sizes.tempered_bic.diff()[1]) < 2 for fit in fits]
    assert any(near) and near == [warned(fit, "another fit, with k = ") for fit in fits]


def test_groups_that_depend_on_the_seed_are_told_and_plain_ones_are_not():
    generator = np.random.default_rng(0)
    frame = rugged(generator, 150, 9)
    fits = [emaccel.fit(frame, 5, seed=seed) for seed in range(6)]
    assert adjusted_rand_score(fits[0].predict(frame), fits[1].predict(frame)) < 0.8
    assert sum(map(warned, fits)) >= 5
    plain = generator.standard_normal((300, 3)) + 6 * np.eye(3)[np.arange(300) % 3]
    assert not any(warned(emaccel.fit(plain, range(1, 7), seed=seed)) for seed in range(6))


def test_a_rival_is_found_behind_runs_that_were_given_up_on_the_way_to_the_best():
    best, other, ones = np.arange(100) // 50, np.arange(100) % 2, np.ones(100)
    # Here a model is its labels, and the lag at which it would end.
    trials = [Trial((best, 0.0), -0.5, 1)] * 5 + [Trial((other, 1.5), -4.0, 1)]
    search = SimpleNamespace(
        passed_over=None,
        runners_up=lambda least, most: [x for x in trials if least < -x.score < most],
        resumed=lambda trial: (trial.model, trial.model[1]),
        landscape=SimpleNamespace(grouping=lambda model: (model[0], ones)),
        grouping=lambda: (best, ones),
    )
    assert (
        "within 1.5"
        in rival_warnings(SimpleNamespace(search=search, fit=SimpleNamespace(undetermined=0)), [])[
            0
        ]
    )
