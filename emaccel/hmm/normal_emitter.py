"""Gaussian emissions on given observations.

The Gaussian kernels take a vector that starts with k weights, so one is put in front for them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emaccel.gaussian.kernel.blocks import BITS, BLOCK, aligned
from emaccel.gaussian.kinds import rescaler, stacked
from emaccel.gaussian.parameters import Gaussians
from emaccel.gaussian.patterns import NO_SCORES, sort_by_holes, sweep_of
from emaccel.gaussian.points import Points
from emaccel.hmm.emissions import Emitter
from emaccel.hmm.kernel import normal
from emaccel.kernel.distributions import LEAST_COUNT, UNSEEN
from emaccel.kernel.threads import chunks_for, share
from emaccel.methods.problem import Array, Evaluation, GaussianScales

SLIGHT = 1e-10  # Of a column's robust variance.
_SUMMARISED = {"slight": 1000, "step": 20_000}  # Steps from which a floor is set.


@dataclass(eq=False, kw_only=True)
class NormalPoint(Evaluation):
    emitter: "NormalEmitter"
    counts: Array
    whiteners: Array
    raw: Array  # The update before any floor.
    weighted: tuple[Array, float] | None = None  # `_whole` and the steps, once they are asked for.

    def _padded(self, vector: Array) -> Array:
        padded = np.zeros(len(self.counts) + len(vector))
        padded[len(self.counts) :] = vector
        return padded

    @property
    def _whole(self) -> Array:
        return self._weigh()[0]

    def _weigh(self) -> tuple[Array, float]:
        if self.weighted is None:
            whole = np.empty(len(self.counts) + len(self.theta))
            self.weighted = (whole, normal.put_weights_first(self.counts, self.theta, whole))
        return self.weighted

    def derive_gradient(self) -> Array:
        arrays = (self._whole, self._padded(self.update), self.counts, self.whiteners)
        return self.emitter.kernel.gradient(*arrays, 0.0, 0.0)[len(self.counts) :]

    def _rescale(self, vector: Array, back: bool) -> tuple[Array, float]:
        whole, steps = self._weigh()
        out, padded = np.empty(len(whole)), self._padded(vector)
        size = self.emitter.kernel.rescale(whole, self.whiteners, steps, padded, back, out)
        return out[len(self.counts) :], size

    def root_units(self) -> Array:
        return self.emitter.ones

    def unbounded_scales(self) -> GaussianScales:
        whole, steps = self._weigh()
        address = rescaler(self.emitter.kernel, self.whiteners.ndim)
        return address, whole, stacked(self.whiteners), steps

    def standardise(self, change: Array) -> tuple[Array, float]:
        return self._rescale(change, False)

    def unstandardise(self, step: Array) -> tuple[Array, float]:
        return self._rescale(step, True)

    def precondition(self, vector: Array) -> Array:
        arrays = (self._whole, self.counts + LEAST_COUNT, self.whiteners.shape[1])
        out = self.emitter.kernel.precondition(*arrays, 0.0, 0.0, self._padded(vector))
        return out[len(self.counts) :]


class NormalEmitter(Emitter):
    """A vector is the means, from `origin`, and then the covariances."""

    def __init__(self, start: Gaussians, values: Array, threads: int, floor: str | None) -> None:
        (k, d), steps = start.means.shape, len(values)
        super().__init__(steps, k)
        self.start, self.kind, self.kernel = start, start.kind, start.kind.kernel
        self._values, self._threads, self._weights = values, threads, np.full(k, 1 / k)
        self.origin, self.lift, self._least = start.means.mean(axis=0), np.zeros(d), np.zeros(d)
        holes = np.isnan(values)
        empty = holes.all(axis=1) if holes.any() else np.zeros(steps, bool)
        if floor and not empty.all():
            seen = np.flatnonzero(~empty)
            some = Points(values[seen[:: -(-len(seen) // _SUMMARISED[floor])]], keep_missing=True)
            self.origin, self.lift = some.origin, SLIGHT * some.scale**2
            if floor == "step":
                self.lift = np.maximum(self.lift, some.resolution(self.kind))
        self._half_lift = self.lift / 2
        complete = ~holes.any(axis=1) if holes.any() else ~empty
        self._lay_out(values, np.asarray(complete))
        self.data = (self._blocks, self._present)
        self.constant = (steps - int(empty.sum())) * math.log(k)  # It takes the weights out again.
        self._partial = np.flatnonzero(~complete & ~empty)
        self.has_partial_steps = len(self._partial) > 0
        if self.has_partial_steps:
            self._patterns, order = sort_by_holes(values[self._partial], None, self.origin)
            self._partial = self._partial[order]
        width = 1 + k + k * d + math.prod(self.kind.expanded_shape(k, d))
        affordable = min(len(self._blocks), max(2, 2**19 // width))
        self.totals = np.empty((chunks_for(steps * (width + 30 * k), affordable), width))
        self._fill, self._moments = normal.loops_for(self.kind.independent)
        self._key, self.ones = b"", np.ones(len(self.pack(start)))
        self._whitener_shape = self.kind.expanded_shape(k, d)

    def _lay_out(self, values: Array, complete: np.ndarray) -> None:
        count, d = -(-len(values) // BLOCK), values.shape[1]
        self._present, self._blocks = np.zeros(count * BLOCK), aligned((count, d, BLOCK))
        self._present[: len(values)] = complete
        column = np.zeros(count * BLOCK)
        for a in range(d):
            np.subtract(values[:, a], self.origin[a], out=column[: len(values)], where=complete)
            self._blocks[:, a] = column.reshape(count, BLOCK)

    def pack(self, emissions: Gaussians) -> Array:
        return np.concatenate(
            [(emissions.means - self.origin).ravel(), emissions.covariances.ravel()]
        )

    def split(self, theta: Array) -> tuple[Array, Array]:
        k, d = self.start.means.shape
        return theta[: k * d].reshape(k, d), theta[k * d :].reshape(self.kind.shape(k, d))

    def unpack(self, theta: Array) -> Gaussians:
        means, covariances = self.split(theta)
        return self.start.with_parameters(means + self.origin, covariances)

    def named(self, change: Array) -> dict[str, Array]:
        return dict(zip(("means", "covariances"), self.split(change), strict=True))

    def feasible(self, theta: Array) -> bool:
        """A floor holds up a variance that EM gave, and mends no leap to a negative one."""
        return self._factorise(theta, False)

    def _factorise(self, theta: Array, floored: bool) -> bool:
        if floored or theta.tobytes() != self._key:
            k, whole = len(self._weights), np.concatenate((self._weights, theta))
            outputs = np.empty(len(whole)), np.empty(self._whitener_shape), np.empty(k)
            self._clean, self._whiteners, self._log_scales = outputs
            lift, least = (self.lift, self._least) if floored else (self._least, self._half_lift)
            self._sound = self.kernel.factorise(whole, 0.0, least, lift, *outputs) < 0
            self._key = (self._clean[k:] if floored else theta).tobytes()
        return self._sound

    def floored(self, theta: Array) -> Array:
        return self._clean[len(self._weights) :] if self._factorise(theta, True) else theta

    def fill(self, theta: Array, logs: bool) -> tuple[Array, float]:
        self._factorise(theta, False)
        k, tops = len(self._weights), np.empty(len(self.totals))
        theta = self._clean[k:]
        arrays = (*self.data, theta, self._whiteners, self._log_scales)
        share(self._fill, ((*arrays, self.table, tops), logs), len(tops), self._threads)
        scale = math.fsum(tops.tolist()) + self.constant
        return theta, scale + (self._fill_partial(theta, logs) if len(self._partial) else 0.0)

    def _fill_partial(self, theta: Array, logs: bool) -> float:
        (k, d), blocks = self.start.means.shape, len(self._patterns.blocks)
        scores, spare = np.zeros((blocks, 2 * k + d, BLOCK)), np.empty((len(self.totals), 1))
        self._patterns.weights[:] = 1
        arguments = (self._patterns, scores, theta, self._whiteners, self._log_scales, spare)
        share(sweep_of(self.kind), arguments, len(spare), self._threads)
        joint = scores[:, :k].transpose(0, 2, 1).reshape(-1, k)[: len(self._partial)] * math.log(2)
        tops = joint.max(axis=1, keepdims=True)
        self.table[self._partial] = joint - tops if logs else np.exp(joint - tops)
        return float(tops.sum())

    def add_moments(self, theta: Array) -> None:
        """Into `totals`, about the means in `theta`."""
        arrays = (*self.data, theta, self.table, self.totals)
        share(self._moments, (arrays,), len(self.totals), self._threads)
        # The steps with holes are a weighted sample of each state alone.
        k, d = self.start.means.shape
        each = (self.totals.shape[1] - 1) // k
        for j in range(k if len(self._partial) else 0):
            self._patterns.weights[:] = 0
            self._patterns.weights[: len(self._partial)] = self.table[self._partial, j]
            one_state = (theta[j * d :], self._whiteners[j : j + 1], self._log_scales[j : j + 1])
            sums = np.empty((len(self.totals), 1 + each))
            share(
                sweep_of(self.kind),
                (self._patterns, NO_SCORES, *one_state, sums),
                len(sums),
                self._threads,
            )
            self.totals[:, 1 + j * each : 1 + (j + 1) * each] += sums[:, 1:]

    def maximise(self, theta: Array) -> NormalPoint:
        self.add_moments(theta)
        k, whiteners = len(self._weights), self._whiteners
        counts, whole = np.empty(k), np.empty(k + len(theta))
        self.kernel.maximise(self.totals, self._clean, 0.0, 0.0, self._least, 0.0, counts, whole)
        raw = whole[k:]
        if min(counts.tolist()) <= UNSEEN:  # A state that is never visited stays as it is.
            for new, old in zip(
                self.split(raw)[: 2 - self.kind.shared], self.split(theta), strict=False
            ):
                new[counts <= UNSEEN] = old[counts <= UNSEEN]
        update = self.floored(raw)
        return NormalPoint(
            theta, 0.0, update, emitter=self, counts=counts, whiteners=whiteners, raw=raw
        )

    @cached_property
    def _usual_noise(self) -> Array:
        """The typical change (d,) from one step to the next, where there is one."""
        firsts = np.arange(len(self._values) - 1)[:: 1 + len(self._values) // _SUMMARISED["step"]]
        changes = abs(self._values[firsts + 1] - self._values[firsts]).T
        return np.array([np.median(x[x > 0]) if (x > 0).any() else 0.0 for x in changes])

    def collapse_gain(self, point: NormalPoint, entries: Array) -> tuple[float, tuple[int, ...]]:
        """The log-likelihood that states gain only by collapsing, and those on the floor.

        A state on a few steps is credited with only a typical state's density. A state on the floor
        is charged, each time that it is entered, as if its value had the data's usual noise. So a
        value that persists for many steps can still make a state, as when a machine is off. One
        that only recurs, such as a number to which readings are often rounded, cannot.
        """
        (k, d), kind = self.start.means.shape, self.kind
        raw, held = (kind.expand(self.split(x)[1], k, d) for x in (point.raw, point.update))
        sharpness = point.whiteners / BITS  # Of each column, given those before it.
        if not kind.independent:  # A floor shows in some variance, in that column's own units.
            raw, held, sharpness = (x.diagonal(0, 1, 2) for x in (raw, held, sharpness))
        floored = (held - raw > 1e-13 * held).any(axis=1)
        few, gain = point.counts < kind.few_points(d), 0.0
        if (floored & ~few).any() and not kind.shared:
            on_floor = (floored & ~few)[:, None] & (2 * self.lift * sharpness**2 > 1)
            excess = np.log(np.maximum(sharpness * self._usual_noise, 1))
            gain += float(entries @ (excess * on_floor).sum(axis=1))
        if few.any() and not kind.shared:
            sharp, sound = np.log(sharpness).sum(axis=1), ~few & ~floored
            usual = np.average(sharp[sound], 0, point.counts[sound]) if sound.any() else sharp.min()
            gain += float(point.counts[few] @ np.maximum(sharp[few] - usual, 0))
        return gain, tuple(np.flatnonzero(floored).tolist())
