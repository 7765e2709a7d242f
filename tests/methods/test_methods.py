"""The methods on mixtures: their counts, their optima and their guarantees."""

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import em_step, problem_at, random_mixture, two_blobs
from sklearn.datasets import load_breast_cancer
from sklearn.mixture import GaussianMixture

import emaccel
from emaccel.acceleration.parameters import ParameterLayout
from emaccel.acceleration.problem import UserProblem
from emaccel.gaussian.kinds import ALL_KINDS
from emaccel.methods import Evaluation, Method, Options
from emaccel.methods.auto.kernel import control, symmetric
from emaccel.methods.driver import optimise
from emaccel.methods.later.acx import acx
from emaccel.methods.paper.line_search import secant_search
from emaccel.methods.registry import BUILT_IN, find_method
from emaccel.methods.stopping import Aitken, Scaled, StepNorm, Stop

NAMES = [method.name for method in BUILT_IN]
START = emaccel.Mixture([0.4, 0.6], [[-1, 1], [2, 1.5]], [2 * np.eye(2)] * 2)
DATA = two_blobs(2, points=600)


class Spy:
    """Counts the kernel's own sweeps, which no method or counter can get round."""

    def __init__(self, monkeypatch, covariance="full"):
        self.sweeps = 0
        kernel = ALL_KINDS[covariance].kernel
        sweep = kernel.sweep

        def counted(*arguments):
            self.sweeps += 1
            sweep(*arguments)

        monkeypatch.setattr(kernel, "sweep", counted)


@pytest.mark.parametrize("method", NAMES)
def test_the_count_is_the_passes_and_the_optimum_is_ems(method, monkeypatch):
    em = emaccel.fit(DATA, 2, "EM", START)
    spy = Spy(monkeypatch)
    fit = emaccel.fit(DATA, 2, method, START)
    assert fit.iterations == spy.sweeps == len(fit.trace)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(em.log_likelihood, abs=0.01)
    assert fit.log_likelihood == pytest.approx(em_step(DATA, fit.mixture)[0], rel=1e-12)


@pytest.mark.parametrize("method", NAMES)
def test_no_tolerance_runs_to_the_cap(method, monkeypatch):
    spy = Spy(monkeypatch)
    fit = emaccel.fit(two_blobs(6, 200), 2, method, START, tolerance=0, max_iterations=400)
    assert (fit.iterations, spy.sweeps, fit.status) == (400, 400, "max_iterations")


def scikit_learn_from(start, data):
    precisions = np.linalg.inv(start.covariances)
    model = GaussianMixture(len(start.weights), tol=1e-5 / len(data), reg_covar=0, max_iter=10_000)
    model.set_params(weights_init=start.weights, means_init=start.means, precisions_init=precisions)
    return model.fit(data)


def assert_em_is_scikit_learns(data, start):
    ours = emaccel.fit(data, len(start.weights), "EM", start)
    theirs = scikit_learn_from(start, data)
    assert ours.iterations == theirs.n_iter_
    assert ours.log_likelihood == pytest.approx(theirs.lower_bound_ * len(data), rel=1e-11)


@pytest.mark.parametrize("gap", [3, 2])
def test_em_matches_scikit_learn(gap):
    assert_em_is_scikit_learns(two_blobs(gap), START)


def test_em_matches_scikit_learn_on_real_data():
    data = load_breast_cancer().data[:, :4]
    assert_em_is_scikit_learns(data, emaccel.fit(data, 3, starts=1, max_iterations=1).mixture)


@pytest.mark.parametrize("method", ["CG", "CG+EM", "CG+EM(rp)", "PEM(opt)", "PEM(1.9)"])
def test_the_papers_methods_are_em_until_close_and_never_fall(method):
    em, fit = (emaccel.fit(DATA, 2, name, START) for name in ("EM", method))
    close = np.argmax(np.diff(em.trace) < 0.5) + 2
    np.testing.assert_allclose(fit.trace[:close], em.trace[:close], rtol=1e-13)
    assert fit.trace[close] != em.trace[close]
    assert np.diff(fit.trace).min() >= 0


@pytest.mark.parametrize(
    ("method", "least"), [("PEM(1.9)", 1.3), ("CG+EM", 4), ("SQUAREM", 4), ("auto", 10)]
)
def test_hard_data_takes_fewer_passes(method, least):
    em, fit = (emaccel.fit(two_blobs(1), 2, name, START) for name in ("EM", method))
    assert em.iterations > least * fit.iterations
    assert fit.log_likelihood > em.log_likelihood - 0.05


