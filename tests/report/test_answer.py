"""The verdicts on the open question, and the readings of the line search, on made-up runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.test_report_claims import made_up

from emaccel.report.answer import answer_table
from emaccel.report.headline import recommendation
from emaccel.report.ranking import Ranking
from emaccel.report.ranking_tables import ranking_table
from emaccel.report.readings import readings_table
from emaccel.report.suite import settings_of
from emaccel.study.folder import Results
from emaccel.study.loading import find_config, load_config

# The shipped study's data sets, with made-up rates and boundaries.
NAMES = {"easy": "easy", "inside": "medium", "edge": "hard"}
PLACES = {"easy": (0.5, True), "inside": (0.999, False), "edge": (0.999, True)}


def hmm_study(**speedups):
    """Each keyword gives a data set's speed-ups that are not 1.2."""
    config = load_config(find_config("hmm")).resolved()
    methods = {entry.get("label", entry["method"]): entry for entry in config["methods"]}
    rows = [
        (
            NAMES[name],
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
        [(NAMES[name], *x) for name, x in PLACES.items()], columns=["dataset", "rate", "boundary"]
    )
    datasets = {name: {"fitted": "", "synthetic": True} for name in NAMES.values()}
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
    passes, seconds = (texts(ranking_table(ranking, cost)) for cost in ("passes", "seconds"))
    assert (passes["auto"][0], seconds["auto"][0]) == ("2.00 [2.00, 2.00]", "0.50 [0.50, 0.50]")
    # The hard data sets give 16 and 1.2, so the interval over them reaches both.
    assert passes["auto"][1] == "4.38 [1.20, 16.00]"
    assert ranking.grid("passes").DAAREM[1] == pytest.approx(10)
    assert (passes["auto"][-1], passes["DAAREM"][-1]) == ("88%", "50%")


def test_the_ranking_is_to_the_target_if_the_studies_have_one():
    study = hmm_study(easy={"auto": 2}, inside={"auto": 2}, edge={"auto": 2})
    is_slow = study.runs.method == "auto"
    arrivals = study.runs.assign(status="arrived", spent=np.where(is_slow, 100, 50))
    arrivals.loc[arrivals.method == "EM", ["status", "spent"]] = "capped", 400
    timings = study.timings.assign(seconds_to_target=1.0)
    settings = settings_of([replace(study, arrivals=arrivals, timings=timings)])
    assert Ranking.of(settings, at_stop=True).methods[0] == "auto"
    assert Ranking.of(settings).methods[-1] == "auto"
    assert texts(ranking_table(Ranking.of(settings), "passes"))["auto"][0] == "≥ 4.00 [4.00, 4.00]"


def texts(table):
    return {row.cells[0].text: [cell.text for cell in row.cells[1:]] for row in table.rows}


def test_the_recommendation_says_when_its_method_is_behind_in_seconds():
    each = {"auto": 6, "SQUAREM": 3}
    text = recommendation(Ranking.of(settings_of([hmm_study(easy=each, inside=each, edge=each)])))
    assert text.startswith("auto, for the fewest passes at each run's stop over 3 data sets.")
    assert "passes its speed-up is 6.0 [6.0, 6.0] on hard synthetic data." in text
    assert text.endswith("1.5 [1.5, 1.5] on hard synthetic data (behind SQUAREM).")


def test_real_data_is_apart_and_a_twin_is_counted_once():
    study = hmm_study(easy={}, inside={}, edge={})
    study.datasets["medium"]["synthetic"] = False
    assert Ranking.of(settings_of([study])).kinds == {"easy": 1, "hard": 1, "real": 1}
    study.datasets["hard"]["twin_of"] = "easy"
    assert Ranking.of(settings_of([study])).kinds == {"easy": 1, "real": 1}


@pytest.mark.parametrize("order", [list, reversed])
def test_a_variant_is_never_taken_for_its_method(order):
    each = {"auto": 8, "auto, no information": 4, "ACX": 2}
    study = hmm_study(easy=each, inside=each, edge=each)
    study.methods["QN"] |= {"options": {"secants": 9}}
    study = replace(study, methods=dict(order(study.methods.items())))
    ranking = Ranking.of(settings_of([study]))
    assert "QN" not in ranking.methods
    assert list(ranking.grid("passes").auto) == pytest.approx([8] * 3)


def test_the_answer_names_the_variant_that_wins():
    study = hmm_study(easy={}, inside=WINS, edge=LOSES | {"CG+EM(rp)": 3})
    finding = answer_table(settings_of([study])).rows[2].cells[2].text
    assert finding.endswith("Plain CG+EM wins on 1: medium. CG+EM(rp) wins on 1: hard.")


@pytest.mark.parametrize(("centre", "covered"), [(0.78, "1 of 3"), (20, "0 of 3")])
def test_a_reading_covers_a_figure_that_its_draws_span(centre, covered):
    study = made_up("line-search")
    draws = [
        study.summary.assign(draw=i, mean_speedup=centre + x)
        for i, x in enumerate(np.linspace(-0.1, 0.1, 9))
    ]
    row = readings_table(replace(study, summary=pd.concat(draws))).rows[0]
    assert (row.cells[0].text, row.cells[-1].text) == ("CG", covered)
