"""A drop-in for scikit-learn's GaussianMixture. It needs the `sklearn` extra."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import FitWarning, InputError
from emaccel.fitting.candidates import search_sizes
from emaccel.fitting.checks import as_numbers, as_sample_weight
from emaccel.fitting.path import climb_from
from emaccel.fitting.plan import DEFAULT_STARTS, Plan
from emaccel.fitting.result import Fit
from emaccel.fitting.weights import SampleSize
from emaccel.gaussian.kinds import KINDS, Kind, check_size
from emaccel.gaussian.points import Points
from emaccel.gaussian.scoring import Scorer
from emaccel.kernel.threads import default_threads
from emaccel.methods.problem import Array
from emaccel.methods.registry import Method, MethodLike, find_method
from emaccel.methods.stopping import Stop
from emaccel.mixture.fitter import MixtureFitter
from emaccel.mixture.model import Mixture
from emaccel.mixture.problem import Terms
from emaccel.tabular.table import Table

try:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture as _Original
    from sklearn.utils import check_random_state
    from sklearn.utils._param_validation import StrOptions
    from sklearn.utils.validation import check_is_fitted, validate_data

    from emaccel.mixture.sklearn_starts import sklearn_start
except ImportError as error:
    raise ImportError(
        "emaccel.sklearn needs scikit-learn 1.6 or later: install emaccel's `sklearn` extra"
    ) from error

__all__ = ["GaussianMixture"]

_EM_STEPS = (  # scikit-learn's fit calls these, and ours does not.
    "_e_step",
    "_m_step",
    "_initialize",
    "_initialize_parameters",
    "_estimate_log_prob",
    "_estimate_log_prob_resp",
    "_estimate_log_weights",
    "_estimate_weighted_log_prob",
)
_NO_WEIGHT = 1e-15  # Of a component that lost all its points. Zero would have no logarithm.


class _SpikeWarning(FitWarning, ConvergenceWarning):
    """A warning of a spike, which a filter for either library's warnings will catch."""


class _Fitter(MixtureFitter):
    drawn: Callable[[], Mixture]

    def another_start(self, start: Mixture, generator: np.random.Generator) -> Mixture:
        return self.drawn()


