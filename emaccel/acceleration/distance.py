"""The stopping rule of `accelerate`: the estimated distance from the fixed point.

Where the plain step contracts at a rate r, the distance left is the step times 1 / (1 - r). That
factor, the *slowness*, is measured as how far the run moved for each change in its step.

Each parameter's distance is taken against its own size, or against how far it has moved if that is
less, or if it cannot be told from 0. Once that is within the tolerance, the run goes on until the
step has halved again, which can reveal a slow direction that faster ones had hidden. A parameter
that is still growing away from a bound or from 0 holds the run, however small it is.
"""

import math
from collections import deque

import numpy as np

from emaccel.acceleration.kernel.distance import (
    ARRIVED,
    slowness_between,
    step_lengths,
    take_scales,
)
from emaccel.acceleration.rounding import hidden_rounding
from emaccel.kernel.algebra import norm
from emaccel.kernel.extent import HIGHEST, LOWEST, NEGLIGIBLE, TURNS, new_extent, track
from emaccel.methods.problem import Array, Evaluation
from emaccel.methods.stopping import Rule

RELATIVE_TOLERANCE = 1e-7
SAFETY = 3.0  # A secant mixes fast directions with the slowest, and so understates the slowness.
DECADES = 3  # The slowness is the largest seen while the step shrank by this many.
# A slow direction shows only once the faster ones have died away. So however little is asked, the
# step must fall to `SHOWN`, or to the tolerance over `UNSEEN_SLOWNESS` if that is more.
SHOWN, UNSEEN_SLOWNESS = 1e-7, 1e4
SLUGGISH = 1e4  # A slowness that may come of nearing a wall ever more slowly.
UNRESOLVED = 1e6  # A slowness that secants in double precision can hardly learn.
CRAWL = 100  # Points in which such a step must halve, if it is already near.
ROUGH = 3e-3  # The accuracy that will do where rounding or noise forbids the default tolerance.
GROWING = 1e-4  # The least rate at which a parameter is seen to grow from 0.
WILD = 100  # A leap has gone astray if it was this many times the size of any trusted point.
SAMPLED = 12  # Outputs, and entries of each, that are searched for hidden rounding.
MANY, SKIPPED = 50_000, 24  # With more parameters than this, only one point in so many is measured.


