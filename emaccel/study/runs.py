"""One run of a study: what defines it, how it is carried out, and what it leaves."""

import functools
import hashlib
import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emaccel.fitting.datasets import Task
from emaccel.fitting.plan import Plan
from emaccel.kernel.threads import serial_blas
from emaccel.methods.driver import Status
from emaccel.methods.options import Options
from emaccel.methods.problem import Array
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import StepNorm, Stop
from emaccel.scripts import Script
from emaccel.study.aftermath import final_status, hardness, sketch
from emaccel.study.config import (
    BASELINE,
    AccelerationConfig,
    Config,
    MethodConfig,
    StopConfig,
)
from emaccel.study.samples import Sample
from emaccel.study.streams import stream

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
    task: Task
    method: str | Script
    stop: StopConfig
    acceleration: AccelerationConfig

    @classmethod
    def of(cls, config: Config, sample: Sample, start: int, method: MethodConfig) -> "Job":
        stop, acceleration = config.settings_of(method)
        space = {"space": acceleration.space or sample.dataset.space}
        place = (config.seed, sample.dataset.stream, sample.draw, sample.checksum, start)
        return cls(
            *place, sample.data.task, method.code, stop, acceleration.model_copy(update=space)
        )

    def key(self, code: str) -> str:
        return hashlib.sha256((repr(self) + code).encode()).hexdigest()[:32]

    def generator(self) -> np.random.Generator:
        """It draws this job's start, and then any restarts."""
        return stream(self.seed, self.dataset, self.draw, "start", self.start)

    def plan(self) -> Plan:
        method, stop = study_method(self.method), self.stop.build()
        if self.task.offers == "update":  # With no objective, only the step can be measured.
            stop = replace(stop, rule=StepNorm)
        space, options = str(self.acceleration.space), self.acceleration.build()
        return Plan(method.in_space(space), stop, self.task.on_collapse, options)


@dataclass(frozen=True)
class Record:
    iterations: int
    log_likelihood: float
    objective: float
    status: str
    components: int
    seconds: float
    trace: list[list[float]]  # [pass, objective], for the first few starts of the first draw.
    rate: float = math.nan  # This and the next are measured after EM alone.
    boundary: bool = False
    moves: list[float] = field(default_factory=list)  # Only where there is no objective.


# Finding an entry point reads the metadata of every installed package.
study_method = functools.cache(find_method)


_prepared: dict[tuple[str, Task], Any] = {}  # The last data set, as a worker's jobs come in order.
_warm: set[Task] = set()


def prepare(job: Job, values: Array) -> Any:
    """The first call for a task also compiles or loads its kernels, outside any run's time."""
    key = (job.checksum, job.task)
    if key not in _prepared:
        _prepared.clear()
    prepared = _prepared.get(key) or _prepared.setdefault(key, job.task.prepare(values))
    if job.task not in _warm:
        for method in map(find_method, ("auto", "CG+EM(rp)", "DAAREM", "QN")):
            if method.works_with(job.task.offers):
                method = method.in_space(str(job.acceleration.space))
                plan = Plan(method, Stop(max_iterations=6), "record", Options(math.inf))
                generator = job.generator()
                job.task.climb(prepared, job.task.start(prepared, generator), plan, generator)
        _warm.add(job.task)
    return prepared


def execute(job: Job, values: Array) -> Record:
    with serial_blas():
        prepared, generator, plan = prepare(job, values), job.generator(), job.plan()
        start = job.task.start(prepared, generator)
        began = time.perf_counter()
        outcome, components, problem, origin = job.task.climb(prepared, start, plan, generator)
        seconds = time.perf_counter() - began
        end, status, rate, boundary, moves = outcome.point, outcome.status, math.nan, False, []
        if problem and end and status is not Status.COLLAPSED:
            with np.errstate(all="ignore"):
                if status is Status.CONVERGED:
                    status = final_status(problem, end, origin, plan.stop)
                if job.method == BASELINE:
                    rate, boundary = hardness(problem, end)
            if origin is not None and job.task.offers == "update":
                moves = sketch(origin, end.theta)
    objective = end.objective if end else math.nan
    return Record(
        len(outcome.trace),
        getattr(end, "log_likelihood", objective),
        objective,
        status.value,
        components,
        seconds,
        _thin(np.array(outcome.trace)) if job.start < TRACED_STARTS and job.draw == 0 else [],
        rate,
        boundary,
        moves,
    )


def _thin(trace: Array) -> list[list[float]]:
    passes = np.arange(1, len(trace) + 1)
    if len(trace) > TRACE_LENGTH:
        passes = np.unique(np.geomspace(1, len(trace), 400).round().astype(int))
    return [[int(i), float(trace[i - 1])] for i in passes]