class Quadratic:
    """Not a mixture: EM's step is the gradient, and the top is at zero."""

    def __init__(self, curvatures):
        self.curvatures, self.visited = np.array(curvatures), []

    def feasible(self, theta):
        return True

    def feasible_step(self, point, direction, step):
        return step

    def evaluate(self, theta):
        self.visited.append(theta)
        gradient = -self.curvatures * theta
        return Evaluation(theta, gradient @ theta / 2, theta + gradient, gradient)


@pytest.mark.parametrize("method", NAMES)
def test_methods_need_only_the_seam(method):
    problem = Quadratic([0.9, 0.3, 0.02])
    outcome = optimise(problem, np.ones(3), find_method(method), Stop(tolerance=1e-12), Options())
    assert outcome.status == "converged"
    assert len(outcome.trace) == len(problem.visited)
    np.testing.assert_allclose(outcome.point.theta, 0, atol=1e-3)


def test_the_line_search_tries_two_and_then_the_secant():
    problem = Quadratic([0.1])
    point = problem.evaluate(np.ones(1))
    secant_search(problem, point, point.em_direction, Options())
    assert np.ravel(problem.visited) == pytest.approx([1, 0.8, 0])


def test_the_line_search_fails_on_wrong_curvature():
    problem = Quadratic([-0.1])
    point = problem.evaluate(np.ones(1))
    assert secant_search(problem, point, point.em_direction, Options()) is None
    assert len(problem.visited) == 2


def test_aitken_stops_when_the_series_still_to_come_is_small():
    rule, gains = Aitken(0.01), 0.9 ** np.arange(200)
    last = next(i for i, gain in enumerate(gains) if rule.met_by(gain))
    assert gains[last:].sum() < 0.01 < gains[last - 1 :].sum()


def test_the_scaled_rule_compares_with_the_total_change():
    rule = Scaled(1e-3)
    assert [rule.met_by(gain) for gain in (1000, 1.1, 0.9)] == [False, False, True]


@given(seed=st.integers(0, 10**6), pairs=st.integers(1, 25))
def test_compact_lbfgs_is_the_textbook_update(seed, pairs):
    generator = np.random.default_rng(seed)
    state, memory, learnt = control.new_state(), symmetric.new_memory(6), []
    rates, slope = generator.uniform(0.1, 0.9, 6), generator.standard_normal(6)
    symmetric.decide_standardised(state, memory, slope, 0.0, 0.0)
    for _ in range(pairs):
        state["task"] = control.PLAIN
        step, slope = slope, slope * (1 - rates * generator.uniform(0.9, 1.1, 6))
        learnt.append((step, step - slope))
        assert symmetric.decide_standardised(state, memory, slope, 0.0, 1.0)[0]
    dense = state["stretch"] * np.eye(6)
    for step, fall in learnt[-symmetric.MOST_PAIRS :]:
        factor = np.eye(6) - np.outer(step, fall) / (step @ fall)
        dense = factor @ dense @ factor.T + np.outer(step, step) / (step @ fall)
    assert state["task"] == control.LEAP
    np.testing.assert_allclose(slope + memory[2][symmetric.BEYOND], dense @ slope, 1e-6, 1e-12)


@pytest.mark.parametrize("covariance", ALL_KINDS)
def test_standard_units_are_a_square_root_of_the_preconditioner(covariance):
    truth = random_mixture(np.random.default_rng(1), 3, 4, covariance, separation=3)
    data = truth.sample(900, 2)
    best = emaccel.fit(data, 3, start=truth, tolerance=1e-11).mixture
    problem, theta = problem_at(data, best)
    point = problem.evaluate(theta)
    covector = problem.pack(random_mixture(np.random.default_rng(3), 3, 4, covariance))
    change = problem.precondition(covector)
    standard = point.standardise(change)[0]
    assert standard @ standard == pytest.approx(covector @ change, rel=1e-5)
    np.testing.assert_allclose(point.unstandardise(standard)[0], change, atol=1e-14)
    assert point.unstandardise(standard)[1] == pytest.approx(point.standardise(change)[1])


@given(
    seed=st.integers(0, 10**6),
    covariance=st.sampled_from(list(ALL_KINDS)),
    prior=st.sampled_from([None, "paper"]),
    k=st.integers(2, 4),
    d=st.integers(1, 5),
)
def test_auto_never_falls_and_stops_only_where_em_would(seed, covariance, prior, k, d):
    data = random_mixture(np.random.default_rng(seed), k, d, separation=2).sample(500, seed)
    settings = {"covariance": covariance, "prior": prior, "on_collapse": "record"}
    fit = emaccel.fit(data, k, starts=1, seed=seed, **settings)
    assert np.diff(fit.trace).min() > -1e-9
    assert fit.objective == fit.trace[-1]
    if fit.converged:
        step = emaccel.fit(data, k, "EM", fit.mixture, max_iterations=2, **settings)
        assert step.objective - fit.objective < 1e-5
    else:
        assert fit.status == "collapsed"


