"""Default fits of networks and latent classes, the commands and studies."""

import json

import numpy as np
import pandas as pd
import pytest
from networks import with_holes
from studies import emaccel, run, table, write_config

from emaccel import FitWarning, InputError, Network, fit_classes, fit_network
from emaccel.methods.registry import BUILT_IN

pytestmark = pytest.mark.filterwarnings("ignore::emaccel.FitWarning")
LAWN = Network(
    {"rain": ["None", "some", "hail"], "lawn": ["dry", "wet"]},
    {"lawn": ["rain"]},
    {"rain": [0.6, 0.4, 0], "lawn": [[0.9, 0.1], [0, 1], [0.5, 0.5]]},
)


def classes(rng, k, items):
    names = [f"q{i}" for i in range(items)]
    tables = {name: rng.dirichlet([0.7] * 3, k) for name in names} | {"c": np.full(k, 1 / k)}
    states = {"c": range(k)} | dict.fromkeys(names, ("maybe", "no", "yes"))
    return Network(states, dict.fromkeys(names, "c"), tables)


@pytest.mark.parametrize(
    ("name", "tops"),
    [
        ("carcinoma", [-317.2568, -293.705, -289.2858]),
        ("values", [-504.4677, -503.3011]),
        ("gss82", [-2783.268, -2754.545, -2746.621]),
        ("election", [-17344.92, -16714.66]),
    ],
)
def test_the_published_surveys(real_data, name, tops):
    frame = pd.read_csv(real_data / "surveys" / f"{name}.csv").iloc[:, :12].dropna()
    for k, top in enumerate(tops, 2):
        assert fit_classes(frame, k).log_likelihood == pytest.approx(
            top, abs=0.006 if top < -1e4 else 0.001
        )


@pytest.mark.parametrize("name", ["asia", "alarm", "child", "insurance", "hailfinder", "win95pts"])
def test_the_public_networks_fit_with_holes(real_data, name):
    truth = Network.read(real_data / "networks" / f"{name}.bif")
    frame = with_holes(truth, 300, 0.2)
    found = fit_network(frame, truth, starts=1, tolerance=0.01)
    assert found.converged and found.log_likelihood > truth.log_likelihood(frame)
    assert found.log_likelihood == pytest.approx(found.model.log_likelihood(frame), abs=1e-6)


@pytest.mark.parametrize(("k", "items", "rows"), [(4, 12, 800), (3, 2000, 60), (2, 14, 60_000)])
def test_the_search_does_as_well_as_a_start_at_the_truth(k, items, rows):
    truth = classes(np.random.default_rng(k), k, items)
    frame = with_holes(truth, rows, 0.1).drop(columns="c")
    found = fit_classes(frame, k)
    assert found.log_likelihood > fit_classes(frame, k, start=truth).log_likelihood - 0.01
    assert found.log_likelihood == pytest.approx(found.model.log_likelihood(frame))
    assert (np.diff(found.model.tables["class"]) <= 0).all()


def test_a_hidden_node_leaves_uniform_tables():
    truth = classes(np.random.default_rng(0), 2, 5)
    flat = truth.with_tables([np.full(x.shape, 1 / x.shape[-1]) for x in truth.tables.values()])
    frame = truth.sample(500, 0).drop(columns="c")
    assert fit_network(frame, flat).log_likelihood > truth.log_likelihood(frame)
    with pytest.warns(FitWarning, match="hidden node 'c' tells its children nothing"):
        fit_network(frame, flat, start=flat)


@pytest.mark.parametrize("method", [method.name for method in BUILT_IN])
def test_every_method_runs(method):
    truth = LAWN.with_tables([[0.5, 0.3, 0.2], [[0.8, 0.2], [0.3, 0.7], [0.5, 0.5]]])
    frame = with_holes(truth, 400, 0.3)
    found, em = (fit_network(frame, truth, name, truth, 1e-8) for name in (method, "EM"))
    assert found.log_likelihood == pytest.approx(em.log_likelihood, abs=1e-4)


def test_a_parent_setting_that_never_occurs():
    with pytest.warns(FitWarning, match="never occur.*such as rain = hail for node 'lawn'"):
        found = fit_network(LAWN.sample(200, 0), LAWN).model
    shares = LAWN.sample(200, 0).lawn.value_counts(normalize=True)[list(found.states["lawn"])]
    assert found.tables["lawn"][2] == pytest.approx(shares.to_numpy())


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (
            {"rain": ["None", "some"], "lawn": ["dry", "dry"]},
            "row 1 .* node 'lawn' cannot be 'dry'",
        ),
        ({"rain": ["some", "snow"]}, "row 1 .*'rain': 'snow' is not one"),
        ({"sun": ["a"]}, "none of the model's columns"),
        ({"rain": [None]}, "every cell"),
    ],
)
def test_faults_in_the_rows(frame, message):
    with pytest.raises(InputError, match=message):
        fit_network(frame, LAWN, start=LAWN)


