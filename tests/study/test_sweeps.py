"""Options, sweeps, and the speed-up over a whole study."""

import json
import re

import numpy as np
import pytest
from scipy.stats import gmean
from studies import blobs, emaccel, run, table, write_config

from emaccel.study.folder import read_results
from emaccel.study.loading import load_config
from emaccel.study.overall import geometric_interval
from emaccel.study.samples import synthesise

SOURCE = """\
import emaccel

def slow(rng, rate=0.1, size=2):
    return emaccel.FixedPoint(lambda x: x - rate * x, lambda rng: rng.uniform(1, 2, size))

def stretch(problem, point, options, by=1.0, name=""):
    assert isinstance(name, str)
    while True:
        yield (point := problem.evaluate(point.theta + by * point.em_direction))

def guarded(problem, point, options, careful=True):
    while True:
        new = problem.evaluate(point.theta + 2 * point.em_direction)
        yield (point := new if new.gain_over(point) > 0 else problem.em_step(point))

def sloped(rng, sign=1):
    return emaccel.FixedPoint(
        lambda x: 0.9 * x, lambda rng: rng.normal(size=2), lambda x: -x @ x,
        gradient=lambda x: -2 * sign * x,
    )

def needy(problem, point, options, by):
    yield
"""


def config_of(folder, method="EM", dataset="{name: a, problem: 'mine.py:slow'}"):
    (folder / "mine.py").write_text(SOURCE)
    text = f"starts: 3\nmethods:\n  - SQUAREM\n  - {method}\ndatasets:\n  - {dataset}\n"
    (folder / "tiny.yaml").write_text(text)
    return folder / "tiny.yaml"


def test_a_sweep_is_its_cells_written_out_by_hand(tmp_path):
    method = "{method: 'mine.py:stretch', label: S, options: {name: '7'}, "
    method += "sweep: {options.by: [1.0, 1.80]}}"
    dataset = "{name: t, problem: 'mine.py:slow', "
    dataset += "sweep: {options.rate: [1e-1, 0.2], options.size: [2, 3]}}"
    assert run(config_of(tmp_path, method, dataset), tmp_path) == 4 * 4 * 3
    results = read_results(tmp_path / "tiny")
    assert list(results.methods) == ["EM", "SQUAREM", "S[by=1.0]", "S[by=1.80]"]
    assert [(sweep.entry, sweep.keys) for sweep in results.sweeps] == [
        ("S", ("options.by",)),
        ("t", ("options.rate", "options.size")),
    ]
    assert results.sweeps[1].cells["t[rate=1e-1,size=3]"] == ("1e-1", "3")
    assert results.overall.equals(table(tmp_path / "tiny", "overall"))
    assert results.overall.speedup[2] == 1
    swept = results.runs.query("dataset == 't[rate=0.2,size=3]' and method == 'S[by=1.80]'")
    method = "{method: 'mine.py:stretch', options: {by: 1.8}}"
    dataset = "{name: t, problem: 'mine.py:slow', options: {rate: 0.2, size: 3}}"
    run(config_of(tmp_path, method, dataset), tmp_path)
    assert list(table(tmp_path / "tiny", "runs").iterations[2::3]) == list(swept.iterations)
    assert swept.speedup.min() > 1.8


def test_the_manifest_of_a_sweep_loads_as_the_same_study(tmp_path):
    methods = [{"method": "CG+EM", "sweep": {"acceleration.max_trials": [3, 10]}}]
    datasets = [blobs(sweep={"prior": [None, "paper"], "mixture.means.1.0": [2, 4]})]
    config = load_config(write_config(tmp_path, methods=methods, datasets=datasets))
    assert [config.settings_of(x)[1].max_trials for x in config.methods[1:]] == [3, 10]
    assert [(x.prior, x.mixture.means[1]) for x in config.datasets][1:3] == [
        (None, [4, 3]),
        ("paper", [2, 3]),
    ]
    (tmp_path / "again.yaml").write_text(json.dumps(config.resolved()))
    assert load_config(tmp_path / "again.yaml").resolved() == config.resolved()


def test_separation_moves_the_same_points_with_their_means(tmp_path):
    datasets = [blobs(), blobs(sweep={"separation": [1, 3]})]
    config = load_config(write_config(tmp_path, datasets=datasets))
    plain, same, apart = (synthesise(x, 7, 0).values for x in config.datasets)
    assert (plain == same).all()
    assert set((apart - plain).round(9).ravel()) == {-3, 3}


