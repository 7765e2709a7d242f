"""Columns that are not what they were taken for, in Python and at the command line alike."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import emaccel
from emaccel import Network
from emaccel.cli import main

FITS = {"mixture": emaccel.fit, "hmm": emaccel.fit_hmm, "classes": emaccel.fit_classes}


def measures(rows=240):
    generator = np.random.default_rng(0)
    level = 6 * generator.integers(2, size=rows // 8).repeat(8)
    return pd.DataFrame({x: (20 + level + generator.normal(size=rows)).round(3) for x in "ab"})


def answers(rows=400, low=1, high=5):
    generator = np.random.default_rng(1)
    keen = generator.random(rows) < 0.4
    chances = np.where(keen, 0.85, 0.2)
    return pd.DataFrame({f"q{i}": low + generator.binomial(high - low, chances) for i in range(5)})


def coded(frame, column, code):
    return frame.assign(**{column: frame[column].mask(frame.index % 9 == 0, code)})


def tabulated(name):
    return answers(high=2).value_counts().rename(name).reset_index()


DAYS = pd.date_range("2020-01-01", periods=240).strftime("%Y-%m-%d")
WHO = np.repeat(["ann", "bo", "cy", "di"], 60)
WALK = 100 + np.random.default_rng(2).normal(size=600).cumsum()
DOUBTS = {
    "-999": ("mixture", coded(measures(), "a", -999), "--missing -999"),
    "9999 in a trace": ("hmm", coded(measures(), "b", 9999), "--missing 9999"),
    "99 on a scale": ("classes", coded(answers(), "q2", 99), "--missing 99"),
    "counts": ("classes", tabulated("Count"), "--weights Count"),
    "counts by another name": ("classes", tabulated("Anzahl"), "--weights Anzahl"),
    "copies": ("mixture", pd.concat([measures()] * 3), "every row has copies"),
    "a clock": ("hmm", measures().assign(t=np.arange(240) * 0.25), "--exclude t"),
    "falling dates": ("hmm", measures().assign(when=DAYS[::-1]), "falling order"),
    "IDs": ("hmm", measures().assign(who=WHO), "--sequence who"),
    "a panel": (
        "hmm",
        measures().assign(day=DAYS[:60].repeat(4), who=np.tile(WHO[::60], 60)),
        "--sequence who",
    ),
    "prices": ("hmm", pd.DataFrame({"close": WALK.round(2)}), "wander"),
    "ticks": ("classes", answers(low=0, high=1).map({0: None, 1: "x"}.get), "not ticked"),
}


@pytest.fixture
def command(tmp_path):
    def run(frame, *options):
        frame.to_csv(tmp_path / "table.csv", index=False)
        arguments = ["fit", tmp_path / "table.csv", *options, "--out", tmp_path / "model.json"]
        result = CliRunner().invoke(main, list(map(str, arguments)))
        assert result.exit_code == 0, result.output
        return result.output, emaccel.load(tmp_path / "model.json")

    return run


@pytest.mark.parametrize("name", DOUBTS)
def test_the_column_and_the_remedy_are_named(command, name):
    model, frame, words = DOUBTS[name]
    assert words in command(frame, "--model", model, "-k", 2)[0]
    assert words in " ".join(FITS[model](frame, 2).notes)


@pytest.mark.parametrize(
    ("model", "frame"), [("mixture", measures()), ("hmm", measures()), ("classes", answers())]
)
def test_an_ordinary_table_gets_no_note(model, frame):
    assert FITS[model](frame, 2).notes == []


@pytest.mark.parametrize("name", ["-999", "9999 in a trace", "99 on a scale"])
def test_a_code_that_is_named_is_a_missing_cell(command, name):
    model, frame, words = DOUBTS[name]
    code, keep = int(words.split()[1]), {"keep_missing": True} if model == "mixture" else {}
    blank = FITS[model](frame.mask(frame == code), 2, **keep)
    named = FITS[model](frame, 2, missing=[code])
    saved = command(frame, "--model", model, "-k", 2, "--missing", code)[1]
    assert named.log_likelihood == saved.log_likelihood == blank.log_likelihood
    assert (saved.predict(frame) == blank.predict(frame.mask(frame == code))).all()


def test_a_code_can_be_for_one_column():
    frame = coded(measures(), "a", 20)
    found = emaccel.fit(frame.assign(b=frame.b.round()), 2, missing={"a": 20})
    expected = frame.assign(a=frame.a.mask(frame.a == 20), b=frame.b.round())
    assert found.log_likelihood == emaccel.fit(expected, 2, keep_missing=True).log_likelihood


def test_blank_tick_boxes_are_noes():
    full = emaccel.fit_classes(answers(low=0, high=1), 2).log_likelihood
    assert emaccel.fit_classes(DOUBTS["ticks"][1], 2).log_likelihood == pytest.approx(full)


def test_qualtrics_header_rows_are_not_answers(command):
    frame = answers()
    extra = [[f"How often do you {x}?" for x in frame], [f'{{"ImportId":"{x}"}}' for x in frame]]
    export = pd.concat([pd.DataFrame(extra, columns=frame.columns), frame])
    said, fit = command(export, "--model", "classes", "-k", 2)
    assert "Qualtrics" in said
    assert fit.log_likelihood == emaccel.fit_classes(frame, 2).log_likelihood


def test_ids_that_differ_only_in_case():
    frame = measures().assign(who=np.repeat(["p1", "P1", "p2", "p3"], 60))
    assert "differ only in case" in " ".join(emaccel.fit_hmm(frame, 2, sequence="who").notes)


def test_a_column_is_matched_to_a_node_in_another_case(command, tmp_path):
    network = Network({"smoker": ["no", "yes"]}, {}, {"smoker": [0.5, 0.5]})
    network.write(tmp_path / "net.bif")
    frame = pd.DataFrame({"Smoker": ["yes", "no", "no", "no"]})
    said, saved = command(frame, "--model", "network", "--network", tmp_path / "net.bif")
    for fit in (saved, emaccel.fit_network(frame, network)):
        assert fit.model.tables["smoker"] == pytest.approx([0.75, 0.25])
    assert "'Smoker'" in said
