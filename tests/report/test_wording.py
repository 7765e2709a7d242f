"""A report's counts, captions and styles say no more than its runs do."""

from dataclasses import replace

import pytest
from report.test_any_study import drawn, without_target
from report.test_recognition import committed
from studies import scripted_study

from emaccel.report import panels, study_figures, sweep_figures
from emaccel.report.headline import study_finding
from emaccel.report.naming import panel_title
from emaccel.report.overall import overall_table
from emaccel.report.styles import assign_styles, series_lines
from emaccel.report.tables import speedup_tables

SCRIPT = """
import emaccel

def shrink(rng, rate=0.5):
    return emaccel.FixedPoint(lambda x: rate * x, lambda rng: rng.uniform(0.5, 1, size=2))

def stretch(problem, point, options, by=1.5):
    while True:
        point = problem.evaluate(point.theta + by * (point.update - point.theta))
        yield point
"""
BY = [1.1, 1.2, 1.3, 1.4, 1.5, 1.6]
CONFIG = {
    "starts": 4,
    "stop": {"max_iterations": 60},
    "methods": [
        "SQUAREM",
        {"method": "SQUAREM", "label": "again"},
        {"method": "mine.py:stretch", "label": "S", "sweep": {"options.by": BY}},
    ],
    "datasets": [
        {"name": "d", "problem": "mine.py:shrink", "sweep": {"options.rate": [0.7, 0.99]}}
    ],
}
EASY, SLOW = "d[rate=0.7]", "d[rate=0.99]"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """With no target, so that its wording is that of an earlier release's folder too."""
    return without_target(scripted_study(tmp_path_factory.mktemp("wording"), SCRIPT, CONFIG))


def changed(study, query, **values):
    runs = study.runs.copy()
    runs.loc[runs.eval(query), list(values)] = list(values.values())
    return replace(study, runs=runs)


def test_counts_are_of_what_was_averaged_and_ties_are_named(study):
    finding, table = study_finding(study), overall_table(study)
    assert "again tie for the highest speed-up at each run's stop, over 1 of 2 data" in finding
    assert table.title == "Speed-up over EM at each run's stop, on 1 of 2 data sets"
    for text in (finding, table.notes[0]):
        assert f"Left out: all of {SLOW}, where EM hit the cap." in text
    (table,) = speedup_tables(study)
    assert table.title.endswith(f"mean speed-up, at each run's stop, on {EASY} and {SLOW}")
    assert {(row.cells[4].text, row.cells[4].bold) for row in table.rows[1:]} == {("–†", False)}


def test_an_error_is_not_a_worse_optimum_nor_blamed_on_the_method(study):
    broken = changed(study, f"start == 0 and dataset == '{EASY}'", status="error", optimum="worse")
    finding, table = study_finding(broken), overall_table(broken)
    assert "below EM" not in finding and {row.cells[3].text for row in table.rows} == {"0"}
    assert f"1 of 4 starts on {EASY}, where EM ended in an error" in finding
    assert finding.endswith("the problem ended in an error in 9 of 72 runs, 1 of them EM's.")
    assert "the method or the problem" in table.notes[-1]


def test_a_method_that_mostly_ends_worse_is_passed_over(study):
    cheat = changed(
        study, "method == 'S[by=1.1]'", iterations=1, status="converged", optimum="worse"
    )
    finding = study_finding(cheat)
    assert finding.startswith("SQUAREM and again tie")
    assert finding.endswith("Faster, but mostly ending below EM: S[by=1.1] (8 of 8 runs).")
    assert overall_table(cheat).rows[0].cells[1].text.endswith("‡")


def test_a_users_problem_is_neither_real_nor_synthetic(study, monkeypatch):
    mixed = replace(study, datasets=study.datasets | {SLOW: {"synthetic": True}})
    assert overall_table(mixed).notes[-1].endswith(f"either real or synthetic: {EASY}.")
    assert panel_title(mixed, EASY) == f"{EASY} (user-defined)"
    figures = drawn(lambda *x: [study_figures.overall_profile(*x)], mixed, monkeypatch)
    assert figures["s.performance"][0].get_title() == "all data sets"


def test_a_sweeps_curves_have_no_methods_style():
    styles = assign_styles([[f"m{i}" for i in range(100)]])
    lines = series_lines(list("abcdefghij"), [styles["m0"]], styles)
    assert len(lines) == 10 and lines["a"]["color"] != styles["m0"].colour
    assert not {x["marker"] for x in lines.values()} & {x.marker for x in styles.values()}
    assert not {x["linestyle"] for x in lines.values()} & {x.dash for x in styles.values()}


def test_a_sweeps_panels_and_rivals_are_named(study, monkeypatch):
    monkeypatch.setattr(panels, "render", lambda given, legend: given)
    monkeypatch.setattr(sweep_figures, "_MOST_REFERENCES", 1)
    by, rate = sweep_figures.sweep_figures(study, assign_styles([list(study.methods)]))
    assert "not swept: SQUAREM. The others are not drawn: again." in by.caption
    assert by.picture[0].title == "1 of 2 data sets"
    titles = ["d\neach method at its fastest", "d\nother settings of S"]
    assert [panel.title for panel in rate.picture] == titles
    first, second = sweep_figures._lineups(study).values()
    assert first == ["SQUAREM", "again", "S[by=1.6]"] and second[0] == "SQUAREM"


def test_a_name_that_misstates_the_hardness_is_corrected():
    (table,) = speedup_tables(committed("hmm"))
    assert table.groups == ["easy", "medium", "hard [moderate by rate]"]


def test_a_sweep_does_not_crowd_other_methods_out_of_a_figure(study):
    slowed = changed(study, "method in ('SQUAREM', 'again')", iterations=59)
    assert {"EM", "SQUAREM", "again"} < set(panels.drawn_methods(slowed)[0])