def test_the_cells_of_a_file_share_its_name_for_data(tmp_path):
    np.savetxt(tmp_path / "x.csv", np.random.default_rng(0).normal(size=50))
    config = config_of(tmp_path, dataset="{name: mine, sweep: {components: [1, 2]}}")
    assert run(config, tmp_path, "--data", f"mine={tmp_path / 'x.csv'}") == 12


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("{method: 'mine.py:stretch', options: {bye: 2}}", r"options.bye: .*Did you mean 'by'"),
        ("{method: 'mine.py:stretch', sweep: {options.bye: [1]}}", r"sweep.options.bye: .*'by'"),
        ("{method: 'mine.py:stretch', options: {point: 2}}", "unknown option"),
        ("'mine.py:needy'", "lacks `by`"),
        ("{method: ACX, options: {by: 2}}", "unknown option. There are none"),
        ("{method: L-BFGS, options: {memory: 0}}", "memory must be a whole number"),
        ("{method: auto, options: {information: no}}", "must be true or false"),
        ("{method: CG, sweep: {acceleration.max_trial: [3]}}", "Did you mean 'max_trials'"),
        ("{method: CG, sweep: {aceleration.max_trials: [3]}}", "Did you mean 'acceleration'"),
        ("{method: CG, sweep: {acceleration.max_trials: [3, -1]}}", "got '-1'"),
        ("{method: CG, sweeps: {stop.rule: [scaled]}}", "Did you mean 'sweep'"),
        ("{method: CG, sweep: {stop.rule: scaled}}", "should be a list"),
        ("{method: CG, sweep: {stop.rule: [scaled, scaled]}}", "a value twice"),
        ("{method: CG, sweep: {stop.tolerance: [0.5, 0.50]}}", "a value twice"),
        ("{method: 'mine.py:guarded', options: {careful: no}}", "write true or false"),
        ("{method: CG, sweep: {label: [a, b]}}", "cannot be swept"),
        ("{method: CG, sweep: {method.x: [1]}}", "`method` is one value"),
        (
            "{method: CG, sweep: {"
            + ", ".join(f"{key}: {list(range(99))}" for key in "abcde")
            + "}}",
            "the limit is 200",
        ),
    ],
    ids=lambda text: text[:40],
)
def test_a_fault_is_refused_with_its_line_before_any_run(tmp_path, method, message):
    result = emaccel("run", config_of(tmp_path, method), "--out", tmp_path)
    assert result.exit_code == 2 and not (tmp_path / "tiny").exists()
    assert re.search(rf"tiny.yaml, line 4: methods\[1\].*{message}", result.stderr), result.stderr


def test_a_mistyped_option_of_a_problem_is_refused_with_its_line(tmp_path):
    config = config_of(tmp_path, dataset="{name: a, problem: probit, sweep: {options.point: [1]}}")
    assert re.search("line 6: .*Did you mean 'points'", emaccel("run", config).stderr)


def test_the_overall_speedup_is_a_geometric_mean_of_geometric_means(tmp_path):
    run(write_config(tmp_path, datasets=[blobs("a"), blobs("b")], starts=5), tmp_path)
    runs = table(tmp_path / "tiny", "runs").query("method == 'CG+EM'")
    _, row = table(tmp_path / "tiny", "overall").itertuples()
    assert row.speedup == pytest.approx(gmean(runs.groupby("dataset").speedup.agg(gmean)))
    assert row.speedup_ci_low < row.speedup < row.speedup_ci_high


def test_the_interval_covers_the_truth_over_data_sets_and_starts():
    rng = np.random.default_rng(0)
    covered = 0
    for _ in range(150):
        groups = np.exp(1 + rng.normal(size=(15, 1)) + 0.5 * rng.normal(size=(15, 10)))
        _, low, high = geometric_interval(list(groups), rng)
        covered += low < np.e < high
    assert 0.88 < covered / 150 < 0.99


def test_cells_that_share_their_starts_add_no_certainty(tmp_path):
    widths = []
    for rates in ([0.05], [0.05 + i / 1e6 for i in range(9)]):
        dataset = f"{{name: a, problem: 'mine.py:slow', sweep: {{options.rate: {rates}}}}}"
        run(config_of(tmp_path, dataset=dataset), tmp_path)
        row = table(tmp_path / "tiny", "overall").iloc[1]
        widths.append(row.speedup_ci_high - row.speedup_ci_low)
    assert widths[1] == pytest.approx(widths[0], rel=0.1) and widths[0] > 0


@pytest.mark.parametrize(
    ("method", "problem", "warning"),
    [
        ("'mine.py:guarded'", "'mine.py:slow'", "accepted none of its trials.*no objective"),
        ("'mine.py:guarded'", "'mine.py:sloped'", None),
        ("{method: ACX, sweep: {acceleration.first_step: [1, 2]}}", "probit", "changed no run"),
        ("QN2", "'mine.py:sloped', options: {sign: -1}", "the gradient gives a slope of -"),
    ],
)
def test_a_study_that_tests_nothing_says_so(tmp_path, method, problem, warning):
    config = config_of(tmp_path, method, f"{{name: a, problem: {problem}}}")
    messages = emaccel("run", config, "--out", tmp_path, "--jobs", 1).stderr
    assert re.search(warning, messages) if warning else "Warning" not in messages


def test_with_no_objective_the_trace_holds_the_steps_length(tmp_path):
    run(config_of(tmp_path), tmp_path)
    steps = table(tmp_path / "tiny", "traces").query("method == 'EM'").step.to_numpy()
    assert steps[1:] / steps[:-1] == pytest.approx(0.9, rel=1e-4)
