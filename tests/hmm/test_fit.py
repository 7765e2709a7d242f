"""Default fits, the commands and studies."""

import json

import numpy as np
import pandas as pd
import pytest
from chains import random_hmm
from studies import emaccel, finish, python, run, table, write_config

from emaccel import HMM, FitWarning, InputError, fit_hmm
from emaccel.methods.registry import BUILT_IN

STICKY = [0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]]


@pytest.mark.parametrize(
    ("rates", "steps", "top"),
    [
        ([10, 30], [-343.76023, -343.13618], -341.87870),
        ([10, 20, 30], [-332.12143, -330.63689], -328.52748),
    ],
)
def test_earthquakes(real_data, rates, steps, top):
    X, k = pd.read_csv(real_data / "sequences" / "earthquakes.csv")["count"], len(rates)
    start = HMM.poisson(np.full(k, 1 / k), 0.1 + np.eye(k) * (1 - 0.1 * k), rates)
    assert fit_hmm(X, k, "EM", start, 0, 3).trace[1:] == pytest.approx(steps, abs=1e-5)
    for seed in range(3):
        assert fit_hmm(X, k, emissions="poisson", seed=seed).log_likelihood == pytest.approx(
            top, abs=1e-4
        )


def test_response_times(real_data):
    X = pd.read_csv(real_data / "sequences" / "speed.csv").rt
    assert fit_hmm(X, 2).log_likelihood == pytest.approx(-88.73, abs=0.005)


@pytest.mark.parametrize("k", [2, 3])
@pytest.mark.parametrize("columns", [["duration"], ["waiting", "duration"]])
def test_no_state_sits_on_the_geysers_rounded_durations(real_data, columns, k):
    found = fit_hmm(pd.read_csv(real_data / "sequences" / "geyser.csv")[columns], k)
    assert not found.floored and found.model.emissions.variances().min() > 0.005


@pytest.mark.parametrize("kind", ["full", "spherical", "poisson", "categorical"])
def test_the_search_does_as_well_as_a_start_at_the_truth(kind):
    rng = np.random.default_rng(5)
    truth = random_hmm(rng, kind, 3)
    truth = HMM(truth.initial, 0.2 * truth.transitions + 0.8 * np.eye(3), truth.emissions)
    X = truth.sample(1500, rng)
    options = {"covariance": kind} if truth.emissions.name == "gaussian" else {}
    found = fit_hmm(X, 3, emissions=truth.emissions.name, **options)
    assert found.log_likelihood > fit_hmm(X, 3, start=truth).log_likelihood - 0.01
    assert found.log_likelihood == pytest.approx(found.model.log_likelihood(X))


def test_long_data_is_searched_on_windows_and_finished_on_all():
    truth = HMM.categorical(*STICKY, [[0.8, 0.2, 0], [0.3, 0.7, 0]])
    X = truth.sample(200_000, 0)
    X[5000] = 2  # In no window.
    found = fit_hmm(X, 2, emissions="categorical").model
    np.testing.assert_allclose(
        found.emissions.probabilities, truth.emissions.probabilities, atol=0.02
    )


@pytest.mark.parametrize("method", [method.name for method in BUILT_IN])
def test_every_method_runs(method):
    truth = HMM.gaussian(*STICKY, [[0], [2]], [1, 1])
    X = truth.sample(300, 0)
    # From one end of the initial distribution, where its optimum is and gradient ascent crawls.
    start = HMM(np.eye(2)[truth.states(X)[0]], truth.transitions, truth.emissions)
    found, em = (fit_hmm(X, 2, name, start, 1e-8) for name in (method, "EM"))
    assert found.log_likelihood == pytest.approx(em.log_likelihood, abs=1e-3)


def test_dead_and_collapsed_states_are_finite_and_told():
    X = np.random.default_rng(0).normal(size=200)
    with pytest.warns(FitWarning, match="state 1: never visited"):
        dead = fit_hmm(X, 2, start=HMM.gaussian(*STICKY, [[0], [1e4]], [1, 1]))
    assert dead.converged and dead.model.emissions.means[1] == pytest.approx(1e4)
    X[50:90] = 7
    for start in (None, HMM.gaussian(*STICKY, [[0], [6]], [1, 1])):
        with pytest.warns(FitWarning, match="state 1 collapsed"):
            stuck = fit_hmm(X, 2, start=start)
        assert stuck.converged and stuck.log_likelihood == pytest.approx(
            stuck.model.log_likelihood(X)
        )


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([1, -2, 3], {"emissions": "poisson"}, "-2 at step 1"),
        ([1, 2, 3.5], {"emissions": "poisson"}, "3.5 at step 2"),
        ([0, 2], {"start": HMM.categorical(*STICKY, np.eye(2))}, "row 1 .*'2' is not one"),
        (
            ["a", "c"],
            {"start": HMM.categorical(*STICKY, np.eye(2), "ab")},
            "row 1 .*'c' is not one",
        ),
        ([1, 0], {"start": HMM.categorical([1, 0], STICKY[1], np.eye(2))}, "likelihood is zero"),
        ([1, 2, 3], {"lengths": [1, 1]}, "add up to 2, but X has 3"),
        ([1, 2, 3], {"lengths": [3, 0]}, "at least 1"),
        ([1, 2, 3], {"emissions": "poison"}, "Did you mean 'poisson'"),
        ([1], {}, "2 states need"),
    ],
)
def test_mistakes(X, options, message):
    with pytest.raises(InputError, match=message):
        fit_hmm(X, 2, **options)