class GaussianMixture(_Original):
    """`sklearn.mixture.GaussianMixture`, fitted by emaccel.

    The arguments, attributes and methods mean the same, and a `random_state` gives the same start.
    The differences: `tol` (still per sample) and `max_iter` default to real convergence, `method`
    takes any name from `emaccel methods`, `init_params="search"` searches for the best fit as
    `emaccel.fit` does, and `fit`, `score`, `bic` and `aic` take `sample_weight`. `n_iter_` counts
    the passes of the best run. With `keep_missing`, NaN marks a missing cell.

    A component that loses all its points is kept with a weight of 1e-15. It gets a warning, as does
    one on repeated values. `verbose` prints after the fit, and the arithmetic is NumPy's float64. A
    subclass with its own `_e_step` or `_m_step` is refused: use `emaccel.accelerate`.

    >>> X = np.array([[0.0], [0.2], [0.1], [5.0], [5.3], [4.9]])
    >>> np.sort(GaussianMixture(2, random_state=0).fit(X).means_.ravel()).round(1)
    array([0.1, 5.1])
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Original._parameter_constraints,
        "method": [str, Method, callable],
        "keep_missing": ["boolean"],
        "init_params": [*_Original._parameter_constraints["init_params"], StrOptions({"search"})],
    }
    keep_missing = False  # For estimators that were pickled without it.

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-10,
        reg_covar: float = 1e-6,
        max_iter: int = 100_000,
        n_init: int = 1,
        init_params: str = "kmeans",
        weights_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        precisions_init: ArrayLike | None = None,
        random_state: Any = None,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
        method: MethodLike = "auto",
        keep_missing: bool = False,
    ) -> None:
        super().__init__(
            n_components,
            covariance_type=covariance_type,
            tol=tol,
            reg_covar=reg_covar,
            max_iter=max_iter,
            n_init=n_init,
            init_params=init_params,
            weights_init=weights_init,
            means_init=means_init,
            precisions_init=precisions_init,
            random_state=random_state,
            warm_start=warm_start,
            verbose=verbose,
            verbose_interval=verbose_interval,
        )
        self.method = method
        self.keep_missing = keep_missing

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to X (n, d). A `sample_weight` (n,) of m is the same as m copies of the point."""
        self._validate_params()
        self._refuse_own_steps()
        method, kind = find_method(self.method), KINDS[self.covariance_type]
        warm = self.warm_start and hasattr(self, "converged_")
        data = self._validated(X, dtype=[np.float64, np.float32], ensure_min_samples=2)
        table = replace(Table.of(data), weights=as_sample_weight(sample_weight, len(data)))
        fitter = _Fitter(table, kind.name, self.keep_missing, ridge=float(self.reg_covar))
        points, terms = fitter.points, fitter.terms
        if points.count < self.n_components:
            raise InputError(
                f"Expected n_samples >= n_components, but {points.count} samples with any weight "
                f"cannot fill {self.n_components} components"
            )
        check_size(kind, self.n_components, points.features)
        generator = check_random_state(self.random_state)
        searching = self.init_params == "search" and not warm
        if searching:
            self._check_search()

        def draw() -> Mixture:
            return self._last_fit(points, kind) if warm else self._start(points, terms, generator)

        if self.max_iter == 0:
            self._adopt(draw())
            self._record([], converged=False)
            return self
        stop = Stop(tolerance=self.tol * points.total_weight, max_iterations=self.max_iter)
        plan = Plan(method, stop, "floor", threads=default_threads(), last_update=True)
        if searching:
            k, count = self.n_components, max(self.n_init, DEFAULT_STARTS)
            plan = replace(plan, starts=count, seed=generator.randint(2**31))
            result = search_sizes(fitter, [k], plan)[0].fit
        else:
            fitter.drawn = draw
            result = climb_from(fitter, draw(), replace(plan, starts=1 if warm else self.n_init))
        bounds = (result.trace / points.total_weight).tolist()
        resting = warm and len(bounds) == 1 and abs(bounds[0] - self.lower_bound_) < self.tol
        self._adopt(_with_removed(result))
        self._record(bounds, result.converged or resting)
        self._tell(result)
        return self

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Any:
        """Fit to X, and give each point's most probable component."""
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> Any:
        """The most probable component (n,) for each point."""
        data = self._checked(X)
        return self._scorer().labels(data)

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability (n, k) that each component made each point."""
        data = self._checked(X)
        return self._scorer().probabilities(data)

    def score_samples(self, X: ArrayLike) -> Array:
        """The log of the mixture's density at each point (n,)."""
        data = self._checked(X)
        return self._scorer().log_density(data)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log density."""
        return self._mean_and_size(X, sample_weight)[0]

    def bic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The Bayesian information criterion. Weights that are not whole numbers are relative."""
        mean, size = self._mean_and_size(X, sample_weight)
        return size.bic(self._n_parameters(), mean * size.total_weight)

    def aic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Akaike's information criterion, with weights as in `bic`."""
        mean, size = self._mean_and_size(X, sample_weight)
        return size.aic(self._n_parameters(), mean * size.total_weight)

    def _mean_and_size(self, X: ArrayLike, weight: ArrayLike | None) -> tuple[float, SampleSize]:
        densities = self.score_samples(X)
        weights = as_sample_weight(weight, len(densities))
        used = slice(None) if weights is None else weights > 0
        mean = np.average(densities[used], weights=None if weights is None else weights[used])
        return float(mean), SampleSize.of(weights, len(densities))

    def _checked(self, X: Any) -> Array:
        """scikit-learn's checks take longer than scoring, so a plainly good array skips them."""
        plain = type(X) is np.ndarray and X.dtype.char in "df" and X.ndim == 2 and X.size
        plain = plain and hasattr(self, "weights_") and not hasattr(self, "feature_names_in_")
        if (
            plain
            and X.shape[1] == self.means_.shape[1]
            and -math.inf < X.min() <= X.max() < math.inf
        ):
            return X
        check_is_fitted(self)
        return self._validated(X, reset=False)

    def _validated(self, X: Any, **checks: Any) -> Array:
        data = validate_data(self, X, ensure_all_finite="allow-nan", **checks)
        if not self.keep_missing and np.isnan(data.min()):
            raise InputError(
                "Input X contains NaN: drop those rows, or use the cells that they have with "
                "GaussianMixture(keep_missing=True)"
            )
        return data

    def _scorer(self) -> Scorer:
        """From the attributes as they are now, since users assign to them."""
        kind, factors = KINDS[self.covariance_type], np.asarray(self.precisions_cholesky_)
        if not kind.independent:
            factors = factors.swapaxes(-1, -2)
            if np.triu(factors, 1).any():  # Any square root of the precision may be assigned.
                factors = kind.whiteners(_inverse(factors.swapaxes(-1, -2) @ factors, kind))
        weights, means = np.asarray(self.weights_, float), np.asarray(self.means_)
        return Scorer.of(kind, weights, means, factors, self.keep_missing)

    def _refuse_own_steps(self) -> None:
        for name in _EM_STEPS:
            if getattr(type(self), name, None) is not getattr(_Original, name, None):
                raise InputError(
                    f"{type(self).__name__} overrides {name}, which emaccel's compiled fit would "
                    "never call. Subclass scikit-learn's GaussianMixture, or pass your own EM "
                    "step to emaccel.accelerate"
                )

    def _check_search(self) -> None:
        given = (self.weights_init, self.means_init, self.precisions_init)
        if self.max_iter == 0 or any(part is not None for part in given):
            raise InputError(
                "init_params='search' finds its own starts: it takes no weights_init, means_init "
                "or precisions_init, and needs a max_iter above 0"
            )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.keep_missing
        tags.array_api_support = False
        return tags

    def _last_fit(self, points: Points, kind: Kind) -> Mixture:
        k, d = self.n_components, points.features
        if self.means_.shape != (k, d) or self.covariances_.shape != kind.shape(k, d):
            raise InputError(
                "warm_start needs the n_components, covariance_type and features of the last fit"
            )
        return Mixture(self.weights_, self.means_, self.covariances_, kind.name)

    def _start(self, points: Points, terms: Terms, generator: np.random.RandomState) -> Mixture:
        k, d, kind = self.n_components, points.features, terms.kind
        shapes = {"weights": (k,), "means": (k, d), "precisions": kind.shape(k, d)}
        weights, means, precisions = (self._given(f"{name}_init", x) for name, x in shapes.items())
        covariances = None if precisions is None else _inverse(precisions, kind)
        if weights is None or means is None or covariances is None:
            drawn = sklearn_start(points, k, terms, self.init_params, generator)
            weights = drawn.weights if weights is None else weights
            means = drawn.means if means is None else means
            covariances = drawn.covariances if covariances is None else covariances
        try:
            weights = np.where(weights == 0, _NO_WEIGHT, weights)
            return Mixture(weights, means, covariances, kind.name)
        except InputError as error:
            cause = str(error).replace("covariances", "precisions")
            raise InputError(f"the initial {cause}") from None

    def _given(self, name: str, shape: tuple[int, ...]) -> Array | None:
        if getattr(self, name) is None:
            return None
        values = as_numbers(name, getattr(self, name)).astype(float)
        if values.shape != shape:
            raise InputError(f"{name} should have the shape {shape}, but has {values.shape}")
        return values

    def _adopt(self, mixture: Mixture) -> None:
        self.weights_, self.means_ = mixture.weights, mixture.means
        self.covariances_ = mixture.covariances
        if mixture.kind.independent:
            self.precisions_cholesky_ = mixture.covariances**-0.5
            self.precisions_ = 1 / mixture.covariances
        else:
            whiteners = mixture.kind.whiteners(mixture.covariances)
            self.precisions_cholesky_ = whiteners.swapaxes(-1, -2).copy()
            self.precisions_ = self.precisions_cholesky_ @ whiteners

    def _record(self, bounds: list[float], converged: bool) -> None:
        self.converged_, self.n_iter_, self.lower_bounds_ = converged, len(bounds), bounds
        self.lower_bound_ = bounds[-1] if bounds else -math.inf

    def _tell(self, fit: Fit[Mixture]) -> None:
        if self.verbose:
            for i in range(self.verbose_interval, self.n_iter_ + 1, self.verbose_interval):
                print(f"  Iteration {i}: lower bound {self.lower_bounds_[i - 1]:.5f}")
            print(f"The best initialization {'converged' if self.converged_ else 'stopped short'}.")
        faults = {
            "did not converge: raise max_iter or tol": not self.converged_,
            f"has collapsed components {fit.floored}: raise reg_covar": fit.floored,
            f"has empty components {fit.removed}: lower n_components": fit.removed,
        }
        for fault, present in faults.items():
            if present:
                warnings.warn(f"The best initialization {fault}", ConvergenceWarning, stacklevel=3)
        if fit.spikes:
            warnings.warn(
                f"Components {fit.spikes} sit on repeated values or on a few points. That "
                "inflates score, bic and aic: do not choose n_components by them. `emaccel fit "
                "-k LOW..HIGH` allows for it",
                _SpikeWarning,
                stacklevel=3,
            )


def _inverse(precisions: Array, kind: Kind) -> Array:
    try:
        with np.errstate(divide="raise"):
            return np.asarray(1 / precisions if kind.independent else np.linalg.inv(precisions))
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError("precisions_init must be positive definite, but is singular") from None


def _with_removed(fit: Fit[Mixture]) -> Mixture:
    """The attributes keep n_components rows: an emptied one is a weightless copy of the first."""
    mixture = fit.mixture
    kept = np.isin(np.arange(len(mixture.weights) + len(fit.removed)), fit.removed, invert=True)
    rows = np.where(kept, np.cumsum(kept) - 1, 0)
    weights = np.where(kept, mixture.weights[rows], _NO_WEIGHT)
    covariances = mixture.covariances if mixture.kind.shared else mixture.covariances[rows]
    return Mixture(weights, mixture.means[rows], covariances, mixture.covariance)
