"""One run of a study: what defines it, how it is carried out, and what it leaves."""

import contextlib
import functools
import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from emaccel.errors import InputError, MethodError
from emaccel.fitting.datasets import Ending, Task
from emaccel.fitting.plan import Plan
from emaccel.kernel.processes import Lost
from emaccel.kernel.threads import serial_blas
from emaccel.kernel.worker import allow, bequeath
from emaccel.methods.driver import Outcome, Status
from emaccel.methods.options import Options
from emaccel.methods.problem import Array
from emaccel.methods.registry import find_method
from emaccel.methods.roots import has_roots
from emaccel.methods.stopping import RULES, Rule, StepNorm, Stop
from emaccel.scripts import Code, is_numerical, seed_global_generators, worded
from emaccel.study.aftermath import final_status, hardness, has_run_away, is_noisy, sketch
from emaccel.study.arrivals import Arrival, ArrivalStatus, Race
from emaccel.study.config import (
    BASELINE,
    ORACLE,
    AccelerationConfig,
    Config,
    MethodConfig,
    StopConfig,
)
from emaccel.study.deadline import Deadline
from emaccel.study.limits import MOST_PLAIN_PASSES, Limit, LimitSearch, LimitStatus, Oracle
from emaccel.study.observer import Observer
from emaccel.study.samples import Sample
from emaccel.study.streams import stream

ERROR = "error"  # The status of a run that raised an exception, or whose process died.
TIMEOUT = "timeout"
NOISY = "noisy"  # That of a run whose stopping rule the step's noise could have met.
SLOWER_SEARCH = 10  # The search for a limit may take this many times `stop.max_seconds`.
MOST_PROBES = 1000  # The tests of a run's end may also take the time of so many passes.
TRACED_STARTS = 4  # One is published. The others stand in if EM collapses from it.
TRACE_LENGTH = 1500  # A longer trace is stored at log-spaced passes.


@dataclass(frozen=True)
class Job:
    """Everything but the code that a run's result, or a start's limit, depends on."""

    seed: int
    dataset: str
    draw: int
    checksum: str
    start: int
    task: Task
    method: str | Code
    stop: StopConfig
    acceleration: AccelerationConfig
    options: str = "{}"  # The method's, as JSON, so that each run gets a copy of its own.
    target: float | None = None
    start_digest: str = ""
    keeps_parameters: bool = False
    seeks_limit: bool = False
    limit: Limit | None = field(default=None, repr=False)  # The other fields determine it.

    @classmethod
    def of(cls, config: Config, sample: Sample, start: int, method: MethodConfig) -> "Job":
        stop, acceleration = config.settings_of(method)
        space = {"space": acceleration.space or sample.dataset.space}
        place = (config.seed, sample.dataset.stream, sample.draw, sample.checksum, start)
        settings = (stop, acceleration.model_copy(update=space), json.dumps(method.options or {}))
        task = sample.data.task.with_step(method.step) if method.step else sample.data.task
        return cls(*place, task, method.code, *settings, config.target)

    def for_limit(self) -> "Job":
        """From the baseline's job, the search for its limit, which no method or rule affects."""
        seconds = self.stop.max_seconds and SLOWER_SEARCH * self.stop.max_seconds
        stop = StopConfig().model_copy(update={"max_seconds": seconds})
        settings = {"stop": stop, "acceleration": AccelerationConfig(space="roots")}
        return replace(self, **cast(Any, settings), keeps_parameters=False, seeks_limit=True)

    @property
    def is_traced(self) -> bool:
        return self.start < TRACED_STARTS and self.draw == 0

    @property
    def needs_worker(self) -> bool:
        """Whether it must run in a process that can be lost, or killed."""
        return self.has_users_method or self.task.is_users or self.stop.max_seconds is not None

    @property
    def has_users_method(self) -> bool:
        return isinstance(self.method, Code) or study_method(self.method).is_users

    @property
    def kernels(self) -> tuple[Any, ...]:
        """Jobs that agree in this use the same compiled code."""
        return self.task, self.method, self.options, self.acceleration.space, self.seeks_limit

    def key(self, code: str) -> str:
        return hashlib.sha256((repr(self) + code).encode()).hexdigest()[:32]

    def generator(self, purpose: str = "start") -> np.random.Generator:
        """The default one draws this job's start, and then any restarts."""
        return stream(self.seed, self.dataset, self.draw, purpose, self.start)

    def plan(self) -> Plan:
        method = study_method(self.method).with_options(json.loads(self.options))
        stop = Stop(self._rule(), self.stop.tolerance, self.stop.max_iterations)
        space, options = str(self.acceleration.space), self.acceleration.build()
        return Plan(method.in_space(space), stop, self.task.on_collapse, options)

    def _rule(self) -> type[Rule]:
        if self.stop.rule == ORACLE and self.limit:
            return cast(type[Rule], functools.partial(Oracle, limit=self.limit))
        # With no objective, only the step can be measured.
        return StepNorm if self.task.offers == "update" else RULES[self.stop.rule]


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
    method_seconds: float = math.nan
    gap: float = math.nan  # From the limit, where it stopped.
    in_roots: bool = False
    is_noisy: bool = False
    has_overshot: bool = False  # Whether it went above the limit, and perhaps out of the model.
    arrival: Arrival | None = None  # None in a study with no target.
    late_fault: str = ""  # An exception on the way from its stop to the target.
    parameters: dict[str, Any] = field(default_factory=dict)


