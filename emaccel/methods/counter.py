"""The one place where passes over the data are counted, capped and traced."""

from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.stopping import Rule

MAX_HALVINGS = 60


class CapReached(Exception):
    """The run has used all its passes."""


class Breakdown(Exception):
    """The plain EM step is infeasible or unusable, so no method can go on."""


class Counter:
    """A problem as a method sees it: every evaluation is one iteration.

    `trace` has one entry for each pass: the objective of the point accepted by then. A pass repeats
    the last entry, which the driver overwrites when the method accepts a point.
    """

    def __init__(self, problem: Problem, size: int, rule: Rule, cap: int) -> None:
        self._problem = problem
        self._cap = cap
        self._last_em_step: tuple[Evaluation, Evaluation] | None = None
        self._update: Array | None = None  # That of the last pass.
        self._known_feasible: Array | None = None
        self.rule = rule
        self.trace: list[float] = []
        self.free_parameters: int = getattr(problem, "free_parameters", size)
        self.observations: float = getattr(problem, "observations", 1.0)
        self.simplexes: tuple[slice, ...] = getattr(problem, "simplexes", ())
        self.bounds: tuple[Array, Array] | None = getattr(problem, "bounds", None)
        self.size = size

    def feasible(self, theta: Array) -> bool:
        """The method, the driver and the pass each ask about an update, and one answer serves."""
        if theta is self._known_feasible:
            return True
        is_feasible = self._problem.feasible(theta)
        self._known_feasible = theta if is_feasible and theta is self._update else None
        return is_feasible

    def precondition(self, vector: Array) -> Array:
        """The problem's preconditioner at the point last evaluated."""
        return self._problem.precondition(vector)  # type: ignore[attr-defined]

    def evaluate(self, theta: Array) -> Evaluation | None:
        """One pass. None if the point is infeasible (which is free), or proves unusable."""
        return self._pass(theta) if self.feasible(theta) else None

    def em_step(self, point: Evaluation) -> Evaluation:
        """One pass, at the EM update of `point`."""
        following = self.evaluate(point.update)
        if following is None:
            raise Breakdown(point)
        self._last_em_step = (point, following)
        return following

    def feasible_step(self, point: Evaluation, direction: Array, step: float) -> float:
        """Halve `step` until it stays inside the constraints. 0 if it never does."""
        for _ in range(MAX_HALVINGS):
            if self.feasible(point.theta + step * direction):
                return step
            step /= 2
        return 0.0

    def was_em_step(self, point: Evaluation, following: Evaluation) -> bool:
        return self._last_em_step == (point, following)

    def _pass(self, theta: Array) -> Evaluation | None:
        trace = self.trace
        if len(trace) >= self._cap:
            raise CapReached
        trace.append(trace[-1] if trace else float("nan"))
        self._known_feasible = None
        point = self._problem.evaluate(theta)
        self._update = point.update if point else None
        return point
