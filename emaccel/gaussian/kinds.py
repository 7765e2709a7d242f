"""The kinds of covariance, with scikit-learn's array shapes.

Shapes are written for k components and d features.
"""

import functools
import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np

from emaccel.errors import InputError, suggestion
from emaccel.fitting.plan import MOST_COMPONENTS
from emaccel.kernel.addresses import Address, address_of
from emaccel.methods.problem import Array

MOST_PARAMETERS = 50_000_000
STRAY = 0.05  # The share of the rows that outliers may be.
FEW = 3  # A component has few points if it has under this many times the fewest possible.


@dataclass(frozen=True)
class Kind:
    name: str
    independent: bool  # Whether the features are independent within a component.
    shared: bool  # Whether all components have the same covariance.
    shape: Callable[[int, int], tuple[int, ...]]
    free_parameters: Callable[[int, int], int]
    # The nearest covariances of this kind to matrices (k, d, d) with the given weights (k,).
    from_matrices: Callable[[Array, Array], Array]

    @cached_property
    def kernel(self) -> ModuleType:
        diagonal = "tied_diagonal" if self.shared else "diagonal"
        family = diagonal if self.independent else "matrix"
        return importlib.import_module(f"emaccel.gaussian.kernel.{family}")

    def few_points(self, d: int) -> int:
        """The number of points below which a component's covariance is not to be trusted."""
        return FEW * (2 if self.independent else d + 1)

    def is_singular(self, counts: Array, d: int) -> bool:
        """Whether components with too few points for a covariance hold more than outliers would."""
        if self.shared:
            return bool(counts.sum() < len(counts) + (1 if self.independent else d))
        few = counts < (2 if self.independent else d + 1)
        return bool(counts[few].sum() > max(STRAY * counts.sum(), 1.5))

    def too_few_rows(self, rows: int, d: int, sizes: list[int]) -> list[str]:
        """A warning, if no size but 1 can be fitted without a singular covariance."""
        needs = {k: k + d if self.shared else k * (d + 1) for k in sizes[: 1 + (sizes[0] == 1)]}
        return [
            f"too few rows for {self.name} covariances of {d:,} columns: k = {k} needs {need:,}, "
            f"and the data has {rows:,}. Such a fit is singular, and can be slow. Use "
            "--covariance diag (covariance='diag' in Python), or fewer columns"
            for k, need in needs.items()
            if need > rows and d > 1 and not self.independent
        ][:1]

    def expanded_shape(self, k: int, d: int) -> tuple[int, ...]:
        return (k, d) if self.independent else (k, d, d)

    def expand(self, covariances: Array, k: int, d: int) -> Array:
        """A view with one entry for each component: variances (k, d) or matrices (k, d, d)."""
        if self.independent:
            covariances = covariances.reshape(1 if self.shared else k, -1)
        return np.broadcast_to(covariances, self.expanded_shape(k, d))

    def matrices(self, covariances: Array, k: int, d: int) -> Array:
        expanded = self.expand(covariances, k, d)
        return expanded[:, :, None] * np.eye(d) if self.independent else expanded

    def whiteners(self, covariances: Array) -> Array:
        """The inverses of the lower Cholesky factors, in the covariances' shape."""
        if self.independent:
            return covariances**-0.5
        return np.tril(np.linalg.inv(np.linalg.cholesky(covariances)))

    def from_variances(self, variances: Array, weights: Array) -> Array:
        """Covariances of this kind from each component's variances (k, d)."""
        k, d = variances.shape
        if not self.independent:
            return self.from_matrices(variances[:, :, None] * np.eye(d), weights)
        if self.shared:
            return np.average(variances, axis=0, weights=weights)
        return variances.reshape(*self.shape(k, d), -1).mean(axis=-1)

    def from_expanded(self, expanded: Array, weights: Array) -> Array:
        """The inverse of `expand`, which pools what this kind shares."""
        convert = self.from_variances if self.independent else self.from_matrices
        return convert(expanded, weights)

    def raise_to_floor(self, covariances: Array, floor: Array, which: np.ndarray) -> None:
        """Raise the components `which`, in place, to the variances `floor` (d,) in all directions.

        Clipping eigenvalues is the exact M-step under that constraint, so EM stays monotone.
        """
        d = len(floor)
        if self.independent:
            which = which[:1] if self.shared else which
            variances = covariances.reshape(len(which), -1)
            least = floor.reshape(variances.shape[1], -1).mean(axis=1)
            variances[which] = np.maximum(variances[which], least)
            return
        matrices = covariances.reshape(-1, d, d)
        which = which[: len(matrices)] & np.isfinite(matrices).all(axis=(1, 2))
        unit = np.outer(np.sqrt(floor), np.sqrt(floor))
        values, axes = np.linalg.eigh(matrices[which] / unit)
        lift = (axes * np.maximum(1 - values, 0)[:, None, :]) @ axes.transpose(0, 2, 1)
        matrices[which] += (lift + lift.transpose(0, 2, 1)) / 2 * unit


