"""The verdicts on the open question, and the readings of the line search, on made-up runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.test_report_claims import made_up

from emaccel.report.answer import answer_blocks
from emaccel.report.readings import readings_table
from emaccel.study.folder import Results
from emaccel.study.loading import find_config, load_config

PLACES = {"easy": (0.5, True), "inside": (0.999, False), "edge": (0.999, True)}


def verdicts(**speedups):
    """Each keyword gives a data set's speed-ups that are not 1.2."""
    config = load_config(find_config("hmm")).resolved()
    methods = {entry.get("label", entry["method"]): entry for entry in config["methods"]}
    rows = [
        (
            name,
            0,
            start,
            method,
            (1000 + start) / speedups[name].get(method, 1 if method == "EM" else 1.2),
        )
        for name in PLACES
        for start in range(8)
        for method in methods
    ]
    runs = pd.DataFrame(rows, columns=["dataset", "draw", "start", "method", "iterations"])
    hardness = pd.DataFrame(
        [(name, *x) for name, x in PLACES.items()], columns=["dataset", "rate", "boundary"]
    )
    datasets = {name: {"fitted": "", "synthetic": True} for name in PLACES}
    study = Results(
        "hmm", config, datasets, methods, runs.assign(status="converged"), *[None] * 5, hardness
    )
    return [row.cells[-1].text for row in answer_blocks([study], False)[0].rows]


def test_the_verdicts_follow_the_runs():
    wins, loses = {"CG+EM plain": 9, "CG+EM": 9}, {"CG+EM plain": 0.3, "CG+EM": 5}
    assert verdicts(easy={}, inside=wins, edge=loses) == [
        "holds",
        "holds in part",
        "holds",
        "holds",
    ]
    assert (
        verdicts(easy={"auto": 5}, inside=wins, edge=loses | {"CG+EM(rp)": 3})[:2] == ["holds"] * 2
    )
    no = "does not hold"
    assert verdicts(easy={"CG plain": 2.5}, inside=wins, edge=wins) == [no, "holds", no, no]


@pytest.mark.parametrize(("centre", "covered"), [(0.78, "1 of 3"), (20, "0 of 3")])
def test_a_reading_covers_a_figure_that_its_draws_span(centre, covered):
    study = made_up("line-search")
    draws = [
        study.summary.assign(draw=i, mean_speedup=centre + x)
        for i, x in enumerate(np.linspace(-0.1, 0.1, 9))
    ]
    row = readings_table(replace(study, summary=pd.concat(draws))).rows[0]
    assert (row.cells[0].text, row.cells[-1].text) == ("CG", covered)
