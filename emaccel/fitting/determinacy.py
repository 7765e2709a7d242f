"""The parameters that the data cannot determine, by one test for every family.

A parameter is determined only if some of the fitted rows bear on it, and if no change of the others
can undo a change in it. The first is a count of rows, its *support*. The second is the rank of the
Jacobian of the rows' probabilities. That is the same at almost every point, so it is taken at a
random one, and an optimum on a boundary does not enter into it.

An undetermined parameter is named in a warning, and is not counted in BIC. One with no support is
put where it favours no group, so that it decides no label.

A column that a group never has is given the distribution of the rows that have it. Two columns that
are never seen together are taken as independent given the others. A state that no step follows gets
the other steps' transitions. A variance that columns share, as in a spherical model, cannot be made
neutral for one of them.

The rank is taken for the cells that rows have together. Classes that meet Kruskal's condition need
no test, nor does an HMM with a sequence of more steps than twice its states.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from emaccel.fitting.result import Fit, M
from emaccel.methods.problem import Array
from emaccel.tabular.wording import numbered

LEAST_SUPPORT = 0.5  # Expected rows. With fewer, no row bears on a parameter.
NOISE = 1e-10  # Of the largest singular value of a Jacobian.
MOST_NAMED = 5


@dataclass(frozen=True)
class Support:
    """The expected rows of each of k groups that have each of d columns, and each pair of them."""

    sizes: Array  # (k,)
    columns: Array  # (k, d)
    pairs: Array | None  # (k, d, d), for a model whose columns are related within a group.

    @classmethod
    def of(
        cls, pieces: Iterable[tuple[Array, np.ndarray, Array | None]], with_pairs: bool
    ) -> "Support":
        """From posteriors (rows, k), which cells are seen (rows, d), and any weights."""
        totals: list[Array] = []
        for shares, seen, weights in pieces:
            # A row with a small sampling weight is still a row.
            shares = shares if weights is None else shares * np.maximum(weights, 1)[:, None]
            cells = seen.astype(float)
            sums = [shares.sum(axis=0), shares.T @ cells]
            if with_pairs:
                sums.append(np.array([(cells.T * share) @ cells for share in shares.T]))
            totals = [a + b for a, b in zip(totals, sums, strict=True)] if totals else sums
        return cls(totals[0], totals[1], totals[2] if with_pairs else None)

    @property
    def unseen(self) -> np.ndarray:
        """(k, d): the columns that a group never has. An empty group is warned of as such."""
        is_lacking = self.columns < np.minimum(LEAST_SUPPORT, self.sizes[:, None] / 2)
        return is_lacking & (self.sizes[:, None] >= LEAST_SUPPORT)

    def apart(self, shared: bool) -> np.ndarray:
        """(k, d, d): the pairs that are never seen together. `shared` pools the groups' rows."""
        assert self.pairs is not None
        if shared:
            return self.pairs.sum(axis=0, keepdims=True) < LEAST_SUPPORT
        sizes = self.sizes[:, None, None]
        return (self.pairs < np.minimum(LEAST_SUPPORT, sizes / 2)) & (sizes >= LEAST_SUPPORT)

    def pooled(self, values: Array) -> Array:
        """(d,): the mean of `values` (k, d) over the rows that have each column."""
        return (self.columns * values).sum(axis=0) / np.maximum(self.columns.sum(axis=0), 1e-300)


def rank_deficiency(jacobian: Array) -> int:
    """How many of its rows, one for each parameter, are combinations of the others."""
    values = np.linalg.svd(jacobian, compute_uv=False) if jacobian.size else np.zeros(1)
    return len(jacobian) - int((values > NOISE * max(values[0], 1)).sum())


def with_undetermined(fit: Fit[M], count: int, warnings: Sequence[str]) -> Fit[M]:
    undetermined = min(fit.undetermined + count, fit.model.free_parameters)
    return replace(fit, undetermined=undetermined, warnings=(*fit.warnings, *warnings))


def with_neutral_model(fit: Fit[M], model: M, log_likelihood: float) -> Fit[M]:
    """The objective moves with the log-likelihood, and keeps any log prior as it was."""
    objective = fit.objective + (log_likelihood - fit.log_likelihood)
    return replace(fit, model=model, log_likelihood=log_likelihood, objective=objective)


def of_unseen(unseen: np.ndarray, noun: str, columns: Sequence[str]) -> list[str]:
    """The warning on columns that groups never have. `noun` is what a group is called."""
    if not unseen.any():
        return []
    cases = [
        f"{columns[a]!r} in {numbered(noun, np.flatnonzero(unseen[:, a]).tolist())}"
        for a in np.flatnonzero(unseen.any(axis=0)).tolist()
    ]
    return [
        f"no row has column {_first_few(cases)}, so the data does not determine it there. It was "
        "given the distribution of the rows that have it, which BIC does not count"
    ]


def of_apart(apart: np.ndarray, noun: str, columns: Sequence[str]) -> list[str]:
    """The warning on pairs of columns that are never seen together."""
    cases = []
    for a, b in np.argwhere(np.triu(apart.any(axis=0), 1)):
        groups = np.flatnonzero(apart[:, a, b]).tolist()
        where = "" if len(groups) == len(apart) else f" in {numbered(noun, groups)}"
        cases.append(f"{columns[a]!r} and {columns[b]!r}{where}")
    if not cases:
        return []
    return [
        f"no row has both {_first_few(cases)}, so the data does not determine their covariance. "
        "They were taken as independent given the other columns, which BIC does not count"
    ]


def of_rank(parameters: int, deficiency: int, remedy: str) -> list[str]:
    if not deficiency:
        return []
    return [
        f"the model is not identified: it has {parameters:,} parameters, and the data can "
        f"determine only {parameters - deficiency:,}, which BIC counts. Other values fit equally "
        f"well, and may label the rows differently. Use {remedy}"
    ]


def _first_few(cases: list[str]) -> str:
    more = f", nor {len(cases) - MOST_NAMED:,} more" if len(cases) > MOST_NAMED else ""
    return ", nor ".join(cases[:MOST_NAMED]) + more