class Distance(Rule):
    """It lasts for a whole call of `accelerate`, through any restarts of the method."""

    def __init__(self, relative: float | None, step_tolerance: float | None) -> None:
        """If both tolerances are given, both must be met. The default is a relative one."""
        if relative is None and step_tolerance is None:
            relative = RELATIVE_TOLERANCE
        super().__init__(math.inf if relative is None else relative)
        self._step_tolerance = step_tolerance
        self.precision = float(np.finfo(float).eps)
        self.step = math.inf  # The latest step's largest entry, on the scale for stopping.
        self.idle = 0  # Points since the step was last at its shortest.
        self.relative_step = self._shortest = self._decade_began = math.inf
        self._slowness = deque([1.0], maxlen=DECADES)
        self._seen = 0
        self._false_zeros = np.zeros(0, int)  # While one of these grows, the run goes on.
        self._smooth = np.zeros(0, int)  # These have shown that they are more than rounding error.
        self._largest = 0.0
        self._step_when_near: float | None = None
        self.slowest = 1.0
        self._samples: list[Array] = []  # Some entries of the first outputs.
        self._halved = (math.inf, 0)  # The step when it last halved, and the points seen by then.

    def begin(self, point: Evaluation, walls: Array) -> None:
        self._extent, self._walls, self._previous = new_extent(point.update), walls, point
        self._decade_point, self.scales = point, np.zeros((2, len(point.theta)))

    @property
    def slowness(self) -> float:
        return SAFETY * max(self._slowness)

    @property
    def accuracy(self) -> float:
        """The estimated distance left, as a share of each parameter's size."""
        if self._seen < 2 and self.step > 0:
            return math.nan
        # A stretch on which the step kept its length says nothing of an exact fixed point past it.
        most = UNRESOLVED if self.step == 0 else math.inf
        slowness, slowest = min(self.slowness, most), min(self.slowest, UNRESOLVED)
        return max(slowness * self.relative_step, slowest * self.spacing)

    @property
    def may_be_lost(self) -> bool:
        """Whether rounding could hide a step that is as slow as the slowest it has seen."""
        return self.slowest * self.precision > ROUGH

    @property
    def spacing(self) -> float:
        """That of the step's outputs, as a share of each parameter's size."""
        output = self._previous.update
        relative, absolute = hidden_rounding(np.concatenate([*self._samples, output[:SAMPLED]]))
        return float(max(relative, absolute * self.scales[1][output != 0].max(initial=0)))

    def threshold(self) -> float:
        return 0.0

    def met_by(self, gain: float) -> bool:
        return False

    def met_at(self, point: Evaluation) -> bool:
        previous, self._previous = self._previous, point
        self._seen += 1
        tolerance = self._step_tolerance
        is_short = tolerance is None or bool(norm(point.em_direction) < tolerance)
        is_due = len(point.theta) <= MANY or self._seen % SKIPPED == 1
        if not (is_due or (is_short and tolerance is not None)):
            return False
        self.measure(point, previous)
        if (point.update[self._false_zeros] / point.theta[self._false_zeros] > 1 + GROWING).any():
            return False
        if self.tolerance == math.inf:
            return is_short
        is_shown = self.step <= max(SHOWN, self.tolerance / UNSEEN_SLOWNESS)
        if not (is_short and is_shown and self.slowness * self.step <= self.tolerance):
            self._step_when_near = None
            return False
        # What is left of the step may be slower than all that went before. It shows its own
        # slowness by how far the run must go to halve it.
        self._step_when_near = self._step_when_near or self.step
        return self.step <= self._step_when_near / 2

    def measure(self, point: Evaluation, previous: Evaluation) -> None:
        here = (point.theta, point.update)
        self._largest = track(self._extent, self._walls, *here)
        self._extent[TURNS, self._smooth] = 1
        limits = (self._largest, self.slowness, min(1.0, max(self.tolerance, 1e-16)))
        self.scales = take_scales(self._extent, self._walls, *here, *limits)
        self.step, self.relative_step = step_lengths(*here, self.scales, self.precision)
        if self.step < self._decade_began / 10:
            self._slowness.append(self._slowness_between(self._decade_point, point))
            self._decade_began, self._decade_point = self.step, point
        self._slowness[-1] = max(self._slowness[-1], self._slowness_between(previous, point))
        self.slowest = max(self.slowest, self._slowness[-1])
        if len(self._samples) < SAMPLED:
            self._samples.append(point.update[:SAMPLED].copy())
        self.idle = 0 if self.step < self._shortest else self.idle + 1
        self._shortest = min(self._shortest, self.step)
        if self.step < self._halved[0] / 2:
            self._halved = (self.step, self._seen)

    def _slowness_between(self, old: Evaluation, new: Evaluation) -> float:
        steps = (old.theta, old.update), (new.theta, new.update)
        return max(1.0, slowness_between(*steps, self.scales[0], self.precision))

    @property
    def is_unresolved(self) -> bool:
        """Whether the run crawls, at a rate that rounding can hardly tell from 1."""
        patience = CRAWL if self.slowness * self.relative_step < ROUGH else 10 * CRAWL
        has_halted = self._seen - self._halved[1] > max(patience, self._seen // 3)
        return has_halted and self.slowness > UNRESOLVED

    @property
    def is_sluggish(self) -> bool:
        """Whether its step has long not halved, where that is very slow or should have happened."""
        waited = self._seen - self._halved[1]
        return waited > CRAWL and not waited < self.slowness < SLUGGISH

    def afresh(self, point: Evaluation) -> "Distance":
        """The same rule, for another run from `point`."""
        rule = Distance(
            None if self.tolerance == math.inf else self.tolerance, self._step_tolerance
        )
        rule.precision, rule._samples = self.precision, self._samples
        rule.begin(point, self._walls)
        return rule

    def has_vanished(self, point: Evaluation) -> np.ndarray:
        """The parameters whose limit has not been told from 0."""
        travel = self._extent[HIGHEST] - self._extent[LOWEST]
        return abs(point.update) <= 10 * ARRIVED * travel

    @property
    def taken_for_rounding(self) -> np.ndarray:
        """The parameters that are not measured on their own scale, since they seem to be noise."""
        peaks = abs(self._extent[[LOWEST, HIGHEST]]).max(axis=0)
        is_tiny = (peaks > 0) & (peaks < NEGLIGIBLE * self._largest)
        return is_tiny & (abs(self.scales[1] * self._largest - 1) < 1e-9)

    def measure_too(self, entries: np.ndarray) -> None:
        self._smooth = np.union1d(self._smooth, np.flatnonzero(entries))
        self._shortest = self._decade_began = math.inf

    def forget_wild_leaps(self, trusted: Array, end: Array) -> bool:
        """Take out of the scales what only leaps have reached. Gives whether there was any.

        `trusted` has points (any, n) that owe nothing to leaps.
        """
        peaks = abs(self._extent[[LOWEST, HIGHEST]]).max(axis=0)
        if not (is_wild := peaks > WILD * np.maximum(abs(trusted).max(), abs(end))).any():
            return False
        self._extent[LOWEST, is_wild] = np.minimum(trusted.min(axis=0), end)[is_wild]
        self._extent[HIGHEST, is_wild] = np.maximum(trusted.max(axis=0), end)[is_wild]
        self._shortest = self._decade_began = math.inf
        self._slowness, self.slowest = deque([1.0], maxlen=DECADES), 1.0
        self._step_when_near, self._halved = None, (math.inf, self._seen)
        return True

    def measure_afresh(self, entries: np.ndarray, output: Array, growing: np.ndarray) -> None:
        """Forget how far these parameters have come. Some of them are `growing` from 0."""
        self._false_zeros = np.union1d(self._false_zeros, np.flatnonzero(growing))
        self._extent[LOWEST, entries] = self._extent[HIGHEST, entries] = output[entries]
        self._extent[TURNS, entries] = 1
        self._shortest = self._decade_began = math.inf
