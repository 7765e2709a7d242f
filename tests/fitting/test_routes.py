"""One table gives one answer, whatever its format and by whichever route it is fitted."""

import pickle
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from studies import emaccel as command

import emaccel

ROWS = 120
NOT_ASKED = 99
WORDS = ["never", "often", "always"]  # Their order as codes is not the alphabet's.
KINDS = ["mixture", "classes", "gaussian", "poisson", "categorical"]


class Drawn(NamedTuple):
    frame: pd.DataFrame
    features: list[str]
    labels: dict[str, dict[int, str]]  # For the formats that keep them.
    roles: dict[str, str]


def draw(kind, seed):
    rng = np.random.default_rng(seed)
    groups = (rng.random(ROWS) < 0.1).cumsum() % 2
    codes = np.array([[0, 1, 2], [1, 2, 3], [10, 20, 50]][rng.integers(3)])
    if kind in ("classes", "categorical"):
        features = list("abcd") if kind == "classes" else ["a"]
        usual = rng.random((ROWS, len(features))) < 0.8
        values = codes[np.where(usual, 2 * groups[:, None], rng.integers(3, size=usual.shape))]
    else:
        features = ["a", "b"]
        values = rng.poisson(3 + 12 * groups[:, None], (ROWS, 2))
        values = values if kind == "poisson" else (values + rng.normal(size=(ROWS, 2))).round(3)
    values = values.astype(float)
    values[rng.random(values.shape) < rng.choice([0, 0.04])] = np.nan
    values[rng.random(values.shape) < rng.choice([0, 0.04])] = NOT_ASKED
    frame, roles = pd.DataFrame(values, columns=features), {}
    if kind in ("mixture", "classes"):
        if (weighting := rng.integers(3)) > 0:
            weights = rng.integers(0, 4, ROWS) if weighting == 1 else rng.uniform(0.2, 3, ROWS)
            frame["w"], roles["weights"] = weights.round(3), "w"
    else:
        frame["wave"] = rng.choice([1, 1, 1, 2], ROWS).cumsum()
        if rng.random() < 0.6:
            frame["id"], roles["sequence"] = np.arange(ROWS) // 30, "id"
        if rng.random() < 0.5:
            frame, roles["time"] = frame.sample(frac=1, random_state=seed), "wave"
        else:
            del frame["wave"]
    names = dict(zip(codes.tolist(), WORDS, strict=True)) | {NOT_ASKED: "not asked", 77: "unused"}
    labels = dict.fromkeys(features, names) if kind in ("classes", "categorical") else {}
    return Drawn(frame.reset_index(drop=True), features, labels, roles)


def files_of(table, folder):
    frame = table.frame
    frame.to_csv(folder / "t.csv", index=False)
    frame.to_parquet(folder / "t.parquet")
    frame.to_excel(folder / "t.xlsx", index=False)
    pyreadstat.write_sav(frame, folder / "t.sav", variable_value_labels=table.labels)
    pyreadstat.write_dta(frame, folder / "t.dta", variable_value_labels=table.labels)
    return sorted(folder.glob("t.*"))


def in_python(kind, table):
    options = {"sample_weight" if k == "weights" else k: v for k, v in table.roles.items()}
    options["missing"] = [NOT_ASKED]
    if kind in ("mixture", "classes"):
        function = emaccel.fit if kind == "mixture" else emaccel.fit_classes
        return function(table.frame, 2, **options)
    return emaccel.fit_hmm(table.frame, 2, emissions=kind, **options)


def succeeds(*words):
    result = command(*words)
    assert result.exit_code == 0, result.stderr


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_every_route_gives_the_same_likelihood_parameters_and_labels(kind, seed, tmp_path_factory):
    table, folder = draw(kind, seed), tmp_path_factory.mktemp("routes")
    fit, frame = in_python(kind, table), table.frame
    labels, shares = fit.predict(frame), fit.probabilities(frame)
    options = [f"--{role}={name}" for role, name in table.roles.items()]
    options += ["--model", kind] if kind in KINDS[:2] else ["--model", "hmm", "--emissions", kind]
    files, model, out = files_of(table, folder), folder / "model.json", folder / "labels.csv"
    fits = [fit, pickle.loads(pickle.dumps(fit))]
    for fitted, predicted in zip(files, np.roll(files, seed), strict=True):
        succeeds("fit", fitted, "-k", 2, "--missing", NOT_ASKED, "--out", model, *options)
        succeeds("predict", model, predicted, "--out", out)
        written = pd.read_csv(out)
        assert written.label.tolist() == labels.tolist()
        assert written.filter(like="probability").to_numpy() == pytest.approx(shares, abs=1e-9)
        fits.append(emaccel.load(model))
    for other in fits:
        assert (other.parameters, other.columns) == (fit.parameters, fit.columns)
        assert other.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-8)
        assert other.model.log_likelihood(frame) == pytest.approx(fit.log_likelihood, abs=1e-8)
        assert other.predict(frame[frame.columns[::-1]]).tolist() == labels.tolist()


