"""Run any method with the probabilities replaced by their logits (the paper's equation 5)."""

from collections.abc import Iterator
from typing import cast

from emaccel.kernel.algebra import dot, exp, log
from emaccel.methods.counter import Counter
from emaccel.methods.em import Steps
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation


class LogitPoint(Evaluation):
    """An evaluation in logits. Softmax has a free constant, which is fixed by centring them."""

    def __init__(self, inner: Evaluation, simplexes: tuple[slice, ...]) -> None:
        super().__init__(inner.theta.copy(), inner.objective, inner.update.copy())
        self.inner = inner
        self._simplexes = simplexes
        for vector in (self.theta, self.update):
            for simplex in simplexes:
                logits = log(vector[simplex])
                vector[simplex] = logits - logits.sum() / len(logits)

    def derive_gradient(self) -> Array:
        gradient = self.inner.gradient.copy()
        for simplex in self._simplexes:
            shares, slopes = self.inner.theta[simplex], gradient[simplex]
            gradient[simplex] = shares * (slopes - dot(shares, slopes))
        return gradient

    def gain_over(self, earlier: Evaluation) -> float:
        return self.inner.gain_over(cast(LogitPoint, earlier).inner)


class LogitSpace(Counter):
    """A view of a counted problem in logits. The passes go to the same count."""

    def __init__(self, inner: Counter) -> None:
        vars(self).update(vars(inner))
        self._inner = inner

    def _probabilities(self, omega: Array) -> Array:
        theta = omega.copy()
        for simplex in self.simplexes:
            odds = exp(omega[simplex] - omega[simplex].max())
            theta[simplex] = odds / odds.sum()
        return theta

    def feasible(self, theta: Array) -> bool:
        return self._inner.feasible(self._probabilities(theta))

    def evaluate(self, theta: Array) -> Evaluation | None:
        inner = self._inner.evaluate(self._probabilities(theta))
        return inner and LogitPoint(inner, self.simplexes)

    def em_step(self, point: Evaluation) -> Evaluation:
        return LogitPoint(self._inner.em_step(cast(LogitPoint, point).inner), self.simplexes)


def in_logits(method: Steps) -> Steps:
    def steps(problem: Counter, point: Evaluation, options: Options) -> Iterator[Evaluation]:
        for accepted in method(LogitSpace(problem), LogitPoint(point, problem.simplexes), options):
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
