"""What every fitting function returns."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emaccel.methods.driver import Outcome, Status
from emaccel.methods.problem import Array


def _taking_mixture(init: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(init)
    def either(self: Any, *values: Any, mixture: Any = None, **named: Any) -> None:
        init(self, *values, **named | ({} if mixture is None else {"model": mixture}))

    return either


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, and how the run that found it went. Components may be states or classes."""

    model: Any
    log_likelihood: float  # The total over the data, for `model`.
    objective: float  # What was maximised: the log-likelihood, plus any log prior.
    status: Status
    trace: Array = field(repr=False)  # The accepted objective after each pass.
    total_iterations: int  # Passes of all the starts together.
    floored: tuple[int, ...] = ()  # Components of `model` that a variance floor holds up.
    removed: tuple[int, ...] = ()  # Components of the start that were deleted.
    spikes: tuple[int, ...] = ()  # Components of `model` that sit on a few points.
    restarts: int = 0
    used_prior: bool = False
    score: float = math.nan  # What a search ranked it by: the objective of a tempered copy.

    @classmethod
    def of(cls, outcome: Outcome, model: Any) -> "Fit":
        """For one run that maximised a likelihood."""
        value = outcome.point.objective if outcome.point else math.nan
        trace = np.array(outcome.trace)
        return cls(model, value, value, outcome.status, trace, len(trace), score=value)

    @property
    def mixture(self) -> Any:
        """Another name for `model`, which the constructor and old pickles may use too."""
        return self.model

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"model" if key == "mixture" else key: x for key, x in state.items()})

    @property
    def iterations(self) -> int:
        """Every pass over the data from this start."""
        return len(self.trace)

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED


Fit.__init__ = _taking_mixture(Fit.__init__)  # type: ignore[method-assign]
