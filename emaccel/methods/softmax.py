"""Run any method with the probabilities replaced by their logits (the paper's equation 5)."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from emaccel.kernel.distributions import from_logits, logit_gradient, to_logits
from emaccel.methods.counter import Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation


class LogitPoint(Evaluation):
    """An evaluation in logits. Softmax has a free constant, which is fixed by centring them."""

    def __init__(self, inner: Evaluation, spans: np.ndarray) -> None:
        super().__init__(inner.theta.copy(), inner.objective, inner.update.copy())
        self.inner, self._spans = inner, spans
        to_logits(self.theta, spans)
        to_logits(self.update, spans)

    def derive_gradient(self) -> Array:
        gradient = self.inner.gradient.copy()
        logit_gradient(gradient, self.inner.theta, self._spans)
        return gradient

    def gain_over(self, earlier: Evaluation) -> float:
        return self.inner.gain_over(cast(LogitPoint, earlier).inner)


class LogitSpace(Counter):
    """A view of a counted problem in logits. The passes go to the same count."""

    def __init__(self, inner: Counter) -> None:
        vars(self).update(vars(inner))
        self._inner = inner
        ends = [simplex.indices(self.size)[:2] for simplex in self.simplexes]
        self.spans = np.array(ends, np.intp).reshape(-1, 2)

    def _probabilities(self, omega: Array) -> Array:
        theta = omega.copy()
        from_logits(theta, self.spans)
        return theta

    def feasible(self, theta: Array) -> bool:
        return self._inner.feasible(self._probabilities(theta))

    def evaluate(self, theta: Array) -> Evaluation | None:
        inner = self._inner.evaluate(self._probabilities(theta))
        return inner and LogitPoint(inner, self.spans)

    def em_step(self, point: Evaluation) -> Evaluation:
        return LogitPoint(self._inner.em_step(cast(LogitPoint, point).inner), self.spans)


def in_logits(method: Steps) -> Steps:
    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        space = LogitSpace(problem)
        for accepted in method(space, LogitPoint(point, space.spans), options):
            yield cast(LogitPoint, accepted).inner

    return steps


def generalised_em(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
    """EM in logits whose M-step for them is one gradient step, not their exact maximiser.

    The curvature in the logits is at most half the observations (Böhning's bound), so a step of
    two over the observations never lowers the objective.
    """
    while True:
        target = point.update.copy()
        for simplex in problem.simplexes:
            step = 2 * point.gradient[simplex] / problem.observations
            target[simplex] = point.theta[simplex] + step
        point = problem.evaluate(target) or problem.em_step(point)
        yield point
