"""A problem as a user's method sees it: the method shares no writable array with the problem."""

from typing import Any, cast

import numpy as np

from emaccel.methods.counter import Counter
from emaccel.methods.problem import Array, Evaluation

MOST_REFUSALS = 100_000


def _locked(array: Array) -> Array:
    """A view that cannot be written to, nor made writable again."""
    return np.asarray(array.data.toreadonly())


def _unlocked(theta: Any) -> Array:
    """The array behind a locked view, since a problem knows its own outputs by identity.

    Anything else is copied, since the method may use its own array again.
    """
    buffer = getattr(theta, "base", None)
    if isinstance(buffer, memoryview) and isinstance(buffer.obj, np.ndarray):
        return buffer.obj
    return np.array(theta, dtype=float)


class ReadOnlyPoint(Evaluation):
    """A method may keep attributes of its own on it, but cannot change what was evaluated."""

    original: Evaluation

    def __init__(self, original: Evaluation) -> None:
        arrays = {"theta": _locked(original.theta), "update": _locked(original.update)}
        vars(self).update(arrays, original=original, objective=original.objective)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("theta", "update", "objective", "original"):
            raise AttributeError(f"point.{name} is read-only")
        super().__setattr__(name, value)

    def __getattr__(self, name: str) -> Any:
        if name == "original":  # A copy is asked for attributes before it has any.
            raise AttributeError(name)
        return getattr(self.original, name)

    def derive_gradient(self) -> Array:
        return _locked(self.original.gradient)

    def gain_over(self, earlier: Evaluation) -> float:
        return self.original.gain_over(cast(ReadOnlyPoint, earlier).original)

    @property
    def knows_units(self) -> bool:
        return self.original.knows_units

    @property
    def is_in_roots(self) -> bool:
        return self.original.is_in_roots

    def standardise(self, change: Array) -> tuple[Array, float]:
        return self.original.standardise(_unlocked(change))

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self.original.unstandardise(_unlocked(step))

    def root_units(self) -> Array | float:
        return self.original.root_units()


class ReadOnlySpace(Counter):
    """A view of a counted problem whose points are read-only. The passes go to the same count."""

    def __init__(self, inner: Counter) -> None:
        vars(self).update(vars(inner))
        self._inner = inner
        self._refusals = 0  # Since the last pass.

    def _note_refusal(self) -> None:
        """An infeasible point costs no pass, so the cap cannot end a run of them."""
        self._refusals += 1
        if self._refusals > MOST_REFUSALS:
            raise RuntimeError(
                f"it tried {MOST_REFUSALS:,} infeasible points in a row: fall back on "
                "problem.em_step(point)"
            )

    def feasible(self, theta: Array) -> bool:
        if not (is_feasible := self._inner.feasible(_unlocked(theta))):
            self._note_refusal()
        return is_feasible

    def evaluate(self, theta: Array) -> Evaluation | None:
        passes = len(self.trace)
        point = self._inner.evaluate(_unlocked(theta))
        if len(self.trace) == passes:
            self._note_refusal()
        else:
            self._refusals = 0
        return point and ReadOnlyPoint(point)

    def em_step(self, point: Evaluation) -> Evaluation:
        self._refusals = 0
        return ReadOnlyPoint(self._inner.em_step(cast(ReadOnlyPoint, point).original))

    def precondition(self, vector: Array) -> Array:
        return self._inner.precondition(_unlocked(vector))
