"""hmmlearn's three main estimators on emaccel's pass. docs/hmm.md has the main differences.

These are the others:

- `min_covar` and `implementation` are accepted, and have no effect.
- `monitor_` is a record. Its `history` includes the log prior, and `converged` is false at the cap,
  where hmmlearn's is true.
- `sample` gives other draws for a seed.
- `covars_` of a fitted spherical model is (k, d, d), where hmmlearn repeats it for each column.
- A subclass with its own `_do_mstep` or likelihood is refused: use `emaccel.accelerate`.
- hmmlearn's Poisson prior is the maximum of no objective, so under it the fit runs plain EM.
"""

import inspect
import sys
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError, check_count, suggestion, warn
from emaccel.fitting.candidates import search_sizes
from emaccel.fitting.checks import as_offsets
from emaccel.fitting.path import climb_from
from emaccel.fitting.plan import DEFAULT_STARTS, Plan, make_plan
from emaccel.fitting.weights import SampleSize
from emaccel.gaussian.kinds import find_kind
from emaccel.hmm.categorical import Categorical, SymbolEmitter
from emaccel.hmm.emissions import Emissions, Emitter
from emaccel.hmm.fitter import ChainFitter
from emaccel.hmm.gaussian import Gaussian
from emaccel.hmm.model import HMM
from emaccel.hmm.poisson import Poisson
from emaccel.hmm.priors import NormalPrior, PriorCountEmitter, PriorNormalEmitter
from emaccel.hmm.problem import ChainProblem
from emaccel.methods.problem import Array
from emaccel.methods.registry import find_method
from emaccel.tabular.table import Table

__all__ = ["CategoricalHMM", "GaussianHMM", "PoissonHMM"]


def __getattr__(name: str) -> Any:
    if name not in ("GMMHMM", "MultinomialHMM", "BaseHMM"):
        raise AttributeError(f"module 'emaccel.hmmlearn' has no attribute {name!r}")
    hint = " For one symbol at each step, use CategoricalHMM." if name == "MultinomialHMM" else ""
    # `from ... import` would hide the message of an AttributeError.
    raise ImportError(f"emaccel does not offer {name}, only {', '.join(__all__)}.{hint}")


try:
    from sklearn.base import BaseEstimator as _Base
    from sklearn.exceptions import NotFittedError
except ImportError:
    _Base, NotFittedError = object, InputError


class _Default(float):
    """A value that the user did not pass."""


_USUAL_PRIOR = _Default(1e-2)
PRIOR_SHARE = 0.1  # The default prior is at most this share of a column's variance.


@dataclass
class Monitor:
    tol: float
    n_iter: int
    verbose: bool
    history: deque[float]  # The objective at each pass.
    iter: int
    converged: bool


def _stored_as(name: str) -> str:
    return "_covars_" if name == "covars_" else name


def _generator(state: Any) -> np.random.Generator:
    if state is None or isinstance(state, np.random.RandomState):
        return np.random.default_rng((state or np.random).randint(2**31 - 1))
    return np.random.default_rng(state)


class _Fitter(ChainFitter):
    """With an estimator's priors, and with the parameters that it holds fixed."""

    def __init__(
        self,
        X: ArrayLike,
        lengths: ArrayLike | None,
        like: Emissions,
        problem: Callable[[HMM, Array, np.ndarray, int], ChainProblem],
    ) -> None:
        values = like.encode(X)
        each = np.diff(as_offsets(lengths, len(values)))
        super().__init__(replace(Table.of(values), lengths=each), like)
        self._make_problem = problem

    def problem_for(self, start: HMM, threads: int) -> ChainProblem:
        return self._make_problem(start, self.values, self.offsets, threads)


