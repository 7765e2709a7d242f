"""One run of a study: what defines it, how it is carried out, and what it leaves."""

import functools
import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emaccel.kernel.threads import serial_blas
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import Stop
from emaccel.mixture.climb import Plan, climb_to_point
from emaccel.mixture.fitting import fit
from emaccel.mixture.kinds import KINDS
from emaccel.mixture.model import Mixture
from emaccel.mixture.points import Points
from emaccel.mixture.priors import named_prior
from emaccel.mixture.problem import Terms
from emaccel.mixture.starts import STARTERS
from emaccel.study.config import SAME_OPTIMUM, AccelerationConfig, Config, MethodConfig, StopConfig
from emaccel.study.samples import Sample
from emaccel.study.streams import stream

MOST_STALL_PASSES = 5000  # That many gains of the tolerance add up to a stall.
TRACED_STARTS = 4  # One is published. The others stand in if EM collapses from it.
TRACE_LENGTH = 1500  # A longer trace is stored at log-spaced passes.


@dataclass(frozen=True)
class Job:
    """Everything but the code that a run's result depends on."""

    seed: int
    dataset: str
    draw: int
    checksum: str
    start: int
    components: int
    covariance: str
    init: str
    prior: str | None
    on_collapse: str
    method: str
    stop: StopConfig
    acceleration: AccelerationConfig

    @classmethod
    def of(cls, config: Config, sample: Sample, start: int, method: MethodConfig) -> "Job":
        dataset = sample.dataset
        return cls(
            config.seed,
            dataset.name,
            sample.draw,
            sample.checksum,
            start,
            dataset.fitted_components,
            dataset.covariance,
            dataset.init,
            dataset.prior,
            dataset.on_collapse,
            method.method,
            *config.settings_of(method),
        )

    def key(self, code: str) -> str:
        return hashlib.sha256((repr(self) + code).encode()).hexdigest()[:32]

    def starter(self, points: Points) -> Callable[[], Mixture]:
        """The first call draws this job's start, and later ones its restarts."""
        generator = stream(self.seed, self.dataset, self.draw, "start", self.start)
        kind = KINDS[self.covariance]
        return functools.partial(STARTERS[self.init], points, self.components, kind, generator)


@dataclass(frozen=True)
class Record:
    iterations: int
    log_likelihood: float
    objective: float
    status: str
    components: int
    seconds: float
    trace: list[list[float]]  # [pass, objective], for the first few starts of the first draw.
    stalled: bool = False


# Finding an entry point reads the metadata of every installed package.
study_method = functools.cache(find_method)


@functools.cache
def warm_up(covariance: str) -> None:
    """Compile or load the kernels, so that no run is timed with that."""
    start = Mixture([0.5, 0.5], [[2], [5]], [4, 4])
    for method in ("auto", "CG", "CG+EM(rp)", "DAAREM", "QN"):
        fit(np.arange(8.0), 2, method, start, 0, 10, covariance=covariance)


_prepared: dict[str, Points] = {}  # The last data set, as a worker's jobs come in order.


def execute(job: Job, values: Array) -> Record:
    warm_up(job.covariance)
    points = _prepared.get(job.checksum) or Points(values, keep_missing=True)
    _prepared.clear()
    _prepared[job.checksum] = points
    kind = KINDS[job.covariance]
    draw = job.starter(points)
    terms = Terms(kind, named_prior(job.prior, points, kind, job.components))
    plan = Plan(
        study_method(job.method), job.stop.build(), job.on_collapse, job.acceleration.build()
    )
    with serial_blas():
        start = draw()
        began = time.perf_counter()
        found, end = climb_to_point(points, start, terms, plan, draw)
        seconds = time.perf_counter() - began
        stalled = end is not None and found.status != "collapsed" and _stalls(end.problem, end)
    return Record(
        found.iterations,
        found.log_likelihood,
        found.objective,
        found.status.value,
        len(found.mixture.weights),
        seconds,
        _thin(found.trace) if job.start < TRACED_STARTS and job.draw == 0 else [],
        stalled,
    )


def _stalls(problem: Problem, end: Evaluation) -> bool:
    """Whether plain EM, under the paper's stopping rule, still gains from where a run ended."""
    point = end
    for _ in range(MOST_STALL_PASSES):
        following = problem.evaluate(point.update) if problem.feasible(point.update) else None
        if following is None:
            break
        if following.gain_over(end) > SAME_OPTIMUM:
            return True
        if not following.gain_over(point) >= Stop.tolerance:
            break
        point = following
    return False


def _thin(trace: Array) -> list[list[float]]:
    passes = np.arange(1, len(trace) + 1)
    if len(trace) > TRACE_LENGTH:
        passes = np.unique(np.geomspace(1, len(trace), 400).round().astype(int))
    return [[int(i), float(trace[i - 1])] for i in passes]
