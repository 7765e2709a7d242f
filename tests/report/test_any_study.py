"""What any study gets: the overall table, sweeps, step lengths, errors, ties and definitions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure as Plot
from report.test_recognition import committed
from studies import emaccel, scripted_study, write_config

from emaccel.display.document import DisplayTable, Finding, Row
from emaccel.report import convergence, definitions, latex, panels, sweep_figures
from emaccel.report.narrow import narrow_pieces
from emaccel.report.outline import build_report
from emaccel.report.overall import overall_table
from emaccel.report.styles import assign_styles
from emaccel.report.tables import speedup_tables
from emaccel.report.ties import tied_with_best

SCRIPT = """
import numpy as np
import emaccel

def shrink(rng, rate=0.9, word="a"):
    return emaccel.FixedPoint(lambda x: rate * x, lambda rng: rng.uniform(size=2))

def stretch(problem, point, options, by=1.5, fussy=False):
    if fussy and point.theta[0] > 0.5:
        raise np.linalg.LinAlgError("singular")
    while True:
        point = problem.evaluate(point.theta + by * (point.update - point.theta))
        yield point
"""
CONFIG = {
    "starts": 6,
    "methods": [
        {"method": "mine.py:stretch", "label": "S_1", "sweep": {"options.by": [1.8, 1.0, 1.4]}},
        {"method": "mine.py:stretch", "label": "fussy", "options": {"fussy": True}},
    ],
    "datasets": [
        {
            "name": "d",
            "problem": "mine.py:shrink",
            "sweep": {"options.rate": [0.8, 0.9], "options.word": ["one", "two"]},
        }
    ],
}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return scripted_study(tmp_path_factory.mktemp("swept"), SCRIPT, CONFIG)


def drawn(make, study, monkeypatch):
    """Each figure's panels as matplotlib axes, by the figure's stem."""

    def render(given, legend):
        grid = [Plot().add_subplot(title=x.title, ylabel=x.y_label) for x in given]
        for panel, axes in zip(given, grid, strict=True):
            panel.draw(axes)
            axes.keys = list(legend)
        return grid

    monkeypatch.setattr(panels, "render", render)
    return {x.stem: x.picture for x in make(study, assign_styles([list(study.methods)]))}


def without_target(study):
    config = study.config | {"target": None}
    return replace(study, config=config, arrivals=None, limits=None, gaps=None)


def speedup(study, dataset, method):
    passes = study.arrivals[study.arrivals.dataset == dataset].set_index(["method", "start"]).passes
    return np.exp(np.log(passes["EM"] / passes[method]).mean())


def test_each_key_of_each_sweep_has_a_figure_of_its_speedups(swept, monkeypatch):
    figures = drawn(sweep_figures.sweep_figures, swept, monkeypatch)
    keys = ["S_1.options.by", "d.options.rate", "d.options.word"]
    assert list(figures) == [f"s.sweep.{key}" for key in keys]
    by, rate, word = figures.values()
    assert [axes.get_title() for axes in by] == ["all 4 data sets", *swept.datasets]
    cell = "d[rate=0.8,word=one]"
    expected = [[x, speedup(swept, cell, f"S_1[by={x}]")] for x in (1.0, 1.4, 1.8)]
    np.testing.assert_allclose(by[1].lines[-2].get_xydata(), expected)
    assert [axes.get_title() for axes in rate] == ["d, word=one", "d, word=two"]
    first_curve = next(line for line in rate[0].lines if line.get_marker() != "None")
    expected = [[x, speedup(swept, f"d[rate={x},word=one]", "S_1[by=1.8]")] for x in (0.8, 0.9)]
    np.testing.assert_allclose(first_curve.get_xydata(), expected)
    assert [label.get_text() for label in word[0].get_xticklabels()] == ["one", "two"]


@pytest.mark.parametrize(
    ("values", "numeric", "logarithmic"),
    [
        (["1e-6", "1e-4", "0.01"], True, True),
        (["1", "5", "10", "15"], True, False),
        (["0", "1", "100"], True, False),
        (["1", "1.0"], False, False),
        (["3", "null"], False, False),
        (["1", "inf"], False, False),
    ],
)
def test_the_axis_suits_the_values(values, numeric, logarithmic):
    scale = sweep_figures.Scale(values)
    assert (scale.numeric, scale.logarithmic) == (numeric, logarithmic)


def test_with_no_objective_the_steps_length_is_drawn_or_else_nothing(swept, monkeypatch):
    swept = without_target(swept)
    (grid,) = drawn(convergence.trace_figures, swept, monkeypatch).values()
    assert grid[0].get_ylabel() == "length of the plain step"
    lengths = grid[0].lines[0].get_ydata()
    np.testing.assert_allclose(lengths[1:6] / lengths[:5], 0.8, rtol=1e-3)
    older = replace(swept, traces=swept.traces.drop(columns="step"))
    assert drawn(convergence.trace_figures, older, monkeypatch) == {}


def test_the_overall_table_is_overall_csv_and_counts_errors(swept):
    errors = (swept.runs.status == "error").sum()
    assert 0 < errors < 24
    table = overall_table(swept)
    rows = {row.cells[0].text: [cell.text for cell in row.cells[1:]] for row in table.rows}
    *_, mean, low, high, arrived = swept.overall[swept.overall.method == "fussy"].iloc[0]
    assert arrived == pytest.approx(1 - errors / 24)
    expected = [f"{mean:.2f} [{low:.2f}, {high:.2f}]", f"{arrived:.0%}", str(errors)]
    assert rows["fussy"][:3] == expected
    assert next(iter(rows)) == "S_1[by=1.8]"
    assert r"S\_1{[}by=1.8{]} & " in latex.to_latex(table)
    assert "ended in an error (fussy)" in speedup_tables(swept)[0].notes[1]
    finding = build_report([swept], figures=False).summary[0]
    assert finding.text.endswith(f"ended in an error in {errors} of 120 runs.")


def test_a_method_that_is_slower_from_every_start_is_no_tie():
    best = np.linspace(30, 34, 10)
    skewed = best * [2, 3, 2, 2, 3, 2, 2, 3, 2, 160]
    level = best * np.tile([1.1, 0.92], 5)
    scores = 1 / pd.DataFrame({"best": best, "skewed": skewed, "level": level})
    assert tied_with_best(scores) == {"best", "level"}
    assert tied_with_best(scores[:1]) == {"best"}


@pytest.mark.parametrize(
    ("name", "test", "follows"),
    [("table1", "paper's bootstrap", True), ("hmm", "log ratios", False)],
)
def test_tests_csv_marks_bold_only_in_the_papers_tables(name, test, follows):
    study = committed(name)
    (table,) = speedup_tables(replace(study, tests=study.tests.assign(tied_with_best=True)))
    assert all(row.cells[1].bold for row in table.rows if not row.quoted) == follows
    assert test in table.notes[0]


def test_every_label_is_defined(swept):
    assert definitions.of_study(swept) == {
        "EM": "plain expectation-maximisation, the baseline",
        "S_1[…]": "your method mine.py:stretch, at each value of options.by",
        "fussy": "your method mine.py:stretch, with options.fussy = true",
    }
    for name in ("hmm", "modern", "baselines", "stopping"):
        defined = definitions.of_study(committed(name))
        assert defined.keys() >= committed(name).methods.keys()
        assert "your method" not in definitions.sentences(defined)


def test_the_first_screen_gives_the_verdict_and_defines_its_names():
    verdict, names, hardness = build_report([committed("table1")], figures=False).summary
    assert isinstance(verdict, Finding) and verdict.lead == "Did the paper reproduce?"
    assert "Holds: CG+EM wins on hard data;" in verdict.text
    assert names.startswith("CG+EM is conjugate directions") and "parameterised EM" in names
    assert "hard if it is 0.99 or more" in hardness


def test_a_wide_table_is_split_between_its_groups_for_a_phone():
    row = Row.of("m", *(f"{i}.00 ± 0.00" for i in range(6)))
    table = DisplayTable("", "", ["method", *["x", "y"] * 3], [row], groups=["a", "b", "c"])
    pieces = narrow_pieces(table)
    assert [piece.groups for piece in pieces] == [["a"], ["b"], ["c"]]
    assert pieces[1].rows == [Row.of("m", "2.00 ± 0.00", "3.00 ± 0.00")]
    assert narrow_pieces(pieces[0]) == []


def test_the_true_gap_is_drawn_against_passes_and_seconds(swept, monkeypatch):
    (grid,) = drawn(convergence.gap_figures, swept, monkeypatch).values()
    passes, gaps = grid[0].lines[1].get_data()
    np.testing.assert_allclose(gaps[:12] / gaps[0], 0.8 ** (passes[:12] - 1), rtol=1e-2)
    (grid,) = drawn(lambda *x: convergence.gap_figures(*x, "seconds"), swept, monkeypatch).values()
    seconds = np.interp(swept.arrivals.passes[0], passes, grid[0].lines[1].get_xdata())
    assert seconds == pytest.approx(swept.timings.seconds_to_target[0], rel=0.5)


def test_the_speedup_is_drawn_at_each_accuracy(swept, monkeypatch):
    (grid,) = drawn(lambda *x: convergence.accuracy_figures(*x, True), swept, monkeypatch).values()
    heights = grid[1].lines[2].get_ydata()
    assert len(heights) == 5
    assert heights[-1] == pytest.approx(speedup(swept, "d[rate=0.8,word=one]", "S_1[by=1.8]"))


def test_every_table_and_figure_names_roots_and_other_rules(tmp_path, monkeypatch):
    plain = {"method": "DAAREM", "label": "P", "acceleration": {"space": "plain"}}
    config = {"starts": 2, "methods": ["DAAREM", plain | {"stop": {"tolerance": 1e-7}}]}
    config["datasets"] = [{"name": "a", "problem": "interval-censored", "options": {"points": 20}}]
    study = scripted_study(tmp_path, "", config)
    assert study.datasets["a"]["in_roots"] == ["DAAREM"]
    monkeypatch.setattr(panels, "render", lambda given, legend: list(legend))
    report = build_report([study])
    for text in [*map(latex.to_latex, report.tables()), *(x.caption for x in report.figures())]:
        assert "bounded parameters: DAAREM." in text and "rule than EM's: P." in text
    assert all(
        x.picture[-2:] == ["in roots: DAAREM", "own stopping rule: P"] for x in report.figures()
    )


@pytest.mark.parametrize("width", [40, 61, 80])
def test_no_table_is_wider_than_the_terminal(tmp_path, monkeypatch, width):
    methods = [
        "SQUAREM",
        {"method": "auto", "label": "a label that is longer than the terminal is"},
    ]
    datasets = [{"name": name, "like": "table1", "points": 50} for name in ("dataset1", "dataset2")]
    path = write_config(tmp_path, methods=methods, datasets=datasets, compare_with="SQUAREM")
    monkeypatch.setenv("COLUMNS", str(width))
    printed = emaccel("run", path, "--out", tmp_path, "--jobs", 1).stdout
    assert "arrived" in printed and max(map(len, printed.splitlines())) <= width


def test_the_report_repeats_the_warnings_from_before_the_runs(tmp_path):
    script = (
        "import emaccel\n"
        "def p(rng):\n"
        "    return emaccel.FixedPoint(lambda x: x / 2, lambda _: [1.0], lambda x: -x @ x,"
        " gradient=lambda x: 2 * x)"
    )
    config = {"starts": 2, "methods": [], "datasets": [{"name": "a", "problem": "mine.py:p"}]}
    report = build_report([scripted_study(tmp_path, script, config)], figures=False)
    for text in (report.summary[0].text, latex.to_latex(report.tables()[0])):
        assert "the gradient gives a slope" in text and "every start is the same point" in text
