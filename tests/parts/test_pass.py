"""Every combination of blocks and structures, against brute force and finite differences."""

import numpy as np
import pytest
from composites import cases, draw, joint_logs, log_likelihood, random_arrays
from hypothesis import given, settings
from scipy import special

from emaccel.fitting.frames import Given, mixed_table
from emaccel.hmm.of_parts import ChainOfParts
from emaccel.parts.form import Form
from emaccel.parts.model import MixtureOfParts
from emaccel.parts.problem import PartsProblem
from emaccel.parts.units import Units
from emaccel.tabular.roles import Roles


def prepared(case, rows=48):
    generator = np.random.default_rng(case.seed)
    arrays = random_arrays(case, generator)
    frame = draw(case, arrays, rows, 4, generator)
    weights = None if case.is_chain else generator.exponential(size=rows)
    roles = Roles(case.categorical, case.counts, case.covariates, case.predictors)
    given = Given(frame, weights, sequence="id" if case.is_chain else None)
    table = mixed_table(given, roles, True)
    form = Form.of("hmm" if case.is_chain else "mixture", table, case.covariance)
    problem = PartsProblem(form, table, Units.of(form, table), case.k)
    return problem, arrays, frame, 1.0 if weights is None else weights, table


@given(cases)
@settings(max_examples=120)
def test_the_likelihood_and_its_gradient(case):
    problem, arrays, frame, weights, _ = prepared(case)
    theta = problem.pack(arrays)
    point = problem.evaluate(theta)
    assert point.objective == pytest.approx(log_likelihood(case, arrays, frame, weights), abs=1e-8)
    direction = np.random.default_rng(0).standard_normal(len(theta))
    for simplex in problem.simplexes:
        direction[simplex] -= direction[simplex].mean()
    above, below = (
        log_likelihood(case, problem.unpack(theta + step * direction), frame, weights)
        for step in (1e-6, -1e-6)
    )
    assert point.gradient @ direction == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-4)


@given(cases)
@settings(max_examples=60)
def test_no_em_step_descends_from_however_wild_a_point(case):
    problem, arrays, *_ = prepared(case)
    theta, n = problem.pack(arrays), problem.probabilities
    theta[n:] += 3 * np.random.default_rng(1).standard_normal(len(theta) - n)
    point = problem.evaluate(theta)
    for _ in range(15):
        before, point = point, problem.evaluate(point.update)
        assert point.objective >= before.objective - 1e-7 * abs(before.objective)


@given(cases)
@settings(max_examples=30)
def test_the_information_turns_the_gradient_into_the_em_step_near_the_top(case):
    problem, arrays, *_ = prepared(case, 600)
    point = problem.evaluate(problem.pack(arrays))
    for _ in range(3):
        point = problem.evaluate(point.update)
    step = point.standardise(point.em_direction)[0]
    error = point.standardise(problem.precondition(point.gradient) - point.em_direction)[0]
    assert np.linalg.norm(error) < 0.1 * np.linalg.norm(step) + 1e-6
    assert point.unstandardise(step)[0] == pytest.approx(point.em_direction, abs=1e-9)


@given(cases)
@settings(max_examples=40)
def test_posteriors_and_paths(case):
    problem, arrays, frame, _, table = prepared(case)
    joint, paths = joint_logs(case, arrays, frame)
    marks = paths[..., None] == np.arange(case.k)
    expected = np.tensordot(special.softmax(joint, axis=1), marks, 1).reshape(-1, case.k)
    if case.is_chain:
        model = ChainOfParts(problem.form, arrays, {"transitions": np.eye(case.k)})
        assert model.posteriors(table) == pytest.approx(expected, abs=1e-10)
        assert model.filter(table)[3::4] == pytest.approx(expected[3::4], abs=1e-10)
        assert model.decode(table)[1] == pytest.approx(joint.max(axis=1).sum())
    else:
        model = MixtureOfParts(problem.form, arrays)
        assert model.probabilities(frame) == pytest.approx(expected, abs=1e-10)