def test_codes_that_pandas_made_floats_or_bools():
    network = Network(
        {"a": ["1", "2"], "b": ["TRUE", "FALSE"]}, {}, {"a": [0.2, 0.8], "b": [0.3, 0.7]}
    )
    assert network.log_likelihood({"a": [2, np.nan], "b": [True, False]}) == pytest.approx(
        np.log(0.8 * 0.21)
    )


def test_a_network_from_files_to_posteriors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LAWN.write("lawn.bif")
    frame = with_holes(LAWN, 200, 0.2).dropna(how="all")
    frame.to_csv("lawn.csv", index=False)
    command = ["fit", "lawn.csv", "--model", "network", "--network", "lawn.bif"]
    assert "-k has no meaning" in emaccel(*command, "-k", 2).stderr
    assert "never occur" in emaccel(*command, "--out", "fitted.bif").stderr
    emaccel(*command)
    saved, fitted = json.loads((tmp_path / "model.json").read_text()), Network.read("fitted.bif")
    assert saved["log_likelihood"] == pytest.approx(fitted.log_likelihood(frame))
    for model in ("model.json", "fitted.bif"):
        assert emaccel("predict", model, "lawn.csv", "--impute", "whole.csv").exit_code == 0
        labels = pd.read_csv("labels.csv", keep_default_na=False)
        np.testing.assert_allclose(labels.filter(like="rain="), fitted.posteriors(frame, "rain"))
    assert pd.read_csv("whole.csv", keep_default_na=False).rain.tolist() == labels.rain.tolist()
    (tmp_path / "lawn.csv").write_text("rain,lawn\nNone,dry\nsome,dry\n")
    assert "lawn.csv, line 3 is impossible" in emaccel(*command, "--from-tables").stderr


def test_classes_from_a_survey_to_labels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = with_holes(classes(np.random.default_rng(1), 3, 12), 600, 0.1).drop(columns="c")
    frame.to_csv("survey.csv", index=False)
    result = emaccel("fit", "survey.csv", "--model", "classes", "-k", "1..4", "--plot", "fit.png")
    assert "3 latent classes, the best by BIC" in result.stdout and "maybe" in result.stdout
    saved = json.loads((tmp_path / "model.json").read_text())
    model = Network(saved["states"], saved["parents"], saved["tables"])
    assert (
        saved["model"] == "classes"
        and emaccel("predict", "model.json", "survey.csv").exit_code == 0
    )
    assert (
        pd.read_csv("labels.csv").label.tolist()
        == model.posteriors(frame, "class").argmax(1).tolist()
    )


def test_a_study_of_drawn_rows_and_of_the_same_as_a_survey(tmp_path):
    classes(np.random.default_rng(1), 2, 6).write(tmp_path / "net.bif")
    drawn = {"name": "drawn", "network": "net.bif", "points": 300, "missing": 0.1, "hidden": ["c"]}
    assert (
        emaccel("synth", write_config(tmp_path, datasets=[drawn]), "--out", tmp_path).exit_code == 0
    )
    survey = {"name": "survey", "model": "classes", "file": "drawn.csv", "components": 2}
    given = {"name": "given", "model": "network", "network": "net.bif", "file": "drawn.csv"}
    drawn = drawn | {"model": "network", "network": None}
    config = write_config(tmp_path, datasets=[drawn, survey, given], methods=["auto"])
    run(config, tmp_path, "--data", f"drawn={tmp_path / 'net.bif'}")
    assert np.ptp(table(tmp_path / "tiny", "runs").groupby("dataset").log_likelihood.max()) < 1e-3


def test_an_answer_that_is_spelt_like_a_hole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("region,vote\n" + "EU,y\nNA,n\nAS,n\nNA,y\n" * 5)
    command = ["fit", "a.csv", "--model", "classes", "-k", 1]
    assert "keep it with --not-missing NA" in emaccel(*command).stdout
    emaccel(*command, "--not-missing", "NA")
    tables = json.loads((tmp_path / "model.json").read_text())["tables"]
    assert tables["region"][0] == pytest.approx([0.25, 0.25, 0.5])
    with pytest.warns(FitWarning, match="Left out 'id'"):
        fit_classes({"id": range(30), "vote": ["y", "n"] * 15}, 1)


def test_rows_with_no_cells_change_no_bic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LAWN.write("lawn.bif")
    LAWN.sample(50, 0).to_csv("a.csv", index=False)
    lines = (tmp_path / "a.csv").read_text().splitlines()
    lines[9:9] = ["," * (len(LAWN.states) - 1)] * 3
    (tmp_path / "b.csv").write_text("\n".join(lines))
    for options in (["network", "--network", "lawn.bif"], ["classes", "-k", 1]):
        said = [emaccel("fit", name, "--model", *options).stdout for name in ("a.csv", "b.csv")]
        first, second = (text.split("BIC ")[1].split()[0] for text in said)
        assert first == second
