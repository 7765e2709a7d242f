"""Where a user's step may be called: its bounds, distributions and covariances."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.acceleration.parameters import ParameterLayout, Part
from emaccel.errors import InputError, Unusable, suggestion
from emaccel.kernel.algebra import first_outside
from emaccel.methods.problem import Array

_Pair = tuple[ArrayLike | None, ArrayLike | None]
# Both nest as the parameters do.
Bounds = _Pair | Mapping[Any, Any] | Sequence[Any]
Constraints = str | Mapping[Any, Any] | Sequence[Any]
_RANGES = {"positive": (1e-300, None), "probability": (0, 1), "simplex": (0, None)}
ROUNDING = 1e-12  # An update may pass a bound by this much, and is put back on it.
SUM_TOLERANCE = 1e-5


class Region:
    def __init__(
        self,
        layout: ParameterLayout,
        bounds: Bounds | None,
        constraints: Constraints | None,
        simplexes: Sequence[slice] | None,
    ) -> None:
        self._layout, self.simplexes = layout, tuple(simplexes or ())
        self.bounds: tuple[Array, Array] | None = None
        self.covariances: list[Part] = []
        self._distributions: list[Part] = []  # The declared simplexes, whose sums are checked.
        self._constrained = np.zeros(layout.size, bool)
        for part, pair in layout.each("bounds", bounds):
            self._narrow(part, pair)
        for part, kind in layout.each("constraints", constraints):
            self._constrain(part, kind)
        rows = np.full(layout.size if self.simplexes else 0, -1)
        for row, simplex in enumerate(self.simplexes):
            if not isinstance(simplex, slice) or simplex.step not in (None, 1):
                raise InputError(f"simplexes must be slices with no step, not {simplex!r}")
            rows[simplex] = row
        self._shares = np.flatnonzero(rows >= 0)
        self._rows = rows[self._shares]
        is_bounded = self.bounds and (self.bounds[0][self._shares] >= 0).all()
        self._has_unbounded_shares = bool(self.simplexes) and not is_bounded
        self.whole = not (self.bounds or self.simplexes or self.covariances)

    def declares_equalities(self) -> np.ndarray:
        """Which entries are in a simplex or a covariance."""
        declared = np.zeros(self._layout.size, bool)
        declared[self._shares] = True
        for part in self.covariances:
            declared[part.at] = True
        return declared

    def undeclared_parts(self) -> list[Part]:
        """The parts of the parameters for which the user declared no constraint."""
        return [part for part in self._layout.parts if not self._constrained[part.at].any()]

    def _narrow(self, part: Part, pair: Any) -> None:
        shape, at = part.shape, part.at

        def side(given: Any, absent: float) -> Array:
            given = part.aligned(given, "bounds")
            if not (isinstance(given, np.ndarray) and given.dtype.kind in "fiu"):
                each = np.array(given, dtype=object)
                given = np.where(np.equal(each, np.array(None)), absent, each)
            return np.broadcast_to(given.astype(float), shape).ravel()

        try:
            low, high = pair
            low, high = side(low, -math.inf), side(high, math.inf)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                f"bounds must be (lower, upper), each a number, None or an array of shape {shape}"
            ) from None
        size = self._layout.size
        lower, upper = self.bounds = self.bounds or (np.full(size, -np.inf), np.full(size, np.inf))
        lower[at], upper[at] = np.maximum(lower[at], low), np.minimum(upper[at], high)
        if not (lower[at] <= upper[at]).all():
            raise InputError("bounds: a lower bound is above its upper bound, or one is NaN")

    def _constrain(self, part: Part, kind: Any) -> None:
        label, shape, at = f"x0{part.subscripts}", part.shape, part.at
        self._constrained[at] = True
        known = [*_RANGES, "covariance"]
        if not isinstance(kind, str) or kind not in known:
            raise InputError(f"unknown constraint {kind!r}. {suggestion(str(kind), known)}")
        kind = "positive" if kind == "covariance" and not shape else kind
        if kind == "covariance":
            if len(shape) < 2 or shape[-1] != shape[-2]:
                raise InputError(
                    f"{label} has shape {shape}, but a 'covariance' is square in its last two "
                    "axes. Variances are 'positive'"
                )
            self.covariances.append(part)
            return
        self._narrow(part, _RANGES[kind])
        if kind == "simplex":
            if not shape:
                raise InputError(f"{label} is one number, so no 'simplex': is it a 'probability'?")
            self._distributions.append(part)
            firsts = range(at.start, at.stop, shape[-1])
            self.simplexes += tuple(slice(first, first + shape[-1]) for first in firsts)

    def fault(self, theta: Array) -> str:
        """What keeps a finite point out, or nothing."""
        if self.bounds and (i := first_outside(theta, *self.bounds)) >= 0:
            low, high = (side[i] for side in self.bounds)
            span = "positive" if low == _RANGES["positive"][0] else f"from {low:g} to {high:g}"
            return f"outside the bounds: {self._layout.entry(i)} is {theta[i]:g}, not {span}"
        if self._has_unbounded_shares and theta[self._shares].min() < 0:
            return "outside the constraints: a probability is negative"
        for part in self.covariances:
            if not is_definite(theta[part.at].reshape(part.shape)):
                return f"outside the constraints: {part.name} is not positive definite"
        return ""

    def check_equalities(self, source: str, theta: Array) -> None:
        """A wrong constraint would otherwise be imposed in silence."""
        for part in self._distributions:
            sums = theta[part.at].reshape(part.shape).sum(axis=-1)
            if abs(sums - 1).max() > SUM_TOLERANCE:
                raise InputError(
                    f"{source}{part.subscripts} is no 'simplex': along its last axis it sums to "
                    f"{sums.flat[abs(sums - 1).argmax()]:g}, not 1"
                )
        for part in self.covariances:
            matrices = theta[part.at].reshape(part.shape)
            if abs(matrices - _symmetric(matrices)).max() > SUM_TOLERANCE * abs(matrices).max():
                raise InputError(
                    f"{source}{part.subscripts} is no 'covariance': it is not symmetric"
                )

    def tidied(self, theta: Array) -> Array:
        """A copy with exact sums and symmetry, which a leap keeps only roughly."""
        if self.simplexes:
            theta = theta.copy()
            theta[self._shares] /= np.bincount(self._rows, theta[self._shares])[self._rows]
        return self.symmetrised(theta)

    def symmetrised(self, theta: Array) -> Array:
        if self.covariances:
            theta = theta.copy()
            for part in self.covariances:
                theta[part.at] = _symmetric(theta[part.at].reshape(part.shape)).ravel()
        return theta

    def clipped(self, update: Array, precision: float) -> Array:
        if not self.bounds or first_outside(update, *self.bounds) < 0:
            return update
        inside, slack = update.clip(*self.bounds), max(ROUNDING, 8 * precision)
        if (beyond := abs(update - inside)).max() > slack * max(1, abs(inside).max()):
            i = int(beyond.argmax())
            place = self._layout.entry(i)
            raise Unusable(f"update gave {update[i]:g} in {place}, outside the bounds")
        return inside

    def project(self, gradient: Array) -> None:
        """Project the gradient, in place, onto the plane in which the sums stay fixed."""
        if self.simplexes:
            means = np.bincount(self._rows, gradient[self._shares]) / np.bincount(self._rows)
            gradient[self._shares] -= means[self._rows]


def is_definite(matrices: Array) -> bool:
    try:
        np.linalg.cholesky(_symmetric(matrices))
    except np.linalg.LinAlgError:
        return False
    return True


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(-1, -2)) / 2