Result = Record | Limit


# Finding an entry point reads the metadata of every installed package.
study_method = functools.cache(find_method)


_prepared: dict[tuple[str, Task], Any] = {}  # The last data set, as a worker's jobs come in order.
_warm: set[tuple[Any, ...]] = set()


def _prepare(job: Job, values: Array) -> Any:
    key = (job.checksum, job.task)
    if key not in _prepared:
        _prepared.clear()
    return _prepared.get(key) or _prepared.setdefault(key, job.task.prepare(values))


def warm_up(job: Job, values: Array) -> None:
    """Compile or load a job's kernels, outside any run's time. No user's code is run for it."""
    if job.kernels in _warm:
        return
    task, values = job.task.stand_in(values)
    prepared = _prepare(job, values) if task is job.task else task.prepare(values)
    if job.seeks_limit:  # Its accelerated finish is not timed, but workers would each compile it.
        method = find_method("auto")
    elif job.has_users_method:
        method = find_method("CG+EM" if job.task.offers == "gradient" else BASELINE)
    else:
        method = study_method(job.method).with_options(json.loads(job.options))
    method = method.in_space(str(job.acceleration.space))
    plan, generator = (
        Plan(method, Stop(max_iterations=6), "record", Options(math.inf)),
        job.generator(),
    )
    with contextlib.suppress(InputError):  # The runs themselves will report it.
        task.climb(prepared, task.start(prepared, generator), plan, generator)
    _warm.add(job.kernels)


def _set_out(job: Job, values: Array) -> tuple[Any, Any, np.random.Generator]:
    """What is climbed, the start, and its generator. Nothing that an earlier run did is in them."""
    prepared = job.task.for_one_run(_prepare(job, values), job.generator("steps"))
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


def execute(job: Job, values: Array) -> Result:
    with serial_blas():
        warm_up(job, values)
        try:
            return _seek_limit(job, values) if job.seeks_limit else _run(job, values)
        except MemoryError as error:
            return _unfinished(job, ERROR, f"out of memory: {error}", math.nan)


def of_lost_job(job: Job, lost: Lost) -> Result:
    status, fault = ERROR, f"its process {lost.cause}"
    if lost.is_overdue:
        status, fault = TIMEOUT, f"{_overdue(job)} within one pass or step"
    if lost.bequest:
        return replace(lost.bequest, late_fault=fault)
    return _unfinished(job, status, fault, lost.seconds)


def _overdue(job: Job) -> str:
    return f"`stop.max_seconds` ({job.stop.max_seconds:g}) was exceeded"


def _unfinished(job: Job, status: str, fault: str, seconds: float) -> Result:
    """The result of a job that left nothing, not even its count of passes."""
    if job.seeks_limit:
        return Limit(LimitStatus(status))
    ending = ArrivalStatus.FAILED if job.limit and job.limit.exists else ArrivalStatus.NO_LIMIT
    arrival = Arrival(ending, spent=int(ending is ArrivalStatus.FAILED)) if job.target else None
    return Record(1, math.nan, math.nan, status, 0, seconds, [], fault=fault, arrival=arrival)


class _Attempt:
    """A start that is ready to be climbed. Making it takes none of a run's time."""

    def __init__(self, job: Job, values: Array) -> None:
        self._task, self.deadline = job.task, Deadline(job.stop.max_seconds)
        if job.needs_worker:  # Making a user's problem has no limit of time.
            allow(None)
        self._prepared, self._start, self._generator = _set_out(job, values)
        if job.start_digest not in ("", _digest(job, self._start)):
            raise InputError(
                f"start {job.start} of data set {job.dataset!r} was not the same when it was drawn "
                "again: draw it only from the generator that is given, or from an unchanging file"
            )

    def climb(self, plan: Plan, observer: Observer) -> Ending:
        """An exception that is not numerical is raised as an `InputError`, whoever raised it."""
        plan, observer.deadline = replace(plan, driver=observer.drive), self.deadline
        with self.deadline.running():
            ending = self._task.climb(self._prepared, self._start, plan, self._generator)
        if ending.fault and not is_numerical(ending.fault):
            raise MethodError(worded(ending.fault), len(ending.outcome.trace))
        return ending


def _without_rule(plan: Plan, cap: int) -> Plan:
    return replace(plan, stop=Stop(tolerance=0.0, max_iterations=cap))


