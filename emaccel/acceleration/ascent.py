"""What the objective has done over a run: its best point, and whether the step lowers it."""

import math

from emaccel.acceleration.problem import UserPoint
from emaccel.errors import InputError

# An objective that has never risen is refused as negated after so many points. Fewer could be the
# opening steps from a start that is outside the model.
POINTS_BEFORE_REFUSAL = 4
# A fall of this share of the whole gain is more than an approximate step would explain.
FAR_FALL = 0.01
# The next three are shares of the objective's size.
ROUNDING = 1e-13  # Its error in double precision.
REAL_FALL = 1e-7  # An inexact M-step can lose less than this.
NEGATED_FALL = 1e-4  # A fall of this much, with no rise before it, is taken for a wrong sign.
# Where the step works in a coarser precision, the objective's error is this many last digits.
LAST_DIGITS_LOST = 8
# A sum of many terms is rounded many times, so only this many roundings make a sure difference.
ROUNDINGS_IN_MARGIN = 1e3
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
        if (
            not self._has_risen
            and self.since_gain >= POINTS_BEFORE_REFUSAL
            and self._fell_by(NEGATED_FALL)
        ):
            raise Negated(NEGATED)

    @property
    def rounding(self) -> float:
        return max(ROUNDING, LAST_DIGITS_LOST * self._precision) * self._size

    @property
    def margin(self) -> float:
        """A difference that is more than the objective's own error could be."""
        return ROUNDINGS_IN_MARGIN * self.rounding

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
        return self.has_fallen and self.fall > FAR_FALL * (self.fall + abs(self.gain))

    def _fell_by(self, share: float) -> bool:
        return self._step_lowers and self.fall > share * self._size