def test_auto_does_not_depend_on_units():
    units = np.array([1e4, 1e-3])
    covariances = START.covariances * np.outer(units, units)
    scaled = emaccel.Mixture(START.weights, START.means * units, covariances)
    first, second = emaccel.fit(DATA, 2, start=START), emaccel.fit(DATA * units, 2, start=scaled)
    np.testing.assert_allclose(np.diff(first.trace), np.diff(second.trace), atol=1e-7)


@pytest.mark.parametrize("covariance", ALL_KINDS)
def test_the_posterior_never_falls_under_em_between_removals(covariance):
    data = two_blobs(3, points=60)
    settings = {"covariance": covariance, "prior": "paper", "on_collapse": "delete"}
    fit = emaccel.fit(data, 20, "EM", starts=1, init="autoclass", **settings)
    assert fit.converged
    assert (np.diff(fit.trace) < -1e-9).sum() <= len(fit.removed)
    assert len(fit.mixture.weights) == 20 - len(fit.removed)
    assert fit.mixture.weights.min() > 1 / 60


def test_a_vector_of_the_wrong_length_is_refused():
    def short(problem, point, options):
        yield problem.evaluate(point.theta[:-1])

    with pytest.raises(ValueError, match="expected a vector of shape"):
        emaccel.fit(DATA, 2, Method("short", short), START)


def test_a_method_that_never_evaluates_is_stopped():
    idle = replace(find_method("auto"), steps=lambda problem, point, _: itertools.repeat(point))
    with pytest.raises(emaccel.InputError, match="stopped evaluating"):
        emaccel.fit(DATA, 2, idle, START)


def test_acx_gives_the_figures_that_its_author_publishes():
    """The power iteration in the manual of SpeedMapping.jl, with that package's defaults."""
    matrix = np.ones((10, 10)) + np.diag(np.arange(1.0, 11))
    given = emaccel.FixedPoint(lambda x: matrix @ x / abs(matrix @ x).max(), None)
    method = Method("ACX", partial(acx, orders=(3, 3, 2), stabilise=False, shortest=0))
    outcome = optimise(
        UserProblem(given, ParameterLayout.of(np.ones(10))[0]),
        np.ones(10),
        method,
        Stop(StepNorm, 1e-8),
        Options(),
    )
    assert len(outcome.trace) == 16
    assert np.linalg.norm(outcome.point.em_direction) == pytest.approx(2.8042637e-9, rel=1e-5)


@pytest.mark.parametrize("scheme", [1, 2, 3])
def test_squarems_schemes_take_the_published_lengths(scheme):
    problem, start = Quadratic([0.2, 0.05]), np.array([1.0, 2.0])
    method = find_method("SQUAREM").with_options({"method": scheme, "step_max0": 100})
    optimise(problem, start, method, Stop(max_iterations=3), Options())
    r, v = -problem.curvatures * start, problem.curvatures**2 * start
    length = [-(r @ v) / (v @ v), -(r @ r) / (r @ v), np.sqrt((r @ r) / (v @ v))][scheme - 1]
    np.testing.assert_allclose(problem.visited[2], start + 2 * length * r + length**2 * v)


def test_squarem_with_a_negative_least_length_solves_a_step_that_oscillates():
    def passes(**options):
        method = find_method("SQUAREM").with_options(options)
        stop = Stop(tolerance=1e-12, max_iterations=500)
        return len(optimise(Quadratic([1.999]), np.ones(1), method, stop, Options()).trace)

    assert passes(step_min0=-1) < 10 and passes() == 500


@pytest.mark.parametrize("space", ["plain", "roots"])
@pytest.mark.parametrize("covariance", ["full", "diag", "tied"])
@pytest.mark.parametrize("model", ["mixture", "hmm"])
def test_auto_takes_the_same_steps_whether_its_units_are_compiled_or_not(
    model, covariance, space, monkeypatch
):
    entry = {
        "name": "a",
        "model": model,
        "file": str(Path(__file__).parents[2] / "data" / "dataset1.csv"),
        "components": 3,
    }
    config = {"starts": 2, "target": None, "methods": ["auto"], "acceleration": {"space": space}}
    config |= {"datasets": [entry | {"covariance": covariance}], "stop": {"max_iterations": 40}}
    compiled = emaccel.run_study(config, jobs=1).runs
    monkeypatch.setattr("emaccel.methods.auto.method.can_call_by_address", lambda: False)
    assert compiled.equals(emaccel.run_study(config, jobs=1).runs)
