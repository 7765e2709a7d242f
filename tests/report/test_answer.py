"""The verdicts on the open question, and the readings of the line search, on made-up runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.test_report_claims import made_up

from emaccel.report.answer import answer_table
from emaccel.report.ranking import Ranking, finding, ranking_table
from emaccel.report.readings import readings_table
from emaccel.report.suite import settings_of
from emaccel.study.folder import Results
from emaccel.study.loading import find_config, load_config

PLACES = {"easy": (0.5, True), "inside": (0.999, False), "edge": (0.999, True)}


def hmm_study(**speedups):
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
    runs = runs.assign(status="converged", optimum="same")
    timings = runs.assign(seconds=runs.iterations * np.where(runs.method == "auto", 4, 1))
    return Results(
        "hmm", config, datasets, methods, runs, None, None, timings, None, None, hardness
    )


def verdicts(**speedups):
    rows = answer_table(settings_of([hmm_study(**speedups)])).rows
    return [{"holds": "Y", "holds in part": "?"}.get(row.cells[-1].text, "N") for row in rows]


WINS, LOSES = {"CG+EM plain": 9, "CG+EM": 9}, {"CG+EM plain": 0.1, "CG+EM": 5}


def test_the_verdicts_follow_the_runs():
    assert verdicts(easy={}, inside=WINS, edge=LOSES) == list("YY??YYY")
    later = verdicts(easy={"auto": 5}, inside=WINS | {"SQUAREM": 10}, edge=LOSES | {"CG+EM(rp)": 3})
    assert later[:4] == list("YNY?")
    waiting = WINS | {"CG+EM back-off": 9}
    assert verdicts(easy={"CG plain": 2.5}, inside=WINS, edge=waiting) == list("NYYYNNY")


@pytest.mark.parametrize("in_roots", [0.3, 1, 1.5])
def test_roots_must_give_a_real_gain_over_em(in_roots):
    assert verdicts(easy={}, inside=WINS, edge=LOSES | {"CG+EM": in_roots})[-1] == "N"


def test_the_ranking_counts_seconds_and_gives_a_failure_no_credit():
    study = hmm_study(easy={"auto": 2}, inside={"auto": 16, "DAAREM": 100}, edge={"SQUAREM": 3})
    runs = study.runs
    runs.loc[(runs.method == "DAAREM") & (runs.start < 4), "status"] = "stalled"
    runs.loc[(runs.method == "auto") & (runs.start == 0), "optimum"] = "worse"
    ranking = Ranking.of(settings_of([study]))
    rows = {
        x.cells[0].text: [cell.text for cell in x.cells[1:]] for x in ranking_table(ranking).rows
    }
    assert rows["auto"][:8] == ["2.00", "0.50", "12.5%", "0.0%", "16.00", "4.00", "12.5%", "0.0%"]
    assert rows["DAAREM"][4:8] == ["10.00", "10.00", "0.0%", "50.0%"]
    assert "passes: auto (2.0×) on easy" in finding(ranking)
    assert finding(ranking).endswith("SQUAREM (3.0×) on boundary data sets.")


@pytest.mark.parametrize(("centre", "covered"), [(0.78, "1 of 3"), (20, "0 of 3")])
def test_a_reading_covers_a_figure_that_its_draws_span(centre, covered):
    study = made_up("line-search")
    draws = [
        study.summary.assign(draw=i, mean_speedup=centre + x)
        for i, x in enumerate(np.linspace(-0.1, 0.1, 9))
    ]
    row = readings_table(replace(study, summary=pd.concat(draws))).rows[0]
    assert (row.cells[0].text, row.cells[-1].text) == ("CG", covered)
