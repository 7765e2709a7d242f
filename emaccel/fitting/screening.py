"""Short runs that only have to show which start or move is worth finishing."""

import functools
import math
from typing import cast

from emaccel.methods.driver import Outcome, optimise
from emaccel.methods.options import Options
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import Rule, Stop

TOLERANCE = 0.01
MOST_PASSES = 200
# A run is given up when this many more steps like its last would not reach `bar`. Models that run
# in roots cross long plateaus, on which a step gains little.
STEPS_AHEAD = {"plain": 20, "roots": 200}


class _OutOfReach(Rule):
    def __init__(self, bar: float, ahead: float, tolerance: float) -> None:
        super().__init__(tolerance)
        self._bar, self._ahead, self._least = bar, ahead, tolerance

    def met_at(self, point: Evaluation) -> bool:
        self.tolerance = max(self._least, (self._bar - point.objective) / self._ahead)
        return False


def screen(problem: Problem, start: Array, bar: float = -math.inf, space: str = "plain") -> Outcome:
    rule = cast(type[Rule], functools.partial(_OutOfReach, bar, STEPS_AHEAD[space]))
    stop = Stop(rule, TOLERANCE, MOST_PASSES)
    return optimise(problem, start, find_method("auto").in_space(space), stop, Options())