def _seek_limit(job: Job, values: Array) -> Limit:
    assert job.target
    attempt, search = _Attempt(job, values), LimitSearch(job.task, job.target)
    try:
        return search.result(attempt.climb(_without_rule(job.plan(), MOST_PLAIN_PASSES), search))
    except InputError:  # The baseline's own run will report it.
        return Limit(LimitStatus.ERROR)


def _run(job: Job, values: Array) -> Record:
    plan, attempt = job.plan(), _Attempt(job, values)
    limit = job.limit if job.limit and job.limit.exists else None
    observer = Race(limit, job.target) if limit and job.target else Observer()
    try:
        ending, fault = attempt.climb(plan, observer), None
    except InputError as error:
        ending, fault = None, error
    seconds, problem_seconds = observer.seconds, observer.problem_seconds
    arrival = Arrival(ArrivalStatus.NO_LIMIT) if job.target else None
    method_seconds, is_overdue = max(0.0, seconds - problem_seconds), observer.is_overdue
    if ending and job.needs_worker and not is_overdue:  # What follows must not cost it its result.
        so_far = observer.arrival(None) if isinstance(observer, Race) else arrival
        record = _record(job, plan, ending, seconds, tests_end=False)
        bequeath(replace(record, method_seconds=method_seconds, arrival=so_far))
    # This comes first, since the tests of the run's end would disturb the problem's state.
    if isinstance(observer, Race):
        with attempt.deadline.running():
            arrival = observer.conclude(ending.outcome.status if ending else None)
    if ending and is_overdue and ending.outcome.status is Status.MAX_ITERATIONS:
        record = _record(job, plan, ending, seconds, tests_end=False)
        record = replace(record, iterations=observer.passes, status=TIMEOUT, fault=_overdue(job))
    elif ending:
        with attempt.deadline.running(MOST_PROBES * problem_seconds / max(1, observer.passes)):
            record = _record(job, plan, ending, seconds)
    else:
        passes = max(1, getattr(fault, "passes", 0))
        record = Record(passes, math.nan, math.nan, ERROR, 0, seconds, [], fault=worded(fault))
    if isinstance(observer, Race):
        if arrival is None:
            observer, arrival, late_fault = _race_again(job, values, plan, record.iterations)
            record = replace(record, late_fault="" if record.fault else late_fault)
        arrival = replace(arrival, curve=observer.curve() if job.is_traced else [])
        if (height := observer.overshoot()) and ending:
            # At a better optimum a run stays, and it is inside whatever bounds there are.
            has_fallen_back = not -record.gap > height / 2 and record.status == Status.CONVERGED
            is_unguarded = getattr(ending.problem, "is_unbounded", False)
            is_doubtful = job.task.has_foreign_starts and (has_fallen_back or is_unguarded)
            record = replace(record, has_overshot=is_doubtful)
    return replace(record, method_seconds=method_seconds, arrival=arrival)


def _race_again(job: Job, values: Array, plan: Plan, passes: int) -> tuple[Race, Arrival, str]:
    """Run with no stopping rule, and give any fault. A traced run makes at least `passes`."""
    assert job.limit and job.target
    attempt, race = _Attempt(job, values), Race(job.limit, job.target)
    race.least_passes = passes if job.is_traced else 0
    try:
        ending = attempt.climb(_without_rule(plan, plan.stop.max_iterations), race)
    except InputError as error:
        return race, race.arrival(None), "" if race.is_decided else worded(error)
    return race, race.arrival(ending.outcome.status), ""


def _record(job: Job, plan: Plan, ending: Ending, seconds: float, tests_end: bool = True) -> Record:
    outcome, components, problem, origin, fault = ending
    end, status, rate, boundary, moves = outcome.point, outcome.status, math.nan, False, []
    noisy = False
    if has_run_away(ending):
        status, fault = Status.DIVERGED, None
    elif tests_end and problem and end and status is not Status.COLLAPSED:
        with np.errstate(all="ignore"):
            noisy = job.task.has_foreign_starts and is_noisy(problem, outcome, plan.stop)
            if status is Status.CONVERGED and not noisy:
                status = final_status(problem, end, origin, plan.stop)
            if job.method == BASELINE:
                rate, boundary = hardness(problem, end)
        if origin is not None and job.task.offers == "update":
            moves = sketch(origin, end.theta)
    objective = end.objective if end else math.nan
    bug = getattr(problem, "first_bug", None)
    can_move = problem is not None and has_roots(problem) and not plan.method.own_space
    named = job.task.parameters(problem, end) if job.keeps_parameters and end else {}
    return Record(
        len(outcome.trace),
        getattr(end, "log_likelihood", objective),
        objective,
        NOISY if noisy and status is Status.CONVERGED else status.value,
        components,
        seconds,
        _thinned_trace(outcome) if job.is_traced else [],
        rate,
        boundary,
        moves,
        worded(fault) if fault else "",
        worded(bug) if bug else "",
        gap=job.limit.gap(end) if job.limit and job.limit.exists and end else math.nan,
        in_roots=can_move and job.acceleration.space == "roots",
        is_noisy=noisy,
        parameters={name: array.tolist() for name, array in named.items()},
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