class _Estimator(_Base):
    # The attribute for each of its emissions' letters.
    _emission_attributes: ClassVar[dict[str, str]]
    n_components: int
    n_features: Any
    startprob_: Array
    transmat_: Array

    def _keep(self, arguments: dict[str, Any]) -> None:
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    if TYPE_CHECKING:  # The constructors' arguments are attributes.

        def __getattr__(self, name: str) -> Any: ...

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        known = inspect.signature(type(self)).parameters.values()
        return {x.name: getattr(self, x.name) for x in known if "VAR" not in x.kind.name}

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            if name not in (known := self.get_params()):
                raise InputError(f"unknown parameter {name!r}. {suggestion(name, known)}")
            setattr(self, name, value)
        return self

    def _emissions(self) -> Emissions:
        """Make emaccel's emissions from the estimator's hmmlearn attributes."""
        raise NotImplementedError

    def _blank(self, X: ArrayLike) -> Emissions:
        raise NotImplementedError

    def _attributes(self, emissions: Any) -> dict[str, Array]:
        raise NotImplementedError

    def _emitter(self, start: Any, values: Array, threads: int) -> Emitter:
        raise NotImplementedError

    def _size(self, model: HMM) -> int:
        """The emissions' free parameters, zeros included."""
        raise NotImplementedError

    def _names(self) -> dict[str, str]:
        return {"s": "startprob_", "t": "transmat_"} | self._emission_attributes

    def _model(self) -> HMM:
        if absent := [name for name in self._names().values() if not hasattr(self, name)]:
            raise NotFittedError(
                f"this {type(self).__name__} has no {absent[0]}: fit it, or set it"
            )
        if np.shape(self.startprob_) != (self.n_components,):
            raise InputError(f"startprob_ must have length n_components, {self.n_components}")
        return HMM(self.startprob_, self.transmat_, self._emissions())

    def _take(self, model: HMM, letters: str) -> None:
        values = {"s": model.initial, "t": model.transitions} | self._attributes(model.emissions)
        for letter in letters:
            setattr(self, self._names()[letter], values[letter])

    def _prior(self, name: str, shape: tuple[int, ...]) -> Array:
        try:
            if np.isnan(prior := np.asarray(getattr(self, name), dtype=float)).any():
                raise ValueError  # None is read as NaN.
            return np.broadcast_to(prior, shape)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, or an array of shape {shape}") from None

    def _extra(self, letter: str, name: str, table: Array) -> Array:
        return self._prior(name, table.shape) - 1 if letter in self.params else np.array(np.nan)

    def _observations(self, X: ArrayLike) -> ArrayLike:
        return X

    def _plan(self) -> Plan:
        check_count("n_components", self.n_components)
        check_count("n_iter", self.n_iter, 0)
        plan = make_plan(self.method, max(self.tol, 0), self.n_iter + 1)
        plan.method.require("objective", "this estimator")
        return plan

    def _open_letters(self) -> str:
        names = self._names()
        wanted = "".join(x for x in names if x in self.init_params or not hasattr(self, names[x]))
        for letter in wanted:
            if not hasattr(self, "monitor_") and hasattr(self, names[letter]):
                warn(f"{names[letter]} is set, but is overwritten since init_params has {letter!r}")
        return wanted

    def _starts(
        self, X: ArrayLike, lengths: ArrayLike | None, wanted: str, quick: Plan
    ) -> Iterator[HMM]:
        """The search's fit if all is open. Its states need not be in the order of what is given."""
        k, generator = self.n_components, _generator(self.random_state)
        flat = np.full(k, 1 / k), np.full((k, k), 1 / k)
        if not set(wanted) & set(self._emission_attributes):
            yield HMM(*flat, self._emissions())
            return
        fitter = _Fitter(X, lengths, blank := self._blank(X), self._problem)
        values = fitter.values
        if "c" in wanted and "m" not in wanted:
            yield HMM(*flat, blank.scatter(values, k, generator))  # For the data's own spread.
            return
        fitter.largest([k])
        searched_model = search_sizes(fitter, [k], replace(quick, seed=generator))[0].fit.model
        yield searched_model
        if len(wanted) < len(self._names()):
            sizes = np.diff(as_offsets(lengths, len(values)))
            in_time = np.concatenate([np.arange(size) * k // size for size in sizes])
            yield HMM(*flat, blank.estimate(values, np.eye(k)[in_time]))
            yield from (
                searched_model.reordered(generator.permutation(k)) for _ in range(DEFAULT_STARTS)
            )

    def _problem(
        self, start: HMM, values: Array, offsets: np.ndarray, threads: int
    ) -> ChainProblem:
        extra = [
            self._extra("s", "startprob_prior", start.initial),
            self._extra("t", "transmat_prior", start.transitions),
        ]
        emitter = self._emitter(start.emissions, values, threads)
        return ChainProblem(start, emitter, offsets, threads, extra)

    def _check_features(self, width: int) -> None:
        if getattr(self, "n_features", None) not in (None, width) and not hasattr(self, "monitor_"):
            raise InputError(f"n_features is {self.n_features}, but the parameters have {width}")
        self.n_features = width

    def fit(self, X: ArrayLike, lengths: ArrayLike | None = None) -> Self:
        for name in ("_do_mstep", "_compute_log_likelihood", "_compute_likelihood", "_init"):
            if hasattr(self, name):
                raise InputError(f"{name} would be ignored: use emaccel.accelerate for your own EM")
        plan, X = self._plan(), self._observations(X)
        if wanted := self._open_letters():
            for letter in wanted:  # An earlier fit's may be of another shape.
                if hasattr(self, name := _stored_as(self._names()[letter])):
                    delattr(self, name)
            quick = make_plan("auto", 1e-2, 200, threads=plan.threads)
            quick = replace(quick, method=quick.method.in_space("roots"))
            starts = list(self._starts(X, lengths, wanted, quick))

            def promise(start: HMM) -> float:
                self._take(start, wanted)
                start_fitter = _Fitter(
                    X, lengths, (model := self._model()).emissions, self._problem
                )
                result = start_fitter.climb(model, quick, np.random.default_rng(0))
                return float(np.nan_to_num(result.score, nan=-np.inf))

            self._take(max(starts, key=promise) if len(starts) > 1 else starts[0], wanted)
        fitter = _Fitter(X, lengths, (start := self._model()).emissions, self._problem)
        result = fitter.described(climb_from(fitter, start, plan))
        self._take(result.model, "".join(x for x in self._names() if x in self.params))
        self._emissions()  # Sets n_features.
        history = deque(result.trace[: max(1, result.iterations - 1)][: self.n_iter].tolist())
        self.monitor_ = Monitor(
            self.tol, self.n_iter, self.verbose, history, len(history), result.converged
        )
        for count, value in enumerate(history if self.verbose else (), 1):
            print(f"{count:>10} {value:>16.8f}", file=sys.stderr)
        for warning in result.warnings:
            warn(warning)
        return self

    def score(self, X: ArrayLike, lengths: ArrayLike | None = None) -> float:
        return self._model().log_likelihood(self._observations(X), lengths)

    def score_samples(self, X: ArrayLike, lengths: ArrayLike | None = None) -> tuple[float, Array]:
        return self.score(X, lengths), self.predict_proba(X, lengths)

    def predict_proba(self, X: ArrayLike, lengths: ArrayLike | None = None) -> Array:
        return self._model().posteriors(self._observations(X), lengths)

    def decode(
        self, X: ArrayLike, lengths: ArrayLike | None = None, algorithm: str | None = None
    ) -> tuple[float, np.ndarray]:
        algorithm = algorithm or self.algorithm
        if algorithm == "map":
            shares = self.predict_proba(X, lengths)
            return float(shares.max(axis=1).sum()), shares.argmax(axis=1)
        if algorithm != "viterbi":
            raise InputError(f"unknown algorithm {algorithm!r}: choose 'viterbi' or 'map'")
        path, value = self._model().decode(self._observations(X), lengths)
        return value, path

    def predict(self, X: ArrayLike, lengths: ArrayLike | None = None) -> np.ndarray:
        return self.decode(X, lengths)[1]

    def sample(
        self, n_samples: int = 1, random_state: Any = None, currstate: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        model = self._model()
        if currstate is not None:
            model = HMM(np.eye(self.n_components)[currstate], model.transitions, model.emissions)
        state = self.random_state if random_state is None else random_state
        return model.sample_with_states(n_samples, _generator(state))

    def _fitted_parameters(self) -> int:
        return self.n_components**2 - 1 + self._size(self._model())

    def aic(self, X: ArrayLike, lengths: ArrayLike | None = None) -> float:
        return 2 * self._fitted_parameters() - 2 * self.score(X, lengths)

    def bic(self, X: ArrayLike, lengths: ArrayLike | None = None) -> float:
        return SampleSize.of(None, np.shape(X)[0]).bic(
            self._fitted_parameters(), self.score(X, lengths)
        )

    def get_stationary_distribution(self) -> Array:
        values, vectors = np.linalg.eig(np.transpose(self.transmat_))
        vector = vectors[:, values.real.argmax()].real
        return vector / vector.sum()


class GaussianHMM(_Estimator):
    """hmmlearn's estimator for Gaussians, with its arguments and `method`. X is (steps, d).

    >>> GaussianHMM(2, random_state=0).fit([[0.1], [0.0], [0.2], [5.1], [4.8], [5.0]]).means_.shape
    (2, 1)
    """

    _emission_attributes: ClassVar = {"m": "means_", "c": "covars_"}

    def __init__(
        self,
        n_components: int = 1,
        covariance_type: str = "diag",
        min_covar: float = 1e-3,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        means_prior: ArrayLike = 0,
        means_weight: float = 0,
        covars_prior: ArrayLike = _USUAL_PRIOR,
        covars_weight: float = 1,
        algorithm: str = "viterbi",
        random_state: Any = None,
        n_iter: int = 100_000,
        tol: float = 1e-5,
        verbose: bool = False,
        params: str = "stmc",
        init_params: str = "stmc",
        implementation: str = "log",
        *,
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    @property
    def covars_(self) -> Array:
        """Read as matrices (k, d, d), and set in the shape of `covariance_type`."""
        kind, given = find_kind(self.covariance_type), self._covars_
        d = np.shape(self.means_)[1] if hasattr(self, "means_") else given.shape[-1]
        return kind.matrices(given, self.n_components, d).copy()

    @covars_.setter
    def covars_(self, values: ArrayLike) -> None:
        given = np.array(values, dtype=float)
        if given.ndim == 3 and self.covariance_type != "full":  # As the getter gives them.
            given = find_kind(self.covariance_type).from_matrices(given, np.ones(len(given)))
        self._covars_ = (
            given.mean(axis=1) if self.covariance_type == "spherical" and given.ndim == 2 else given
        )

    def _emissions(self) -> Gaussian:
        emissions = Gaussian(self.means_, self._covars_, self.covariance_type)
        self._check_features(emissions.shape[1])
        return emissions

    def _blank(self, X: ArrayLike) -> Gaussian:
        return Gaussian.blank(X, self.covariance_type)

    def _attributes(self, emissions: Gaussian) -> dict[str, Array]:
        return {"m": emissions.means, "c": emissions.covariances}

    def _emitter(self, start: Gaussian, values: Array, threads: int) -> Emitter:
        points = max(
            float(self._prior("covars_weight", ()))
            - (1 if start.kind.independent else start.shape[1]),
            0,
        )
        kind, shape = start.kind, start.shape
        wide = kind.shape(*shape) if kind.shared else kind.expanded_shape(*shape)
        means, scatter = self._prior("means_prior", shape), self._prior("covars_prior", wide)
        if isinstance(self.covars_prior, _Default):  # It would swamp data in small units.
            variances = np.nanvar(values, axis=0)
            roots = np.sqrt(
                np.where(variances > 0, np.minimum(PRIOR_SHARE * variances / _USUAL_PRIOR, 1), 1)
            )
            scatter = scatter * (roots**2 if kind.independent else np.outer(roots, roots))
        weight = self._prior("means_weight", shape if kind.independent else (shape[0], 1))
        prior = NormalPrior(means, weight, scatter, points, "m" in self.params, "c" in self.params)
        return PriorNormalEmitter(start, values, threads, prior)

    def _size(self, model: HMM) -> int:
        return model.emissions.free_parameters


class PoissonHMM(_Estimator):
    """hmmlearn's estimator for counts, with its arguments and `method`. X is (steps, d).

    >>> PoissonHMM(2, random_state=0).fit([[0], [1], [0], [9], [12], [10]]).lambdas_.shape
    (2, 1)
    """

    _emission_attributes: ClassVar = {"l": "lambdas_"}

    def __init__(
        self,
        n_components: int = 1,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        lambdas_prior: ArrayLike = 0.0,
        lambdas_weight: ArrayLike = 0.0,
        algorithm: str = "viterbi",
        random_state: Any = None,
        n_iter: int = 100_000,
        tol: float = 1e-5,
        verbose: bool = False,
        params: str = "stl",
        init_params: str = "stl",
        implementation: str = "log",
        *,
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def _emissions(self) -> Poisson:
        emissions = Poisson(self.lambdas_)
        self._check_features(emissions.shape[1])
        return emissions

    def _blank(self, X: ArrayLike) -> Poisson:
        return Poisson.blank(X, "")

    def _attributes(self, emissions: Poisson) -> dict[str, Array]:
        return {"l": emissions.rates}

    def _plan(self) -> Plan:
        """Under hmmlearn's prior no objective rises, so there is none to guard a leap."""
        plan, prior = super()._plan(), np.any(self.lambdas_prior) or np.any(self.lambdas_weight)
        return replace(plan, method=find_method("EM")) if prior else plan

    def _emitter(self, start: Poisson, values: Array, threads: int) -> Emitter:
        total, weight = (self._prior(x, start.shape) for x in ("lambdas_prior", "lambdas_weight"))
        return PriorCountEmitter(start, values, total, weight, "l" in self.params)

    def _size(self, model: HMM) -> int:
        return model.emissions.rates.size


class CategoricalHMM(_Estimator):
    """hmmlearn's estimator for symbols from 0, with its arguments and `method`. X is (steps, d).

    >>> CategoricalHMM(2, random_state=0).fit([[0], [0], [1], [2], [2]]).emissionprob_.shape
    (2, 3)
    """

    _emission_attributes: ClassVar = {"e": "emissionprob_"}

    def __init__(
        self,
        n_components: int = 1,
        startprob_prior: ArrayLike = 1.0,
        transmat_prior: ArrayLike = 1.0,
        *,
        emissionprob_prior: ArrayLike = 1.0,
        n_features: int | None = None,
        algorithm: str = "viterbi",
        random_state: Any = None,
        n_iter: int = 100_000,
        tol: float = 1e-5,
        verbose: bool = False,
        params: str = "ste",
        init_params: str = "ste",
        implementation: str = "log",
        method: str = "auto",
    ) -> None:
        self._keep(locals())

    def _emissions(self) -> Categorical:
        emissions = Categorical(self.emissionprob_)
        self._check_features(emissions.probabilities.shape[1])
        return emissions

    def _observations(self, X: ArrayLike) -> ArrayLike:
        return np.ravel(X) if np.shape(X)[:1] == (1,) else X  # hmmlearn takes a row of symbols too.

    def _blank(self, X: ArrayLike) -> Categorical:
        count = self.n_features or Categorical.blank(X, "").probabilities.size
        return Categorical(np.full((1, count), 1 / count))

    def _attributes(self, emissions: Categorical) -> dict[str, Array]:
        return {"e": emissions.probabilities}

    def _emitter(self, start: Categorical, values: Array, threads: int) -> Emitter:
        return SymbolEmitter(
            start, values, self._extra("e", "emissionprob_prior", start.probabilities)
        )

    def _size(self, model: HMM) -> int:
        return model.emissions.probabilities.size - self.n_components
