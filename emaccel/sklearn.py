"""A drop-in for scikit-learn's GaussianMixture. It needs the `sklearn` extra."""

import math
import warnings
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import InputError
from emaccel.methods.problem import Array
from emaccel.methods.registry import Method, find_method
from emaccel.methods.stopping import Stop
from emaccel.mixture.checks import as_numbers, as_sample_weight
from emaccel.mixture.climb import Fit, Plan
from emaccel.mixture.fitting import best_climb, check_size
from emaccel.mixture.kinds import KINDS, Kind
from emaccel.mixture.model import Mixture
from emaccel.mixture.points import Points
from emaccel.mixture.problem import Terms
from emaccel.mixture.starts import kmeans_start
from emaccel.mixture.threads import default_threads

try:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture as _Original
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError(
        "emaccel.sklearn needs scikit-learn 1.6 or later: install emaccel's `sklearn` extra"
    ) from error

__all__ = ["GaussianMixture"]

_MOST_REPEATED = 10_000_000  # Numbers in the data once whole weights are written out as repeats.
_NO_WEIGHT = 1e-15  # Of a component that lost all its points. Zero would have no logarithm.


class GaussianMixture(_Original):
    """`sklearn.mixture.GaussianMixture`, fitted by emaccel.

    The arguments, attributes and methods mean the same, and a `random_state` gives the same start.
    The differences: `tol` (still per sample) and `max_iter` default to real convergence, `method`
    takes any name from `emaccel methods`, and `fit` takes `sample_weight`. `n_iter_` counts every
    pass over the data.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Original._parameter_constraints,
        "method": [str, Method],
    }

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
        method: str | Method = "auto",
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

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to X (n, d). A `sample_weight` (n,) of m is the same as m copies of the point."""
        self._validate_params()
        method, kind = find_method(self.method), KINDS[self.covariance_type]
        warm = self.warm_start and hasattr(self, "converged_")
        data = validate_data(self, X, dtype=[np.float64, np.float32], ensure_min_samples=2)
        points = Points(data, as_sample_weight(sample_weight, len(data)))
        if points.count < self.n_components:
            raise InputError(
                f"Expected n_samples >= n_components, but {points.count} samples with any weight "
                f"cannot fill {self.n_components} components"
            )
        check_size(kind, self.n_components, points.features)
        generator = check_random_state(self.random_state)

        def draw() -> Mixture:
            return self._last_fit(points, kind) if warm else self._start(points, kind, generator)

        if self.max_iter == 0:
            self._adopt(draw())
            self._record([], converged=False)
            return self
        stop = Stop(tolerance=self.tol * points.total_weight, max_iterations=self.max_iter)
        plan = Plan(method, stop, "floor", threads=default_threads(), last_update=True)
        starts = (draw() for _ in range(1 if warm else self.n_init))
        found = best_climb(points, starts, Terms(kind, ridge=float(self.reg_covar)), plan, draw)
        bounds = (found.trace / points.total_weight).tolist()
        resting = warm and len(bounds) == 1 and abs(bounds[0] - self.lower_bound_) < self.tol
        self._adopt(_with_removed(found))
        self._record(bounds, found.converged or resting)
        self._tell(found)
        return self

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Any:
        """Fit to X, and give each point's most probable component."""
        return self.fit(X, y, sample_weight).predict(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        return tags

    def _last_fit(self, points: Points, kind: Kind) -> Mixture:
        k, d = self.n_components, points.features
        if self.means_.shape != (k, d) or self.covariances_.shape != kind.shape(k, d):
            raise InputError(
                "warm_start needs the n_components, covariance_type and features of the last fit"
            )
        return Mixture(self.weights_, self.means_, self.covariances_, kind.name)

    def _start(self, points: Points, kind: Kind, generator: np.random.RandomState) -> Mixture:
        k, d = self.n_components, points.features
        shapes = {"weights": (k,), "means": (k, d), "precisions": kind.shape(k, d)}
        weights, means, precisions = (self._given(f"{name}_init", x) for name, x in shapes.items())
        covariances = None if precisions is None else _inverse(precisions, kind)
        if weights is None or means is None or covariances is None:
            drawn = self._draw(points, kind, generator)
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

    def _draw(self, points: Points, kind: Kind, generator: np.random.RandomState) -> Mixture:
        """scikit-learn's own start, or emaccel's where that has a singular covariance."""
        names = ("n_components", "covariance_type", "reg_covar", "init_params")
        settings = {name: getattr(self, name) for name in names}
        try:
            start = _Original(**settings, max_iter=0, random_state=generator)
            start.fit(_unweighted(points, generator))
            weights = start.weights_ / start.weights_.sum(dtype=float)
            return Mixture(weights, start.means_, start.covariances_, kind.name)
        except ValueError:
            own = np.random.default_rng(generator.randint(2**31))
            return kmeans_start(points, self.n_components, kind, own)

    def _adopt(self, mixture: Mixture) -> None:
        self.weights_, self.means_ = mixture.weights, mixture.means
        self.covariances_ = mixture.covariances
        if mixture.kind.independent:
            self.precisions_cholesky_ = mixture.covariances**-0.5
            self.precisions_ = 1 / mixture.covariances
        else:
            whiteners = np.tril(np.linalg.inv(np.linalg.cholesky(mixture.covariances)))
            self.precisions_cholesky_ = whiteners.swapaxes(-1, -2).copy()
            self.precisions_ = self.precisions_cholesky_ @ whiteners

    def _record(self, bounds: list[float], converged: bool) -> None:
        self.converged_, self.n_iter_, self.lower_bounds_ = converged, len(bounds), bounds
        self.lower_bound_ = bounds[-1] if bounds else -math.inf

    def _tell(self, found: Fit) -> None:
        if self.verbose:
            for i in range(self.verbose_interval, self.n_iter_ + 1, self.verbose_interval):
                print(f"  Iteration {i}: lower bound {self.lower_bounds_[i - 1]:.5f}")
            print(f"The best initialization {'converged' if self.converged_ else 'stopped short'}.")
        faults = {
            "did not converge: raise max_iter or tol": not self.converged_,
            f"has collapsed components {found.floored}: raise reg_covar": found.floored,
            f"has empty components {found.removed}: lower n_components": found.removed,
        }
        for fault, present in faults.items():
            if present:
                warnings.warn(f"The best initialization {fault}", ConvergenceWarning, stacklevel=3)


def _inverse(precisions: Array, kind: Kind) -> Array:
    try:
        with np.errstate(divide="raise"):
            return np.asarray(1 / precisions if kind.independent else np.linalg.inv(precisions))
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError("precisions_init must be positive definite, but is singular") from None


def _unweighted(points: Points, generator: np.random.RandomState) -> Array:
    """Rows for scikit-learn to draw a start from. Whole weights give the start of their repeats."""
    weights = points.weights
    if weights is None or (weights == 1).all():
        return points.data
    if not (weights % 1).any() and points.total_weight * points.features <= _MOST_REPEATED:
        return np.repeat(points.data, weights.astype(int), axis=0)
    size = max(points.count, 10_000)
    return points.data[generator.choice(points.count, size, p=weights / weights.sum())]


def _with_removed(found: Fit) -> Mixture:
    """The attributes keep n_components rows: an emptied one is a weightless copy of the first."""
    mixture = found.mixture
    kept = np.isin(np.arange(len(mixture.weights) + len(found.removed)), found.removed, invert=True)
    rows = np.where(kept, np.cumsum(kept) - 1, 0)
    weights = np.where(kept, mixture.weights[rows], _NO_WEIGHT)
    covariances = mixture.covariances if mixture.kind.shared else mixture.covariances[rows]
    return Mixture(weights, mixture.means[rows], covariances, mixture.covariance)
