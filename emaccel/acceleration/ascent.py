"""What the objective has done over a run: its best point, and whether the step lowers it."""

import math

from emaccel.acceleration.problem import UserPoint
from emaccel.errors import InputError

FALLS = 4  # Points below the first output's objective, before that is refused as negated.
FAR = 0.01  # Of the whole gain.
# These three are shares of the objective's size: its rounding in double precision, a fall that an
# inexact M-step could not explain, and one that is taken for a wrong sign.
ROUNDING, REAL_FALL, NEGATED_FALL = 1e-13, 1e-7, 1e-4
ULPS = 8  # Its rounding in a coarser precision.
MARGIN = 1e3  # Roundings, since a sum of many terms loses more than one.
NEGATED = (
    "the plain iteration lowers the objective, which is maximised: if it is a loss or a negative "
    "log-likelihood, pass objective=lambda x: -f(x)"
)


class Negated(InputError):
    """The objective has only ever fallen."""


class Ascent:
    """With no objective, the best point is the latest, and nothing ever gains or falls."""

    def __init__(self, opening: UserPoint, precision: float) -> None:
        self._opening, self._precision = opening, precision
        self.latest = opening
        self.best: UserPoint | None = None  # Of those whose objective is that of an output.
        self.since_gain = 0  # Points since the objective was last clearly at its highest.
        self._highest, self._has_risen = -math.inf, False
        self._step_lowers = False  # Whether the latest plain step did. Leaps prove nothing.
        # The objective at x0 proves nothing, since x0 need not obey the model's constraints.
        if opening.is_measured:
            self.follow(opening)

    def follow(self, point: UserPoint) -> None:
        previous, self.latest = self.latest, point
        if point.is_plain and previous.is_measured:
            self._step_lowers = point.gain_over(previous) < -self.rounding
        if point.is_measured and not (self.best and point.objective < self.best.objective):
            self.best = point
        self.since_gain += 1
        if point.objective > self._highest + self.rounding:
            self._has_risen |= self._highest > -math.inf
            self._highest, self.since_gain = point.objective, 0
        if not self._has_risen and self.since_gain >= FALLS and self._fell_by(NEGATED_FALL):
            raise Negated(NEGATED)

    @property
    def rounding(self) -> float:
        return max(ROUNDING, ULPS * self._precision) * self._size

    @property
    def margin(self) -> float:
        """A difference that is more than the objective's own error could be."""
        return MARGIN * self.rounding

    @property
    def _size(self) -> float:
        return max(abs(self.latest.objective), abs(self.gain))

    @property
    def gain(self) -> float:
        return self.latest.gain_over(self._opening)

    @property
    def fall(self) -> float:
        """How far the latest point's objective is below the best so far."""
        return self.best.gain_over(self.latest) if self.best else 0.0

    @property
    def has_fallen(self) -> bool:
        """Whether that fall is more than the objective's own error could be."""
        return self.fall > self.margin and self._fell_by(REAL_FALL)

    @property
    def has_fallen_far(self) -> bool:
        """Further than an approximate step, or a leap past a limit that is not known, explains."""
        return self.has_fallen and self.fall > FAR * (self.fall + abs(self.gain))

    def _fell_by(self, share: float) -> bool:
        return self._step_lowers and self.fall > share * self._size