def _diagonals(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2).copy()


KINDS = {
    kind.name: kind
    for kind in (
        Kind(
            "full",
            independent=False,
            shared=False,
            shape=lambda k, d: (k, d, d),
            free_parameters=lambda k, d: k * d * (d + 1) // 2,
            from_matrices=lambda matrices, weights: matrices,
        ),
        Kind(
            "diag",
            independent=True,
            shared=False,
            shape=lambda k, d: (k, d),
            free_parameters=lambda k, d: k * d,
            from_matrices=lambda matrices, weights: _diagonals(matrices),
        ),
        Kind(
            "tied",
            independent=False,
            shared=True,
            shape=lambda k, d: (d, d),
            free_parameters=lambda k, d: d * (d + 1) // 2,
            from_matrices=lambda matrices, weights: np.average(matrices, axis=0, weights=weights),
        ),
        Kind(
            "spherical",
            independent=True,
            shared=False,
            shape=lambda k, d: (k,),
            free_parameters=lambda k, d: k,
            from_matrices=lambda matrices, weights: _diagonals(matrices).mean(axis=1),
        ),
    )
}
# Those four are scikit-learn's, which an array's shape tells apart. This one must be named.
TIED_DIAGONAL = Kind(
    "tied-diag",
    independent=True,
    shared=True,
    shape=lambda k, d: (d,),
    free_parameters=lambda k, d: d,
    from_matrices=lambda matrices, weights: np.average(_diagonals(matrices), 0, weights),
)
ALL_KINDS = KINDS | {TIED_DIAGONAL.name: TIED_DIAGONAL}


def find_kind(name: str) -> Kind:
    if name == "best":
        raise InputError("covariance 'best' is for a search: with a start, name one kind")
    if not isinstance(name, str) or name not in ALL_KINDS:
        raise InputError(f"unknown covariance {name!r}. {suggestion(str(name), ALL_KINDS)}")
    return ALL_KINDS[name]


def free_parameters(kind: Kind, k: int, d: int) -> int:
    return k - 1 + k * d + kind.free_parameters(k, d)


def check_size(kind: Kind, components: int, features: int) -> None:
    if components > MOST_COMPONENTS:
        raise InputError(f"components must be at most {MOST_COMPONENTS:,}, not {components:,}")
    size = math.prod(kind.expanded_shape(components, features))
    if size > MOST_PARAMETERS:
        raise InputError(
            f"{components} {kind.name} covariances of {features:,} features hold {size:,} numbers; "
            f"the limit is {MOST_PARAMETERS:,}. Use fewer columns, or covariance 'diag'"
        )


def first_kind(covariance: str | None) -> Kind:
    """The kind to begin with, for a user's choice: one of them, "best", or none."""
    return find_kind("full" if covariance in (None, "best") else str(covariance))


@functools.cache
def rescaler(kernel: ModuleType, dimensions: int) -> Address:
    """The address of a kind's `rescale`, whose whiteners have so many dimensions."""
    vector, whiteners = np.empty(1), np.empty((1,) * dimensions)
    return address_of(kernel.rescale, vector, whiteners, 0.0, vector, False, vector)


def stacked(whiteners: Array) -> Array:
    """Whiteners with three axes whatever their kind, so that their users are compiled once."""
    return whiteners if whiteners.ndim == 3 else whiteners[None]
