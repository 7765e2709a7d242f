"""The paper's part of the report, on the shipped configs with made-up runs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import ttest_rel

from emaccel.report import panels as report_panels
from emaccel.report import paper_figures
from emaccel.report.claims import Verdict, judge_claims
from emaccel.report.outline import build_report
from emaccel.study.comparison import TEST_COLUMNS, against_baseline, summarise
from emaccel.study.folder import Results
from emaccel.study.loading import find_config, load_config

STARTS = 10
HARD = "dataset in ('dataset3', 'dataset5')"


def made_up(name):
    """Results for a shipped config, in which every claim of the paper is true."""
    config = load_config(find_config(name)).resolved() | {"starts": STARTS}
    datasets = {
        entry["name"]: entry
        | {
            "synthetic": "mixture" in entry or "generator" in entry,
            "points": entry.get("points", 531),
            "features": len(entry["mixture"]["means"][0]) if "mixture" in entry else 93,
            "components": entry.get("components") or len(entry["mixture"]["weights"]),
        }
        for entry in config["datasets"]
    }
    methods = {entry.get("label", entry["method"]): entry for entry in config["methods"]}

    def iterations(dataset, method, start):
        if method.startswith("CG+EM") and dataset in ("dataset3", "dataset5"):
            return 100 + start
        if "stop" in methods[method]:
            return 50
        return {"EM": 1000, "PEM(1.5)": 700, "PEM(1.9)": 600}.get(method, 1200) + start

    runs = pd.DataFrame(
        [
            (dataset, 0, start, method, iterations(dataset, method, start), "converged", -1.0, 1.0)
            for dataset in datasets
            for start in range(STARTS)
            for method in methods
        ],
        columns=[
            "dataset",
            "draw",
            "start",
            "method",
            "iterations",
            "status",
            "objective",
            "seconds",
        ],
    )
    runs = against_baseline(runs)
    traces = pd.DataFrame(
        [(d, m, i, -1 - 0.5**i) for d in datasets for m in methods for i in range(1, 9)],
        columns=["dataset", "method", "iteration", "objective"],
    )
    points = pd.DataFrame({"dataset": list(datasets), "x1": 0.0, "x2": 0.0})
    tests = pd.DataFrame(columns=TEST_COLUMNS)
    return Results(
        name,
        config,
        datasets,
        methods,
        runs,
        summarise(runs),
        tests,
        runs,
        traces.assign(start=0),
        points,
    )


@pytest.fixture(scope="module")
def studies():
    return [made_up(name) for name in ("table1", "table2", "table3", "table3-iras", "stopping")]


def changed(studies, where, **values):
    def change(study):
        runs = study.runs.copy()
        for column, value in values.items():
            runs.loc[runs.eval(where), column] = value
        return replace(study, runs=against_baseline(runs))

    return list(map(change, studies))


def claim_about(words, studies):
    (claim,) = (claim for claim in judge_claims(studies) if words in claim.statement)
    return claim


def test_every_claim_can_hold(studies):
    assert [claim.verdict for claim in judge_claims(studies)] == [Verdict.HOLDS] * 8


@pytest.mark.parametrize(
    ("words", "where", "values", "verdict"),
    [
        ("hard data", "method == 'CG+EM'", {"iterations": 900}, Verdict.FAILS),
        (
            "hard data",
            "method == 'CG' and dataset == 'dataset5'",
            {"iterations": 9},
            Verdict.IN_PART,
        ),
        ("hard data", "start > 2", {"status": "collapsed"}, Verdict.INCONCLUSIVE),
        ("steady", "method.str.startswith('PEM') and start < 3", {"iterations": 99}, Verdict.FAILS),
        ("steady", "method == 'PEM(1.5)'", {"iterations": 2000}, Verdict.IN_PART),
        ("steady", "start >= 0", {"status": "max_iterations"}, Verdict.INCONCLUSIVE),
        ("easy", f"method != 'EM' and not {HARD}", {"iterations": 1050}, Verdict.FAILS),
        ("easy", "method == 'CG'", {"iterations": 500}, Verdict.IN_PART),
        ("easy", "start >= 0", {"status": "collapsed"}, Verdict.INCONCLUSIVE),
        ("optimum", "method == 'EM' and start == 0", {"objective": -2}, Verdict.FAILS),
        ("optimum", "method == 'CG' and start == 0", {"objective": -2}, Verdict.IN_PART),
        ("optimum", "method == 'EM' and start == 0", {"status": "collapsed"}, Verdict.HOLDS),
        ("optimum", "start >= 0", {"status": "collapsed"}, Verdict.INCONCLUSIVE),
        ("synthetic", "method == 'CG+EM'", {"iterations": 500}, Verdict.FAILS),
        ("synthetic", "method == 'CG+EM' and start < 2", {"iterations": 250}, Verdict.INCONCLUSIVE),
        ("8 components", "dataset == 'iras-8'", {"iterations": 9}, Verdict.FAILS),
        ("8 components", "dataset == 'iras'", {"iterations": 9}, Verdict.HOLDS),
        ("stopping", "iterations == 50 and start < 2", {"objective": -2}, Verdict.FAILS),
        ("stopping", f"iterations == 50 and {HARD}", {"iterations": 200}, Verdict.FAILS),
        (
            "stopping",
            f"iterations == 50 and (method == 'Aitken 1') == ({HARD})",
            {"objective": -2},
            Verdict.IN_PART,
        ),
    ],
)
def test_verdicts_follow_the_results(studies, words, where, values, verdict):
    relevant = {"synthetic": studies[2:3], "8 components": studies[3:4], "stopping": studies[4:]}
    altered = changed(relevant.get(words, studies[:2]), where, **values)
    assert claim_about(words, altered).verdict == verdict


def test_the_p_value_is_students(studies):
    altered = changed(studies[2:3], "method == 'CG+EM' and start < 2", iterations=250)
    speedups = altered[0].runs.pivot(index="start", columns="method", values="speedup")
    p = ttest_rel(speedups["PEM(1.9)"], speedups["CG+EM"], alternative="greater").pvalue
    assert f"p = {p:.3f}" in claim_about("synthetic", altered).finding


def test_claims_say_what_was_not_run(studies):
    assert [claim.verdict for claim in judge_claims(studies[2:3])] == [
        *[Verdict.NOT_RUN] * 4,
        Verdict.HOLDS,
    ]
    assert claim_about("spectra", studies[:1]).verdict == Verdict.NOT_RUN
    assert claim_about("hard data", studies[:1]).finding.endswith("Not run: dataset5.")


def test_an_edited_study_is_not_taken_for_the_papers(studies, monkeypatch):
    monkeypatch.setattr(report_panels, "render", lambda panels, legend: b"")
    table1 = studies[0]
    loose = replace(
        table1, config=table1.config | {"stop": table1.config["stop"] | {"tolerance": 1}}
    )
    document = build_report([loose])
    assert list(document.parts) == ["Results"]
    assert not any(row.quoted for table in document.tables() for row in table.rows)
    impostor = replace(table1, methods=table1.methods | {"CG+EM": {"method": "SQUAREM"}})
    assert claim_about("hard data", [impostor]).verdict == Verdict.NOT_RUN


def test_the_papers_part_comes_first_and_in_its_order(studies, monkeypatch):
    monkeypatch.setattr(report_panels, "render", lambda panels, legend: b"")
    users = replace(studies[2], name="claims", config=studies[2].config | {"draws": 2})
    document = build_report([users, made_up("modern"), *studies[3::-1]])
    parts = ["The reproduction", "Each later study", "Other studies"]
    assert list(document.parts) == parts
    stems = [table.stem for table in document.tables()]
    assert stems[:5] == ["claims", "table1", "table2", "table3", "table3-iras"]
    assert "modern.time" in stems
    assert len(set(stems)) == len(stems)
    figures = document.figures()[:6]
    assert [figure.stem for figure in figures] == [f"figure{n}" for n in range(1, 7)]
    assert all(figure.picture.png.startswith(b"\x89PNG") for figure in figures)
    quoted = [row.cells[0].text for t in document.tables() for row in t.rows if row.quoted]
    assert set(quoted) == {"paper's"}


def test_figure_6_shows_the_rate_once_closeness_is_signalled(studies, monkeypatch):
    panels = []
    monkeypatch.setattr(paper_figures, "render", lambda drawn, legend: panels.extend(drawn))
    monkeypatch.setattr(report_panels, "render", lambda panels, legend: b"")
    spectra = studies[2]
    build_report([replace(spectra, traces=spectra.traces.eval("objective = 10 * objective"))])
    assert all("synthetic" in panel.title for panel in panels)
    axes = Figure().add_subplot()
    panels[2].draw(axes)
    # The change at pass i is 10 / 2**i, which is first under 0.5 at pass 5.
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[i, 0.5] for i in range(5, 9)])
