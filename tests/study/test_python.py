"""Studies from Python, other EM steps, and what a user's method may touch."""

import functools
import time

import numpy as np
import pandas as pd
import pytest
from studies import blobs, result_bytes, run, write_config

import emaccel
from emaccel import FixedPoint, InputError, run_study
from emaccel.classic.problems import BUILT_IN


def stretch(problem, point, options, by=1.5):
    while True:
        point = problem.evaluate(point.theta + by * point.em_direction) or problem.em_step(point)
        yield point


def towards(aim, rate=0.1):
    return FixedPoint(
        lambda x: {"a": x["a"] + rate * (aim - x["a"])},
        lambda rng: {"a": rng.normal(size=2)},
        lambda x: -((x["a"] - aim) ** 2).sum(),
        steps={"exact": lambda x: {"a": np.full(2, aim)}},
    )


def config(problem, *methods):
    return {"starts": 2, "methods": methods, "datasets": [{"name": "p", "problem": problem}]}


def test_a_dict_a_path_and_the_command_give_the_same_files(tmp_path):
    keys = {"name": "tiny", "seed": np.int64(7), "starts": 3, "methods": ("EM", "CG+EM")}
    run_study(keys | {"datasets": [blobs()]}, tmp_path / "dict")
    results = run_study(write_config(tmp_path), tmp_path / "path")
    run(write_config(tmp_path), tmp_path / "command")
    files = [result_bytes(tmp_path / name / "tiny") for name in ("dict", "path", "command")]
    assert files[0] == files[1] == files[2]
    saved = pd.read_csv(tmp_path / "path" / "tiny" / "overall.csv")
    pd.testing.assert_frame_equal(results.overall, saved)


def test_functions_run_in_workers_and_in_sweeps():
    def local(problem, point, options, by):
        while True:
            yield (point := problem.evaluate(point.theta + by * point.em_direction))

    problem = FixedPoint(lambda x: 0.9 * x + 1, lambda rng: rng.normal(size=2))
    study = config(problem, {"method": local, "sweep": {"options.by": np.array([1.0, 1.5])}})
    here, there = run_study(study), run_study(study, jobs=2)
    assert list(here.methods) == ["EM", "local[by=1.0]", "local[by=1.5]"]
    assert here.runs.equals(there.runs) and here.arrivals.equals(there.arrivals)
    assert list(here.overall.target_speedup > 1) == [False, False, True]


def test_a_changed_function_is_never_taken_from_the_journal(tmp_path):
    aims = [3.0]
    study = config(lambda rng: towards(aims[0]), functools.partial(stretch, by=1.2))
    for aims[0] in (3.0, 5.0):
        ends = run_study(study, tmp_path).parameters
        assert ends.loc["p", 0, 1, "stretch"].a == pytest.approx([aims[0]] * 2, abs=0.05)


def test_the_final_parameters_of_each_family_have_the_runs_likelihood():
    results = run_study({"starts": 1, "methods": ["auto"], "datasets": [blobs(points=30)]})
    end = results.parameters.loc["blobs", 0, 0, "auto"]
    model = emaccel.Mixture(end.weights, end.means, end.covariances)
    points = results.points[["x1", "x2"]].to_numpy()
    assert model.log_likelihood(points) == pytest.approx(results.runs.objective[1], rel=1e-4)
    datasets = [{"name": "easy", "like": "hmm"}, {"name": "survey", "like": "networks"}]
    chain, network = run_study({"starts": 1, "methods": [], "datasets": datasets}).parameters.iloc
    assert chain.transitions.sum(axis=1) == pytest.approx(1)
    assert abs(np.diff(chain.means.ravel())) == pytest.approx(3, abs=0.3)
    assert all(np.allclose(table.sum(axis=-1), 1) for table in network.dropna())


