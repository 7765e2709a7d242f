"""Stopping rules. A rule sees each accepted step, and says whether it was the last."""

import math
from dataclasses import dataclass

from emaccel.errors import InputError, check_count, check_number, suggestion
from emaccel.kernel.algebra import norm
from emaccel.methods.problem import Evaluation


class Rule:
    """Stop when the objective changes by less than the tolerance: the paper's rule."""

    on_step = False  # Whether it looks at the length of the step, and not at the gain.

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance

    def threshold(self) -> float:
        """About how small the next gain must be to end the run."""
        return self.tolerance

    def met_at(self, point: Evaluation) -> bool:
        """Whether this point ends the run, however it was reached."""
        return False

    def met_by(self, gain: float) -> bool:
        """Whether a step that gained this much ends the run."""
        return abs(gain) < self.tolerance


class Scaled(Rule):
    """Stop when the change is small beside the total change so far (the paper's footnote 7)."""

    total = 0.0

    def threshold(self) -> float:
        return self.tolerance * abs(self.total)

    def met_by(self, gain: float) -> bool:
        self.total += gain
        return abs(gain) < self.threshold() or (gain == 0 and self.tolerance > 0)


class Aitken(Rule):
    """Stop when this gain and all those to come, as a geometric series, are under the tolerance."""

    previous = math.nan

    def met_by(self, gain: float) -> bool:
        previous, self.previous = self.previous, gain
        if gain <= 0:  # EM has run into rounding error, and there is no series to sum.
            return -gain < self.tolerance
        return gain < previous and gain / (1 - gain / previous) < self.tolerance


class StepNorm(Rule):
    """Stop where the EM step is shorter than the tolerance. It needs no objective."""

    on_step = True

    def threshold(self) -> float:
        return 0.0

    def met_at(self, point: Evaluation) -> bool:
        return bool(norm(point.em_direction) < self.tolerance)

    def met_by(self, gain: float) -> bool:
        return False


RULES: dict[str, type[Rule]] = {"absolute": Rule, "scaled": Scaled, "aitken": Aitken}


@dataclass(frozen=True)
class Stop:
    rule: type[Rule] = Rule
    tolerance: float = 1e-5
    max_iterations: int = 100_000
    confirm: bool = False  # Whether a plain EM step must agree when another step meets the rule.

    def __post_init__(self) -> None:
        check_number("tolerance", self.tolerance)
        check_count("max_iterations", self.max_iterations)


def find_rule(name: str) -> type[Rule]:
    if name not in RULES:
        raise InputError(f"unknown stopping rule {name!r}. {suggestion(str(name), RULES)}")
    return RULES[name]
