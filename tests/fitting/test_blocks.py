"""Tables that are never loaded whole. The limits are lowered, so that small ones count as such."""

import os
import signal

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster

import emaccel
from emaccel import InputError, Mixture, Network
from emaccel.cli import main
from emaccel.mixture import sampling
from emaccel.tabular.stored import parts, view

TRUTH = Mixture([0.2, 0.3, 0.5], [[0, 0], [4, 1], [1, 5]], [1, 1.5, 0.8])
SORTED = np.sort(TRUTH.sample(30_000, seed=0).view("f8,f8"), axis=0).view(float)
FRAME = pd.DataFrame(SORTED, columns=["a", "b"])
NETWORK = Network(
    {node: ["no", "yes"] for node in "hpqr"},
    dict.fromkeys("pqr", ("h",)),
    {"h": [0.7, 0.3]} | {node: [[0.9, 0.1], [0.2, 0.8]] for node in "pqr"},
)
ANSWERS = NETWORK.sample(6000, seed=1).drop(columns="h").mask(np.eye(6000, 3) > 0)
ANSWERS = ANSWERS.sort_values(["p", "q"], ignore_index=True)


@pytest.fixture(autouse=True)
def small_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(sampling, "MOST_ROWS", 3000)
    monkeypatch.setattr(view, "LARGE_CELLS", 1000)
    monkeypatch.setattr(parts, "PIECE_CELLS", 4000)
    monkeypatch.chdir(tmp_path)


