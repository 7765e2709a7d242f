"""The paper's equations, each against a few lines of NumPy. docs/paper-to-code.md lists them."""

from itertools import islice

import numpy as np
import pytest
from oracle import problem_at, random_mixture, two_blobs

from emaccel.gaussian.kinds import KINDS
from emaccel.gaussian.points import Points
from emaccel.methods.counter import Counter
from emaccel.methods.options import Options
from emaccel.methods.paper.conjugate import conjugate_em, conjugate_gradient
from emaccel.methods.paper.gradient import fixed_ascent
from emaccel.methods.paper.parameterised import fixed_step
from emaccel.methods.problem import Evaluation
from emaccel.methods.softmax import LogitSpace
from emaccel.methods.stopping import Rule
from emaccel.mixture.starts import paper_start


class Quadratic:
    """-x'Ax / 2, whose EM step is the gradient under a preconditioner."""

    def __init__(self):
        axes = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
        self.curvature = axes @ np.diag([0.02, 0.1, 0.4, 0.9]) @ axes.T
        self.preconditioner = np.array([1.0, 0.8, 0.6, 0.9])

    def feasible(self, theta):
        return True

    def evaluate(self, theta):
        gradient = -self.curvature @ theta
        update = theta + self.preconditioner * gradient
        return Evaluation(theta, gradient @ theta / 2, update, gradient)


def steps_on_a_quadratic(method, count, options=None):
    counter = Counter(Quadratic(), 4, Rule(0.0), 1000)
    start = counter.evaluate(np.array([1.0, -2, 3, 0.5]))
    return start, *islice(method(counter, start, options or Options()), count)


def test_gradient_ascent_is_equation_3():
    start, first = steps_on_a_quadratic(fixed_ascent(0.7), 1)
    np.testing.assert_allclose(first.theta, start.theta + 0.7 * start.gradient)


def test_parameterised_em_is_equation_6():
    start, first = steps_on_a_quadratic(fixed_step(1.5), 1)
    np.testing.assert_allclose(first.theta, start.theta + 1.5 * (start.update - start.theta))


@pytest.mark.parametrize("method", [conjugate_gradient, conjugate_em])
def test_conjugate_directions_solve_a_quadratic_in_as_many_steps_as_it_has_parameters(method):
    *_, third, fourth = steps_on_a_quadratic(method, 4, Options(slope_ratio=1e-6))
    assert abs(fourth.theta).max() < 1e-8 < 1e-3 < abs(third.theta).max()


def test_the_gradient_in_logits_is_that_of_equation_5():
    problem, theta = problem_at(two_blobs(2.0, 200), random_mixture(np.random.default_rng(0), 3, 2))
    space = LogitSpace(Counter(problem, len(theta), Rule(0.0), 100))
    omega = np.concatenate([[0.3, -0.5, 0.1], theta[3:]])
    point = space.evaluate(omega)
    np.testing.assert_allclose(point.inner.theta[:3], np.exp(omega[:3]) / np.exp(omega[:3]).sum())
    for nudge, slope in zip(1e-5 * np.eye(len(omega))[:3], point.gradient, strict=False):
        rise = space.evaluate(omega + nudge).gain_over(space.evaluate(omega - nudge))
        assert rise / 2e-5 == pytest.approx(slope, rel=1e-5)


def test_a_start_is_drawn_as_the_paper_describes():
    data, generator = two_blobs(3.0), np.random.default_rng(0)
    starts = [paper_start(Points(data, None), 3, KINDS["full"], generator) for _ in range(200)]
    means = np.concatenate([start.means for start in starts])
    places = (means - data.min(axis=0)) / np.ptp(data, axis=0)
    assert ((places >= 0) & (places <= 1)).all() and abs(places.var() - 1 / 12) < 0.01
    for start in starts:
        squares = ((start.means[:, None] - start.means) ** 2).sum(axis=2)
        nearest = np.sort(squares, axis=1)[:, 1]
        np.testing.assert_allclose(start.covariances, nearest[:, None, None] * np.eye(2))
