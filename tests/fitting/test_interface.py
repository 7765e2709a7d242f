"""Every family has one interface, which agrees with the command line."""

import doctest
import inspect
import io
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from oracle import two_blobs
from studies import emaccel as command

import emaccel
from emaccel import HMM, FitWarning, InputError, Network, hmmlearn, sklearn, tabular

STICKY = [0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]
TESTS = Network(
    {"ill": ["no", "yes"]} | dict.fromkeys("abcd", ("neg", "pos")),
    dict.fromkeys("abcd", "ill"),
    {"ill": [0.7, 0.3]}
    | {x: [[0.9, 0.1], [0.1 + i / 10, 0.9 - i / 10]] for i, x in enumerate("abcd")},
)
CHAIN = HMM.gaussian(*STICKY, [[0, 9], [4, 3]], [1, 1])
FRAMES = {
    "mixture": pd.DataFrame(two_blobs(5, points=200) * [1, 30], columns=["<b>$a_$", "mass"]),
    "hmm": pd.DataFrame(CHAIN.sample(200, 0), columns=["x", "y"]),
    "classes": TESTS.sample(400, 0).drop(columns="ill"),
    "network": TESTS.sample(400, 0).drop(columns="ill"),
}


def fitted(family, frame, **keys):
    if family == "network":
        return emaccel.fit_network(frame, TESTS, **keys)
    function = {"mixture": emaccel.fit, "hmm": emaccel.fit_hmm, "classes": emaccel.fit_classes}
    return function[family](frame, range(1, 4), **keys)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TESTS.write("tests.bif")


@pytest.fixture(params=FRAMES)
def family(request):
    return request.param


@pytest.mark.filterwarnings("ignore::emaccel.FitWarning")
def test_python_and_the_command_give_one_fit_and_read_each_others_files(family):
    frame = FRAMES[family]
    frame.to_csv("data.csv", index=False)
    size = ["--network", "tests.bif"] if family == "network" else ["-k", "1..3"]
    printed = command("fit", "data.csv", "--model", family, *size, "--plot", "fit.svg")
    fit, loaded = fitted(family, frame), emaccel.load("model.json")
    fit.save("own.json")
    assert Path("own.json").read_text() == Path("model.json").read_text()
    assert fit.summary() == loaded.summary() in printed.stdout
    for name in ("bic", "aic", "columns", "notes", "iterations", "converged", "log_likelihood"):
        assert getattr(fit, name) == getattr(loaded, name)
    pd.testing.assert_frame_equal(fit.sizes, loaded.sizes)
    assert fit.sizes.bic[fit.sizes.chosen].item() == fit.bic
    assert fit.bic == pytest.approx(fit.parameters * np.log(len(frame)) - 2 * fit.log_likelihood)
    command("predict", "own.json", "data.csv")
    labels = pd.read_csv("labels.csv").iloc[:, 1]
    assert labels.nunique() == 2 and np.ravel(loaded.predict(frame)).tolist() == labels.tolist()


@pytest.mark.filterwarnings("error::emaccel.FitWarning")
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_frames_are_matched_by_name_and_arrays_by_position(family, library):
    frame = FRAMES[family]
    with warnings.catch_warnings(action="ignore"):
        fit, plain = fitted(family, library(frame)), fitted(family, frame)
    assert fit.columns == tuple(frame) and fit.log_likelihood == plain.log_likelihood
    labels = np.ravel(fit.predict(frame))
    fit = pickle.loads(pickle.dumps(fit))
    for other in (library(frame.iloc[:, ::-1].assign(other="x")), frame.to_numpy()):
        assert (np.ravel(fit.predict(other)) == labels).all()
    with pytest.warns(FitWarning, match="taken in order"):
        assert (np.ravel(fit.predict(library(frame.add_prefix("new ")))) == labels).all()


def test_every_method_of_a_model_matches_names():
    for family, methods in (
        ("mixture", ["labels", "probabilities", "log_density", "impute"]),
        ("hmm", ["states", "posteriors", "log_likelihood"]),
        ("classes", ["log_likelihood"]),
    ):
        frame = FRAMES[family]
        fit = fitted(family, frame)
        for method in (getattr(fit.model, name) for name in methods):
            np.testing.assert_array_equal(method(frame.iloc[:, ::-1]), method(frame.to_numpy()))
        with pytest.raises(InputError, match=f"no column '{frame.columns[-1]}'"):
            fit.predict(frame.rename(columns={frame.columns[-1]: "other"}))


def test_a_fitted_model_as_a_start_keeps_its_columns():
    frame = FRAMES["mixture"]
    fit = emaccel.fit(frame, 2)
    again = emaccel.fit(frame.iloc[:, ::-1], 2, start=fit.model)
    assert again.columns == fit.columns and again.iterations < 5


def test_a_fit_shows_itself(family):
    fit = fitted(family, FRAMES[family])
    assert len(repr(fit)) < 110 and f"{fit.bic:.2f}" in repr(fit)
    assert "<table>" in fit._repr_html_() and "<b>" not in fit._repr_html_()
    figure = fit.plot(FRAMES[family].iloc[:, ::-1])
    figure.savefig(io.BytesIO())
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("family", ["mixture", "classes", "network"])
def test_relative_weights_leave_the_bic_alone(family):
    frame = FRAMES[family]
    relative = fitted(family, frame.assign(w=1 / len(frame)), sample_weight="w")
    assert relative.bic == pytest.approx(fitted(family, frame).bic, abs=1e-3)
    assert "weights" in relative.notes[0]


def test_text_is_left_out_of_a_frame_and_ids_cut_it_into_sequences():
    frame = FRAMES["hmm"].assign(who=np.repeat(["p", "q"], [150, 50]))
    with pytest.warns(FitWarning, match=r"Left out 'who' \(text\)") as caught:
        assert emaccel.fit(frame, 2).columns == ("x", "y")
    assert caught[0].filename == __file__
    fit = emaccel.fit_hmm(frame, 2, sequence="who")
    assert fit.log_likelihood == fit.model.log_likelihood(frame, [150, 50])
    assert (fit.predict(frame) == fit.model.states(frame, [150, 50])).all()
    with pytest.raises(InputError, match="column 'x': 'n/k' is not a number"):
        emaccel.fit(frame.assign(x=["n/k", *frame.x[1:]]), 2)


def test_a_fit_of_an_array_labels_a_file_with_no_header():
    X = FRAMES["mixture"].to_numpy()
    (fit := emaccel.fit(X, [2, 4])).save("model.json")
    np.savetxt("bare.csv", X, delimiter=",")
    command("predict", "model.json", "bare.csv")
    assert fit.columns == ("x1", "x2") and fit.sizes.k.tolist() == [2, 4]
    assert (pd.read_csv("labels.csv").label == emaccel.load("model.json").predict(X)).all()
    json.loads(Path("model.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("components", [range(3, 1), [2, 0], 2.5, range(1, 10**12)])
def test_bad_sizes(components):
    with pytest.raises(InputError, match="components must be"):
        emaccel.fit(FRAMES["mixture"], components)


@pytest.mark.parametrize(
    ("module", "name"),
    [(x, name) for x in (emaccel, hmmlearn, sklearn, tabular) for name in x.__all__],
)
def test_each_public_name_has_an_example_that_runs(module, name):
    public = getattr(module, name)
    names = dict(vars(inspect.getmodule(public)))
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0)
    with warnings.catch_warnings():
        outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