def test_new_data_with_some_of_the_answers_is_read_by_their_codes():
    frame = draw("categorical", 3).frame[["a"]].replace(NOT_ASKED, np.nan).dropna()
    fit = emaccel.fit_hmm(frame, 2, emissions="categorical")
    highest = frame[frame.a == frame.a.max()].head(1)
    expected = np.log(fit.model.initial @ fit.model.emissions.probabilities[:, -1])
    for form in (highest, highest.astype(int), highest.astype(int).astype(str)):
        assert fit.model.log_likelihood(form) == pytest.approx(expected)


def test_two_codes_with_one_label_are_two_answers(tmp_path):
    table = draw("classes", 0)
    frame = table.frame[table.features].replace(NOT_ASKED, np.nan)
    labels = {name: dict.fromkeys(frame[name].dropna().unique().tolist(), "..") for name in frame}
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels)
    succeeds("fit", tmp_path / "t.sav", "--model=classes", "-k", 2, "--out", tmp_path / "m.json")
    assert emaccel.load(tmp_path / "m.json").bic == pytest.approx(emaccel.fit_classes(frame, 2).bic)


def fitted_to_spss(frame, folder, *options, **declared):
    pyreadstat.write_sav(frame, folder / "t.sav", **declared)
    succeeds("fit", folder / "t.sav", "-k", 2, "--out", folder / "m.json", *options)
    return emaccel.load(folder / "m.json")


def test_labels_that_are_numbers_are_not_taken_for_codes(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).integers(1, 5, (80, 3)), columns=list("abc"))
    names = {1: "0", 2: "1", 3: "2", 4: "3+"}
    labels = dict.fromkeys(frame, names)
    fit = fitted_to_spss(frame, tmp_path, "--model=classes", variable_value_labels=labels)
    some = frame[frame.isin([2, 3]).all(axis=1)]
    assert fit.probabilities(some.map(names.get)) == pytest.approx(fit.probabilities(some))
    assert fit.probabilities(some) == pytest.approx(fit.probabilities(frame)[some.index])
    some.clip(upper=2).to_csv(tmp_path / "new.csv", index=False)
    result = command("predict", tmp_path / "m.json", tmp_path / "new.csv", "--out", "-")
    assert "both codes and labels" in result.stderr


@pytest.mark.parametrize("kind", KINDS[:2])
def test_a_model_keeps_the_missing_codes_that_its_file_declared(kind, tmp_path):
    table = draw(kind, 1)
    frame = table.frame[table.features].copy()
    frame.loc[::7, "a"] = NOT_ASKED
    declared = {"missing_ranges": {name: [NOT_ASKED] for name in frame}}
    options = ["--model", kind] + ["--keep-missing"] * (kind == "mixture")
    fit = fitted_to_spss(frame, tmp_path, *options, **declared, variable_value_labels=table.labels)
    for form in (frame, frame.astype(object).replace(table.labels)):
        assert fit.model.log_likelihood(form) == pytest.approx(fit.log_likelihood)


def test_a_series_of_weights_is_the_column_that_it_came_from():
    frame = draw("mixture", 0).frame[["a"]].dropna()
    frame["w"] = np.random.default_rng(0).uniform(1, 3, len(frame))
    expected, shuffled = emaccel.fit(frame, 1, sample_weight="w"), frame.sort_values("a")
    assert emaccel.fit(shuffled, 1, sample_weight=frame.w).bic == pytest.approx(expected.bic)
    with pytest.warns(emaccel.FitWarning, match="matched by position"):
        emaccel.fit(shuffled[["a"]], 1, sample_weight=frame.w)