def test_from_words_in_a_file_to_states(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = HMM.categorical(*STICKY, [[0.9, 0.1, 0], [0.05, 0.15, 0.8]], ["dry", "fog", "wet"])
    words = truth.sample(600, 1)[:, 0].astype(object)
    words[7] = None
    frame = pd.DataFrame({"town": np.repeat(["x", "y", "z"], [400, 1, 199]), "sky": words})
    frame.to_csv("sky.csv", index=False)
    command = ["fit", "sky.csv", "--model", "hmm", "--emissions", "categorical", "-k", "1..3"]
    assert "take one" in emaccel(*command).stderr
    assert "--weights has no meaning" in emaccel(*command, "--weights", "town").stderr
    result = emaccel(*command, "--sequence", "town", "--plot", "sky.png")
    assert "2 categorical states in 3 sequences" in result.stdout and "mean stay" in result.stdout
    saved = json.loads((tmp_path / "model.json").read_text())
    assert saved["model"] == "hmm" and saved["symbols"] == ["dry", "fog", "wet"]
    model = HMM.categorical(
        *(saved[key] for key in ("initial", "transitions", "probabilities", "symbols"))
    )
    assert emaccel("predict", "model.json", "sky.csv").exit_code == 0
    labels = pd.read_csv("labels.csv")
    assert labels.label.tolist() == model.states(words, [400, 1, 199]).tolist()
    np.testing.assert_allclose(labels.iloc[:, 2:], model.posteriors(words, [400, 1, 199]))
    frame.replace("fog", "hail").to_csv("new.csv", index=False)
    assert "'hail'" in emaccel("predict", "model.json", "new.csv").stderr


def test_counts_and_fasta_from_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "n.csv").write_text("n\n4\n0\n2.5\n1\n")
    refusal = emaccel("fit", "n.csv", "--model", "hmm", "--emissions", "poisson", "-k", 2).stderr
    assert "line 4, column 'n': 2.5 is not a count" in refusal
    (tmp_path / "a.fa").write_text(">one\n" + "ATTAT" * 30 + "\nGCCGG" * 30 + "\n>two\nGGCNCG\n")
    assert "in 2 sequences" in emaccel("fit", "a.fa", "--model", "hmm", "-k", 2).stdout
    assert "label 0: 150 rows" in emaccel("predict", "model.json", "a.fa").stdout


def test_a_study_of_drawn_and_given_sequences(tmp_path):
    drawn = {"name": "drawn", "points": 300, "sequences": 3}
    drawn["hmm"] = {"initial": STICKY[0], "transitions": STICKY[1], "rates": [[2], [9]]}
    assert (
        emaccel("synth", write_config(tmp_path, datasets=[drawn]), "--out", tmp_path).exit_code == 0
    )
    given = {
        "name": "given",
        "model": "hmm",
        "emissions": "poisson",
        "sequence": "sequence",
        "components": 2,
    }
    config = write_config(tmp_path, datasets=[drawn, given], methods=["CG+EM", "auto"])
    run(config, tmp_path, "--data", f"given={tmp_path / 'drawn.csv'}")
    ends = table(tmp_path / "tiny", "runs").groupby("dataset").log_likelihood.max()
    assert ends["drawn"] == pytest.approx(ends["given"], abs=1e-3)
    emaccel("report", tmp_path / "tiny")
    assert "2 poisson states" in (tmp_path / "tiny" / "report.md").read_text(encoding="utf-8")


def test_a_mixture_loads_none_of_this():
    script = "import sys, emaccel; emaccel.fit([0., 1, 5, 6], 2);"
    with python("-c", script + "assert not [x for x in sys.modules if 'hmm' in x]") as process:
        assert finish(process)[0] == 0
