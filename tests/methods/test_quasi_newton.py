"""L-BFGS and QN2 against BFGS with a whole matrix, written from its textbook formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emaccel.kernel.bfgs import remove_pairs, restore_pairs
from emaccel.methods import Evaluation, Options
from emaccel.methods.counter import Counter
from emaccel.methods.driver import optimise
from emaccel.methods.later.qn2 import qn2
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import Rule, Stop


class Quadratic:
    """A linear EM, whose fractions of missing information reach 0.999."""

    def __init__(self, seed, size=8):
        rng = np.random.default_rng(seed)
        axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
        units = np.exp(3 * rng.normal(size=size))
        self.hessian = (axes * np.geomspace(1e-3, 0.9, size)) @ axes.T * np.outer(units, units)
        self.inverse_information, self.start = np.diag(units**-2), rng.normal(size=size) / units

    def feasible(self, theta):
        return True

    def evaluate(self, theta):
        gradient = -self.hessian @ theta
        update = theta + self.inverse_information @ gradient
        return Evaluation(theta, theta @ gradient / 2, update, gradient)


def bfgs_update(inverse, step, fall):
    left = np.eye(len(step)) - np.outer(step, fall) / (step @ fall)
    return left @ inverse @ left.T + np.outer(step, step) / (step @ fall)


@given(st.integers(0, 1000))
def test_the_two_loops_give_the_product_with_the_whole_matrix(seed):
    problem, rng = Quadratic(seed), np.random.default_rng(seed)
    steps, inverse = rng.normal(size=(4, 8)) * problem.start, problem.inverse_information
    falls, gradient = steps @ problem.hessian, rng.normal(size=8) / problem.start
    curvatures = (steps * falls).sum(axis=1)
    remainder, shares = remove_pairs(steps, falls, curvatures, gradient)
    direction = inverse @ remainder
    restore_pairs(steps, falls, curvatures, shares, direction)
    for step, fall in zip(steps, falls, strict=True):
        inverse = bfgs_update(inverse, step, fall)
    assert direction == pytest.approx(inverse @ gradient, rel=1e-6)


@given(st.integers(0, 1000))
def test_qn2_is_bfgs_from_the_inverse_information(seed):
    problem = Quadratic(seed)
    point, inverse = problem.evaluate(problem.start), problem.inverse_information
    steps = qn2(Counter(problem, 8, Rule(0), 1000), point, Options())
    for _, new in zip(range(6), steps, strict=False):
        step, direction = new.theta - point.theta, inverse @ point.gradient
        assert step / direction == pytest.approx(step[0] / direction[0], rel=1e-5)
        point, inverse = new, bfgs_update(inverse, step, point.gradient - new.gradient)


@pytest.mark.parametrize("name", ["QN2", "L-BFGS"])
def test_they_reach_the_top_in_far_fewer_passes(name):
    problem, stop = Quadratic(0), Stop(tolerance=1e-12)
    plain, fast = (
        optimise(problem, problem.start, find_method(x), stop, Options()) for x in ("EM", name)
    )
    assert fast.point.objective > -1e-8 and len(fast.trace) < len(plain.trace) / 20