def run(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def save(frame, files=5):
    os.mkdir("parts")
    for i, rows in enumerate(np.array_split(np.arange(len(frame)), files)):
        frame.iloc[rows].to_parquet(f"parts/{i}.parquet", row_group_size=2500, index=False)


def same(found, expected):
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-9)
    assert found.statistics == pytest.approx(expected.statistics, rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("kind", ["full", "diag", "tied", "spherical", "tied-diag"])
def test_an_array_gives_the_fit_in_memory(kind):
    stages = []
    found = emaccel.fit(
        da.from_array(SORTED, (7000, 1)), 3, covariance=kind, progress=stages.append
    )
    same(found, emaccel.fit(SORTED, 3, covariance=kind))
    assert 3 <= sum(stage.startswith("read") for stage in stages) <= 15


@pytest.mark.parametrize("whole", [True, False])
def test_weights_and_missing_cells(whole):
    weights = np.random.default_rng(0).integers(4, size=30_000) * (1 if whole else 0.37)
    weights[24_000:] = 0
    frame = FRAME.assign(b=FRAME.b.mask(FRAME.index < 6500, -999), w=weights, name="x")
    options = {"sample_weight": "w", "missing": [-999]}
    expected = emaccel.fit(frame, 3, **options)
    same(emaccel.fit(dd.from_pandas(frame, 5), 3, **options), expected)
    array = da.from_array(frame[["a", "b"]].to_numpy(), 6000)
    same(emaccel.fit(array, 3, **options | {"sample_weight": weights}), expected)
    save(frame.mask(frame == -999))
    assert "Left out: w (weights), name (text)" in run("fit parts -k 3 --weights w --keep-missing")
    same(emaccel.load("model.json"), expected)


def test_a_choice_of_size_a_start_and_standard_errors():
    blocks, expected = dd.from_pandas(FRAME, 3), emaccel.fit(FRAME, 3, standard_errors=True)
    found = emaccel.fit(blocks, range(1, 6), standard_errors=True)
    same(found, expected)
    assert "for a sample" in found.notes[0]
    assert found.standard_errors["means"] == pytest.approx(expected.standard_errors["means"], 1e-2)
    assert (found.predict(blocks) == found.predict(FRAME)).all()
    plain = [emaccel.fit(x, 3, "EM", TRUTH, 0, 4).trace for x in (blocks, FRAME)]
    assert plain[0] == pytest.approx(plain[1], rel=1e-12)


def test_a_few_far_rows_get_their_component():
    data = SORTED.copy()
    data[11_000:11_004] = np.random.default_rng(0).normal(300, 1, (4, 2))
    same(emaccel.fit(da.from_array(data, 4000), 4), emaccel.fit(data, 4))


def test_a_small_table_is_fitted_as_in_memory():
    found = emaccel.fit(dd.from_pandas(FRAME[::20], 4), 3)
    assert found.log_likelihood == emaccel.fit(FRAME[::20], 3).log_likelihood


@pytest.mark.parametrize("model", ["classes", "network"])
def test_answers_are_counted(model):
    function, what = (
        (emaccel.fit_classes, 2) if model == "classes" else (emaccel.fit_network, NETWORK)
    )
    expected = function(ANSWERS, what)
    same(function(dd.from_pandas(ANSWERS, 4), what), expected)
    save(ANSWERS.assign(id=range(6000)))
    NETWORK.write("a.bif")
    said = run(
        f"fit parts --model {model} " + ("-k 2" if model == "classes" else "--network a.bif")
    )
    assert "Using 6000 rows of: p, q, r\nLeft out: id" in said
    same(emaccel.load("model.json"), expected)


@pytest.mark.parametrize("model", ["mixture", "classes", "network"])
def test_predict_goes_piece_by_piece(model, tmp_path):
    frame = FRAME.mask(np.eye(30_000, 2, -9000) > 0) if model == "mixture" else ANSWERS
    save(frame)
    frame.to_csv("a.csv", index=False)
    NETWORK.write("a.bif")
    size = "--network a.bif" if model == "network" else "-k 2"
    run(f"fit a.csv --model {model} {size} --keep-missing")
    for options in ("--impute {}.full", "--drop-missing"):
        for name in ("a.csv", "parts"):
            run(f"predict model.json {name} --out {name}.out " + options.format(name))
        for ending in ("out", "full"):
            assert (tmp_path / f"parts.{ending}").read_text() == (
                tmp_path / f"a.csv.{ending}"
            ).read_text()


@pytest.mark.parametrize(("cell", "said"), [(np.inf, "infinite"), (np.nan, "--keep-missing")])
def test_a_bad_cell_names_its_file(cell, said):
    save(FRAME.mask(np.eye(30_000, 2, -20_000) > 0, cell))
    message = run("fit parts -k 3", 2)
    assert "parts/3.parquet" in message and "row 2001" in message and said in message


def test_few_patterns_count_as_their_rows():
    ticked = ANSWERS.map({"yes": "x"}.get)
    expected = emaccel.fit_classes(ticked, 2)
    assert "not ticked" in expected.notes[0]
    same(emaccel.fit_classes(dd.from_pandas(ticked, 3), 2), expected)
    save(ticked)
    run("fit parts --model classes -k 2")
    same(emaccel.load("model.json"), expected)
    shares = emaccel.fit_network(dd.from_pandas(ANSWERS, 3), NETWORK).facts["missing_shares"]
    assert shares == [1, *[1 / 6000] * 3]


@pytest.mark.parametrize("model", ["mixture", "classes"])
def test_parquet_has_no_sheets(model):
    save(FRAME if model == "mixture" else ANSWERS)
    assert "no sheets" in run(f"fit parts -k 2 --model {model} --sheet 1", 2)


def test_an_unknown_answer_names_its_file():
    save(ANSWERS.mask(np.eye(6000, 3, -5000) > 0, "maybe"))
    NETWORK.write("a.bif")
    assert "row 201 of parts/4.parquet" in run("fit parts --model network --network a.bif", 2)


def test_what_is_not_offered_is_refused_by_name():
    with pytest.raises(InputError, match="hidden Markov models are not offered"):
        emaccel.fit_hmm(dd.from_pandas(FRAME, 2), 2)
    with pytest.raises(InputError, match="not offered with sampling weights"):
        emaccel.fit_classes(dd.from_pandas(ANSWERS.assign(w=0.5), 2), 2, sample_weight="w")
    assert "not offered" in run("fit a.csv -k 2 --model hmm --scheduler 127.0.0.1:1", 2)


def test_a_lost_worker_changes_nothing(monkeypatch):
    monkeypatch.undo()  # The workers have the usual limits.
    data = da.from_array(TRUTH.sample(300_000, seed=2), 50_000)
    expected, killed = emaccel.fit(data, 3), []
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:

        def kill(stage):
            if stage.startswith("read 3"):
                killed.append(min(client.run(os.getpid).values()))
                os.kill(killed[0], signal.SIGKILL)

        found = emaccel.fit(data, 3, progress=kill)
        assert killed and found.trace.tolist() == expected.trace.tolist()


def test_the_command_on_a_cluster(monkeypatch, tmp_path):
    monkeypatch.undo()
    monkeypatch.chdir(tmp_path)
    save(pd.DataFrame(TRUTH.sample(250_000, seed=3), columns=["a", "b"]))
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, **options) as cluster:
        run(f"fit parts -k 3 --scheduler {cluster.scheduler_address}")
    same(emaccel.load("model.json"), emaccel.fit(pd.read_parquet("parts"), 3))