def test_another_step_is_a_method_alone_and_under_an_accelerator():
    methods = [{"method": "EM", "step": "exact"}, {"method": "SQUAREM", "step": "exact"}]
    arrivals = run_study(config(towards(2.0), *methods)).arrivals.set_index("method").passes
    assert (arrivals[["exact", "SQUAREM on exact"]] == 1).all() and (arrivals["EM"] > 40).all()
    with pytest.raises(InputError, match=r"no step 'exat'.*Did you mean 'exact'"):
        run_study(config(towards(2.0), {"method": "EM", "step": "exat"}))


@pytest.mark.parametrize(
    ("name", "step"),
    [("mixed-model", "ECME"), ("mixed-model", "PX-EM"), ("multivariate-t", "PX-EM")],
)
def test_a_shipped_step_always_climbs_to_ems_optimum_and_is_the_faster(name, step):
    rng = np.random.default_rng(4)
    problem = BUILT_IN[name](rng)
    plain = other = problem.start(rng)
    values = []
    for _ in range(1500):
        plain, other = problem.update(plain), problem.steps[step](other)
        values.append([problem.objective(plain), problem.objective(other)])
    values = np.array(values)
    assert np.diff(values[:, 1]).min() > -1e-9 and values[5, 1] > values[5, 0]
    np.testing.assert_allclose(other, plain, rtol=1e-4, atol=1e-7)


def test_a_methods_own_time_is_apart_from_the_problems(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def update(x):
        clock[0] += 1
        return x / 2

    def thinker(problem, point, options):
        while True:
            clock[0] += 10
            yield (point := problem.em_step(point))

    results = run_study(config(FixedPoint(update, lambda rng: rng.normal(size=1)), thinker))
    times, count = results.timings.iloc[1], results.runs.iterations[1]
    assert (times.seconds, times.method_seconds) == (11 * count - 10, 10 * count - 10)
    assert times.seconds_to_target == 11 * results.arrivals.passes[1] - 10


def test_fit_and_accelerate_take_a_function():
    assert emaccel.accelerate(np.cos, [1.0], method=functools.partial(stretch, by=0.6)).converged
    X = np.random.default_rng(0).normal(np.repeat([[0], [4]], 50, axis=0))
    mine, usual = emaccel.fit(X, 2, method=stretch), emaccel.fit(X, 2)
    assert mine.log_likelihood == pytest.approx(usual.log_likelihood, abs=1e-3)


@pytest.mark.parametrize("space", ["plain", "roots"])
@pytest.mark.parametrize(
    "write",
    [
        lambda point: point.update.__iadd__(0.1),
        lambda point: point.theta[:1].fill(0.5),
        lambda point: np.multiply(point.gradient, 2, out=point.gradient),
        lambda point: setattr(point, "update", point.theta),
    ],
)
def test_a_write_to_a_point_raises(write, space):
    def writer(problem, point, options):
        write(point := problem.em_step(point))
        yield point

    method = {"method": writer, "acceleration": {"space": space}}
    with pytest.raises(InputError, match="read-only"):
        run_study({"starts": 1, "methods": [method], "datasets": [blobs()]})


def test_a_method_may_use_its_own_array_again():
    def frugal(problem, point, options):
        target = np.empty(problem.size)
        while True:
            target[:] = point.theta + 1.5 * point.em_direction
            point = problem.evaluate(target)
            target[:] = np.nan
            yield point

    arrivals = run_study(config(towards(1.0), frugal, stretch)).arrivals.set_index("method")
    assert list(arrivals.passes["frugal"]) == list(arrivals.passes["stretch"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"compare_with": "SQUARE"}, "compare_with: no method has the label 'SQUARE'. Did you"),
        ({"target": 2}, "target: should be less than 1"),
        ({"target": None, "compare_with": "SQUAREM"}, "give a `target`"),
        ({"target": None, "stop": {"rule": "oracle"}}, "oracle rule needs the limits"),
        ({"methods": [{"method": "SQUAREM", "options": {"method": 4}}]}, "must be 1, 2 or 3"),
        ({"methods": [{"method": stretch, "options": {"bye": 4}}]}, "Did you mean 'by'"),
    ],
)
def test_a_bad_config_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run_study(config(towards(1.0), "SQUAREM") | keys)
