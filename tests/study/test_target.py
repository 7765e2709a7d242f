"""A method's score depends only on the points that it evaluates."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from studies import blobs, emaccel, write_config

from emaccel import FitWarning, FixedPoint, InputError, run_study
from emaccel.study.scoring import ratios

LEVELS = ["passes_1e-1", "passes_1e-2", "passes_1e-3", "passes_1e-4", "passes"]


def leaping(problem, point, options, every=1):
    """It never looks at the objective. `every` changes only which points it yields."""
    count = 0
    while True:
        point = problem.evaluate(point.theta + 1.7 * point.em_direction) or problem.em_step(point)
        count += 1
        if count % every == 0:
            yield point


def poisson_pair(seed, scale=1.0, offset=0.0, has_objective=True):
    """The update and objective of a mixture of two Poisson distributions, and one start."""
    rng = np.random.default_rng(seed)
    seen = np.bincount(rng.poisson(rng.choice([1.5, 4.5], 400)))
    counts = np.arange(len(seen))

    def joint(x):
        return np.array([[x[0]], [1 - x[0]]]) * x[1:, None] ** counts * np.exp(-x[1:, None])

    def update(x):
        shares = seen * joint(x) / joint(x).sum(0)
        return np.r_[shares[0].sum() / 400, shares @ counts / shares.sum(1)]

    def objective(x):
        return scale * (seen @ np.log(joint(x).sum(0)) + offset)

    start = np.r_[rng.uniform(0.2, 0.8), rng.uniform(0.5, 2), rng.uniform(3, 8)]
    bounds = (0, [1, np.inf, np.inf])
    return FixedPoint(update, lambda _: start, objective if has_objective else None, bounds=bounds)


def plain_loop_passes(problem):
    path = [problem.start(None)]
    for _ in range(3000):
        path.append(problem.update(path[-1]))
    if problem.objective:
        gaps = problem.objective(path[-1]) - np.array(list(map(problem.objective, path[1:600])))
    else:
        gaps = np.linalg.norm(np.array(path[1:]) - path[-1], axis=1)
    return [1 + int(np.argmax(gaps <= 10.0**-power * gaps[0])) for power in range(1, 6)]


def study(problem, methods=(), **keys):
    config = {"starts": 1, "methods": methods, "datasets": [{"name": "p", "problem": problem}]}
    return run_study(config | keys)


def passes(results):
    return results.arrivals.set_index("method")[LEVELS]


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    every=st.integers(2, 5),
    rule=st.sampled_from(["absolute", "scaled", "aitken"]),
    tolerance=st.sampled_from([1.0, 1e-3, 1e-12]),
    scale=st.sampled_from([1e-6, 1 / 400, 1e4]),
    offset=st.sampled_from([0.0, -3e4, 800.0]),
    others=st.lists(st.sampled_from(["SQUAREM", "DAAREM", "PEM(1.9)"]), unique=True),
    has_objective=st.booleans(),
)
def test_the_passes_to_the_target_depend_only_on_the_points(
    seed, every, rule, tolerance, scale, offset, others, has_objective
):
    problem = poisson_pair(seed, has_objective=has_objective)
    usual = passes(study(problem, [leaping, "auto"]))
    methods = [x for x in others if has_objective or x != "PEM(1.9)"]
    methods += ["auto", {"method": leaping, "options": {"every": every}}]
    stop = {"rule": rule, "tolerance": tolerance, "max_iterations": 3000}
    changed = passes(study(poisson_pair(seed, scale, offset, has_objective), methods, stop=stop))
    assert list(usual.loc["EM"]) == plain_loop_passes(problem)
    pd.testing.assert_frame_equal(changed.loc[usual.index], usual)


@pytest.mark.parametrize("on_collapse", ["record", "floor", "delete"])
def test_a_mixtures_passes_ignore_the_rule_and_the_cap(on_collapse):
    dataset = blobs(points=40, components=5, on_collapse=on_collapse)
    config = {"starts": 8, "methods": ["auto", "CG+EM", "SQUAREM"], "datasets": [dataset]}
    usual, loose = run_study(config), run_study(config | {"stop": {"tolerance": 0.3}})
    pd.testing.assert_frame_equal(usual.arrivals, loose.arrivals)
    assert loose.runs.iterations.sum() < usual.runs.iterations.sum()
    capped = run_study(config | {"stop": {"max_iterations": 5}})
    assert capped.limits.objective.equals(usual.limits.objective)
    assert run_study(config | {"target": None}).runs.equals(usual.runs)


def test_a_capped_em_gives_a_marked_lower_bound(tmp_path):
    problem = poisson_pair(1)
    whole = study(problem, ["SQUAREM"])
    em, squarem = passes(whole).passes
    config = {"name": "s", "starts": 1, "methods": ["SQUAREM"], "stop": {"max_iterations": em - 5}}
    capped = run_study(config | {"datasets": [{"name": "p", "problem": problem}]}, tmp_path)
    assert list(capped.arrivals.status) == ["capped", "arrived"]
    assert list(capped.overall.target_speedup) == pytest.approx([1, (em - 5) / squarem])
    assert list(capped.overall.arrived) == [0, 1]
    assert f"≥ {(em - 5) / squarem:.2f}" in emaccel("report", tmp_path, "--brief").stdout
    assert r"$\geq$" in (tmp_path / "tables" / "s.overall.tex").read_text()


def two_hills(rng):
    """Gradient ascent, with a lower hill on the left."""
    return FixedPoint(
        lambda x: x + 0.01 * (0.3 - 4 * x * (x * x - 1)),
        lambda rng: rng.uniform(1.5, 2, 1),
        lambda x: 0.3 * x[0] - (x[0] ** 2 - 1) ** 2,
    )


def to_the_left(problem, point, options):
    point = problem.evaluate(np.array([-0.96]))
    while True:
        yield point
        point = problem.em_step(point)


def test_a_worse_optimum_has_not_arrived_and_gains_nothing():
    results = study(two_hills, [to_the_left, "SQUAREM"], starts=3, compare_with="SQUAREM")
    overall = results.overall.set_index("method").loc["to_the_left"]
    assert overall.speedup > 3 and (overall.target_speedup, overall.arrived) == (1, 0)
    assert set(results.arrivals.status[results.arrivals.method == "to_the_left"]) == {"elsewhere"}
    assert results.versus.set_index("method").ratio["to_the_left"] < 1


@given(st.lists(st.tuples(st.sampled_from("acef"), st.integers(1, 99)), min_size=3, max_size=3))
def test_no_run_gains_by_not_arriving(runs):
    words = {"a": "arrived", "c": "capped", "e": "elsewhere", "f": "failed"}
    table = pd.DataFrame(
        {"dataset": "d", "draw": 0, "start": 0, "method": ["EM", "A", "B"]}
        | {"status": [words[x] for x, _ in runs], "spent": [x for _, x in runs]}
    )
    for rival in table.method:
        each = ratios(table, rival)
        assert (each[table.status != "arrived"] <= 1).all()
        assert (each[table.method == rival] == 1).all()
        if rival != "EM" and (table.status[table.method == rival] != "arrived").all():
            assert (each >= 1).all()


@pytest.mark.parametrize(("starts", "draws"), [(8, 1), (1, 8), (2, 5)])
def test_versus_is_a_paired_t_test_over_the_starts_or_the_draws(starts, draws):
    config = {"starts": starts, "draws": draws, "methods": ["SQUAREM", "PEM(1.5)"]}
    results = run_study(
        config
        | {
            "compare_with": "SQUAREM",
            "datasets": [{"name": "d", "problem": descent}],
        }
    )
    unit = "draw" if draws > 1 else "start"
    logs = results.arrivals.assign(log=np.log(results.arrivals.passes))
    logs = logs.pivot_table("log", unit, "method")
    test = stats.ttest_rel(logs["SQUAREM"], logs["PEM(1.5)"])
    row = results.versus.set_index("method").loc["PEM(1.5)"]
    assert row.p_value == pytest.approx(test.pvalue)
    assert row.ratio == pytest.approx(math.exp((logs["SQUAREM"] - logs["PEM(1.5)"]).mean()))
    assert [row.ratio_ci_low, row.ratio_ci_high] == pytest.approx(
        np.exp(test.confidence_interval())
    )
    assert results.overall.target_speedup_ci_low.notna().all()


def warned(*arguments, **keys):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", FitWarning)
        results = study(*arguments, **keys)
    return results, " ".join(str(x.message) for x in said)


def test_a_rule_that_is_too_coarse_is_named():
    assert warned(poisson_pair(2))[1] == ""
    assert "stopping rule is too coarse" in warned(poisson_pair(2, scale=1e-5))[1]
    assert "finer than rounding" in warned(poisson_pair(2, offset=1e12))[1]


@pytest.mark.parametrize("has_objective", [True, False])
@pytest.mark.parametrize("target", [1e-5, None])
@pytest.mark.parametrize(("size", "is_noisy"), [(0.02, True), (1e-15, False)])
def test_noise_gives_no_verdict(size, is_noisy, target, has_objective):
    def noisy(rng):
        objective = (lambda x: -(x @ x)) if has_objective else None
        return FixedPoint(lambda x: 0.8 * x + size * rng.normal(size=1), lambda _: [5], objective)

    stop = {"tolerance": 1e-4}
    results, said = warned(noisy, ["SQUAREM"], target=target, stop=stop)
    assert ("step is noisy" in said) == is_noisy
    assert set(results.runs.status) == {"noisy" if is_noisy else "converged"}
    assert results.overall.filter(regex="speedup$").isna().all(axis=None) == is_noisy


def descent(rng, step=1.0, sign=-1):
    curvatures = np.array([1, 0.1, 0.02])
    return FixedPoint(
        lambda x: x - step * curvatures * (x - 1),
        lambda rng: rng.normal(size=3),
        lambda x: sign * curvatures @ (x - 1) ** 2,
    )


@pytest.mark.parametrize("cap", [300, 5000])
def test_a_cell_that_diverges_leaves_the_others(cap):
    sweep = {"name": "d", "problem": descent, "sweep": {"options.step": [1, 2.4]}}
    config = {"starts": 2, "methods": [], "datasets": [sweep], "stop": {"max_iterations": cap}}
    results = run_study(config)
    assert list(results.runs.status) == ["converged"] * 2 + ["diverged"] * 2
    assert list(results.limits.status) == ["reached"] * 2 + ["diverged"] * 2
    with pytest.raises(InputError, match="negate it"):
        run_study({"datasets": [{"name": "d", "problem": descent, "options": {"sign": 1}}]})


def test_a_slow_limit_is_extrapolated_and_a_cycle_has_none():
    stop = {"max_iterations": 10}
    slow = FixedPoint(lambda x: x + 1e-5 * (3 - x), lambda _: [0.0], lambda x: -((x - 3) ** 2))
    limit = study(slow, stop=stop).limits.iloc[0]
    assert limit.status == "extrapolated" and limit.objective == pytest.approx(0, abs=1e-9)
    cycle = FixedPoint(lambda x: 1 - x, lambda _: [0.0])
    assert study(cycle, stop=stop).limits.status[0] == "unsettled"


def test_an_oracle_stops_em_on_the_first_pass_within_its_tolerance():
    problem = poisson_pair(3)
    oracle = {"method": "EM", "label": "oracle", "stop": {"rule": "oracle", "tolerance": 0.01}}
    results = study(problem, [oracle])
    x, count = problem.update(problem.start(None)), 1
    while problem.objective(x) < results.limits.objective[0] - 0.01:
        x, count = problem.update(x), count + 1
    assert results.runs.iterations[1] == count > 2


def test_a_study_with_no_target_removes_the_files_of_one_that_had(tmp_path):
    for target, has_files in ((1e-3, True), (None, False)):
        assert (
            emaccel("run", write_config(tmp_path, target=target), "--out", tmp_path).exit_code == 0
        )
        assert (tmp_path / "tiny" / "arrivals.csv").exists() == has_files
        assert (tmp_path / "tiny" / "versus.csv").exists() == has_files


@pytest.mark.parametrize("offset", [1e-6, 1e-9, 1e-40])
def test_a_plateau_is_neither_a_limit_nor_an_end(offset):
    def update(x):
        return np.array([x[0] - 0.04 * x[0] * (x[0] ** 2 - 1), x[1] / 2])

    def objective(x):
        return -((x[0] ** 2 - 1) ** 2) - x[1] ** 2

    results = study(FixedPoint(update, lambda _: [offset, 3], objective))
    x, count = update([offset, 3]), 1
    allowed = -1e-5 * objective(x)
    while -objective(x) > allowed:
        x, count = update(x), count + 1
    assert results.arrivals.passes[0] == count


@pytest.mark.parametrize(
    ("update", "sign", "keys"),
    [
        (lambda x: x + 1, 1, {}),
        (lambda x: 0.5 * x, -1, {"constraints": "positive"}),
        (lambda x: 0.9 * x, -1, {"bounds": (0, None)}),
    ],
)
def test_an_objective_with_no_top_has_no_limit(update, sign, keys):
    problem = FixedPoint(update, lambda _: [1.0], lambda x: sign * np.log(x[0]), **keys)
    results = study(problem, ["SQUAREM"], stop={"max_iterations": 50})
    assert set(results.arrivals.status) == {"no_limit"}


def test_an_arrival_that_may_be_false_is_named():
    rng = np.random.default_rng(0)
    values = rng.normal(rng.choice([-2, 2], 100))
    densities = np.exp(-((values[:, None] - np.linspace(-4, 4, 6)) ** 2) / 2)

    def update(w):
        return w * (1 / (densities @ w) @ densities) / 100

    def said(method, objective=lambda w: np.log(densities @ w).sum(), **keys):
        problem = FixedPoint(update, lambda rng: rng.dirichlet(np.ones(6)), objective, **keys)
        return warned(problem, [method], starts=6)[1]

    assert "QN went above EM's limit" in said("QN")
    assert said("QN", bounds=(0, None)) == ""
    wrong = {"bug": lambda w: 1.01 * update(w)}
    assert "bug never ended where EM did" in said({"method": "EM", "step": "bug"}, steps=wrong)
    past_its_peak = FixedPoint(lambda x: 0.9 * x, lambda _: [5.0], lambda x: -((x - 1) ** 2))
    assert "EM passes above its own limit" in warned(past_its_peak)[1]
