"""One run of a study: what defines it, how it is carried out, and what it leaves."""

import contextlib
import functools
import hashlib
import json
import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.datasets import Ending, Task
from emaccel.fitting.plan import Plan
from emaccel.kernel.threads import serial_blas
from emaccel.methods.driver import Outcome, Status
from emaccel.methods.options import Options
from emaccel.methods.problem import Array
from emaccel.methods.registry import find_method
from emaccel.methods.stopping import StepNorm, Stop
from emaccel.scripts import Script, is_numerical, seed_global_generators, worded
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

ERROR = "error"  # The status of a run that a user's code ended with an exception.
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
    options: str = "{}"  # The method's, as JSON, so that each run gets a copy of its own.
    start_digest: str = ""

    @classmethod
    def of(cls, config: Config, sample: Sample, start: int, method: MethodConfig) -> "Job":
        stop, acceleration = config.settings_of(method)
        space = {"space": acceleration.space or sample.dataset.space}
        place = (config.seed, sample.dataset.stream, sample.draw, sample.checksum, start)
        settings = (stop, acceleration.model_copy(update=space), json.dumps(method.options or {}))
        return cls(*place, sample.data.task, method.code, *settings)

    def key(self, code: str) -> str:
        return hashlib.sha256((repr(self) + code).encode()).hexdigest()[:32]

    def generator(self, purpose: str = "start") -> np.random.Generator:
        """The default one draws this job's start, and then any restarts."""
        return stream(self.seed, self.dataset, self.draw, purpose, self.start)

    def plan(self) -> Plan:
        method, stop = (
            study_method(self.method).with_options(json.loads(self.options)),
            self.stop.build(),
        )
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
    trace: list[list[float]]  # [pass, objective, step], for the first draw's first few starts.
    rate: float = math.nan  # This and the next are measured after EM alone.
    boundary: bool = False
    moves: list[float] = field(default_factory=list)  # Only where there is no objective.
    fault: str = ""  # The exception that ended it, with its file and line.
    refusal: str = ""  # An exception that may be a bug, but that the run survived.


# Finding an entry point reads the metadata of every installed package.
study_method = functools.cache(find_method)


_prepared: dict[tuple[str, Task], Any] = {}  # The last data set, as a worker's jobs come in order.
_warm: set[Task] = set()
_KERNEL_USERS = ("auto", "CG+EM(rp)", "DAAREM", "QN", "QN2", "L-BFGS")


def prepare(job: Job, values: Array) -> Any:
    """The first call for a task also compiles or loads its kernels, outside any run's time."""
    key = (job.checksum, job.task)
    if key not in _prepared:
        _prepared.clear()
    prepared = _prepared.get(key) or _prepared.setdefault(key, job.task.prepare(values))
    if job.task not in _warm:
        blind = find_method("auto").with_options({"information": False})
        for method in [*map(find_method, _KERNEL_USERS), blind]:
            if method.works_with(job.task.offers):
                method = method.in_space(str(job.acceleration.space))
                plan = Plan(method, Stop(max_iterations=6), "record", Options(math.inf))
                generator = job.generator()
                with contextlib.suppress(InputError):  # The runs themselves will report it.
                    job.task.climb(prepared, job.task.start(prepared, generator), plan, generator)
        _warm.add(job.task)
    return prepared


def _set_out(job: Job, values: Array) -> tuple[Any, Any, np.random.Generator]:
    """What is climbed, the start, and its generator. Nothing that an earlier run did is in them."""
    prepared = job.task.for_one_run(prepare(job, values), job.generator("steps"))
    seed_global_generators(job.generator("global"))
    generator = job.generator()
    return prepared, job.task.start(prepared, generator), generator


def _digest(job: Job, start: Any) -> str:
    return hashlib.sha256(start.data).hexdigest()[:32] if job.task.has_foreign_starts else ""


def identify_start(job: Job, values: Array) -> str:
    """A digest of the start's values, or nothing where the job itself settles them."""
    if not job.task.has_foreign_starts:
        return ""
    with serial_blas():
        return _digest(job, _set_out(job, values)[1])


def execute(job: Job, values: Array) -> Record:
    with serial_blas():
        plan = job.plan()
        prepared, start, generator = _set_out(job, values)
        if job.start_digest not in ("", _digest(job, start)):
            raise InputError(
                f"start {job.start} of data set {job.dataset!r} was not the same when it was drawn "
                "again: draw it only from the generator that is given, or from an unchanging file"
            )
        began = time.perf_counter()
        try:
            ending = job.task.climb(prepared, start, plan, generator)
            return _record(job, plan, ending, time.perf_counter() - began)
        except InputError as error:
            return _failed(error, getattr(error, "passes", 0), time.perf_counter() - began)


def _failed(error: Exception, passes: int, seconds: float) -> Record:
    return Record(max(1, passes), math.nan, math.nan, ERROR, 0, seconds, [], fault=worded(error))


def _record(job: Job, plan: Plan, ending: Ending, seconds: float) -> Record:
    outcome, components, problem, origin, fault = ending
    if fault and not is_numerical(fault):
        return _failed(fault, len(outcome.trace), seconds)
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
    bug = getattr(problem, "first_bug", None)
    return Record(
        len(outcome.trace),
        getattr(end, "log_likelihood", objective),
        objective,
        status.value,
        components,
        seconds,
        _thinned_trace(outcome) if job.start < TRACED_STARTS and job.draw == 0 else [],
        rate,
        boundary,
        moves,
        worded(fault) if fault else "",
        worded(bug) if bug else "",
    )


def _thinned_trace(outcome: Outcome) -> list[list[float]]:
    """At each pass, the objective and the step's length at the point that was accepted by then."""
    passes = np.arange(1, len(outcome.trace) + 1)
    if len(passes) > TRACE_LENGTH:
        passes = np.unique(np.geomspace(1, len(passes), 400).round().astype(int))
    accepted_at, lengths = np.array([(0, math.nan), *outcome.step_lengths]).T
    steps = lengths[np.searchsorted(accepted_at, passes, side="right") - 1]
    return [
        [int(i), float(outcome.trace[i - 1]), float(f"{step:.6g}")]
        for i, step in zip(passes, steps, strict=True)
    ]
