"""What the data cannot determine is named, is not counted, and decides no label."""

import numpy as np
import pandas as pd
import pytest

import emaccel


def two_groups(columns):
    rng = np.random.default_rng(0)
    groups = np.arange(300) // 50 % 2
    values = rng.normal(size=(300, len(columns))) + 10 * groups[:, None]
    return pd.DataFrame(values, columns=list(columns)), groups


def mixture(frame, **options):
    return emaccel.fit(frame, 2, keep_missing=True, **options)


def chain(frame, **options):
    return emaccel.fit_hmm(frame, 2, **options)


@pytest.mark.parametrize("fitted", [mixture, chain])
@pytest.mark.parametrize(("kind", "lost"), [("full", 3), ("diag", 2), ("tied", 1)])
def test_a_column_that_a_group_never_has(fitted, kind, lost):
    whole, groups = two_groups("ab")
    frame = whole.assign(b=whole.b.where(groups == 0))
    fit = fitted(frame, covariance=kind)
    assert fit.parameters == fitted(whole, covariance=kind).parameters - lost
    assert any("no row has column 'b'" in note for note in fit.notes)
    assert fit.model.log_likelihood(frame) == pytest.approx(fit.log_likelihood)
    new = pd.DataFrame({"a": [0, 10, 10, 10], "b": [0, -3, 0, 3]})
    assert fit.predict(new).tolist() == [0, 1, 1, 1]
    assert fitted(frame, start=fit.model).notes == fit.notes


@pytest.mark.parametrize("fitted", [mixture, chain])
def test_columns_that_are_never_seen_together(fitted):
    whole, _ = two_groups("abc")
    is_odd = whole.index % 2 == 1
    fit = fitted(whole.assign(a=whole.a.where(is_odd), c=whole.c.mask(is_odd)))
    assert fit.parameters == fitted(whole).parameters - 2
    assert any("'a' and 'c'" in note for note in fit.notes)
    covariances = getattr(fit.model, "emissions", fit.model).covariances
    assert np.linalg.inv(covariances)[:, 0, 2] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("waves", "parameters"), [(2, 3), (3, 5)])
def test_an_hmm_needs_three_waves(waves, parameters):
    truth = emaccel.HMM.categorical([0.6, 0.4], [[0.8, 0.2], [0.3, 0.7]], [[0.9, 0.1], [0.2, 0.8]])
    symbols = np.concatenate([truth.sample(waves, seed) for seed in range(200)])
    fit = emaccel.fit_hmm(symbols, 2, emissions="categorical", lengths=[waves] * 200)
    assert fit.parameters == parameters
    assert any("not identified" in note for note in fit.notes) == (waves == 2)


@pytest.mark.parametrize("empty_sequences", [0, 1])
def test_a_state_that_no_step_follows(empty_sequences):
    values = np.random.default_rng(0).normal(size=(60, 4)) + np.array([0, 0, 0, 20])
    values[:empty_sequences] = np.nan
    fit = emaccel.fit_hmm(values.ravel(), 2, lengths=[4] * 60)
    assert fit.parameters == 6 and any("no step follows state 1" in note for note in fit.notes)
    assert fit.model.transitions[1] == pytest.approx(fit.model.transitions[0])


def collider():
    tables = {"p": [0.5, 0.5], "q": [0.4, 0.6], "c": np.array([[0.1, 0.5], [0.6, 0.9]])}
    tables["c"] = np.stack([tables["c"], 1 - tables["c"]], axis=-1)
    return emaccel.Network({node: ["n", "y"] for node in "pqc"}, {"c": ["p", "q"]}, tables)


def test_parents_that_are_never_seen_together():
    frame = collider().sample(400, seed=0)
    frame.loc[:199, "p"] = frame.loc[200:, "q"] = None
    fit = emaccel.fit_network(frame, collider())
    assert fit.parameters == 5 and any("not identified" in note for note in fit.notes)


def test_a_setting_of_parents_that_never_occurs():
    frame = collider().sample(400, seed=0).query("p == 'n' or q == 'n'")
    fit = emaccel.fit_network(frame, collider())
    assert fit.parameters == 5 and any("never occur" in note for note in fit.notes)
    assert fit.model.tables["c"][1, 1, 0] == pytest.approx((frame.c == "n").mean())
