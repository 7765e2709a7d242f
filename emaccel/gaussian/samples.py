"""Small stand-ins for the data, and the robust summaries that are taken from them."""

import numpy as np

from emaccel.methods.problem import Array

MOST_TO_SORT = 50_000
_EXTREME_SHARE = 50  # One row in this many of a search's sample is kept for being far out.
_VALUES_AT_ONCE = 2**17


def with_extremes(
    rows: Array, weights: Array | None, size: int, origin: Array, scale: Array
) -> tuple[Array, Array]:
    """About `size` rows, in which a weight of 1 is one sampled point.

    Chance would miss the outliers of a large table, so the farthest rows are all kept, each with
    a weight that is as small as its share of the table.
    """
    far = _farthest(rows, origin, scale, size // _EXTREME_SHARE)
    if weights is None:  # The other rows are counted, as a list of them would double the memory.
        far_weights, total = np.ones(len(far)), len(rows) - len(far)
        picks = (_marks(size) * total).astype(np.intp)
        picks += (far - np.arange(len(far))).searchsorted(picks, side="right")
        sample, counts = merge_repeats(rows[picks], np.ones(size))
    else:
        far_weights, rest = weights[far], weights.copy()
        rest[far] = 0
        total = rest.sum()
        sample, counts = merge_repeats(*thin(rows, rest, size))
    far_weights = far_weights * (size / total)
    return np.concatenate([sample, rows[far]]), np.concatenate([counts, far_weights])


def _farthest(rows: Array, origin: Array, scale: Array, count: int) -> np.ndarray:
    step = max(count, _VALUES_AT_ONCE // rows.shape[1])
    kept, distances = np.empty(0, np.intp), np.empty(0)
    for first in range(0, len(rows), step):
        away = (rows[first : first + step] - origin) / scale
        away[np.isnan(away)] = 0
        kept = np.concatenate([kept, np.arange(first, first + len(away))])
        distances = np.concatenate([distances, np.einsum("na,na->n", away, away)])
        top = distances.argpartition(-count)[-count:]
        kept, distances = kept[top], distances[top]
    return np.sort(kept)


def _marks(size: int) -> Array:
    """One in each equal slice of [0, 1). Even spacing would see one phase of periodic data."""
    return (np.arange(size) + np.random.default_rng(0).random(size)) / size


def merge_repeats(rows: Array, weights: Array) -> tuple[Array, Array]:
    """Sorted distinct rows and their total weights. `np.unique` is much slower on rows."""
    order = rows[:, 0].argsort()
    leading = rows[order, 0]
    same = leading[1:] == leading[:-1]
    if not same.any():
        return rows.take(order, axis=0), weights[order]
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    among = np.sort(order[tied])
    order[tied] = among[np.lexsort(rows.take(among, axis=0).T[::-1])]
    rows = rows.take(order, axis=0)
    firsts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
    return rows.take(firsts, axis=0), np.add.reduceat(weights[order], firsts)


def thin(rows: Array, weights: Array | None, size: int) -> tuple[Array, Array]:
    """At most `size` rows: one from each equal slice of the total weight."""
    if len(rows) <= size:
        return rows, np.ones(len(rows)) if weights is None else weights
    marks = _marks(size)
    if weights is None:
        picks = (marks * len(rows)).astype(np.intp)
    else:
        cumulative = np.cumsum(weights)
        picks = np.searchsorted(cumulative, marks * cumulative[-1])
    picks, repeats = np.unique(picks, return_counts=True)
    return rows[picks], repeats.astype(float)


def _median(values: Array, weights: Array) -> float:
    order = values.argsort()
    cumulative = weights[order].cumsum()
    return float(values[order[cumulative.searchsorted(cumulative[-1] / 2)]])


def spread_and_step(column: Array, weights: Array) -> tuple[float, float]:
    """A standard deviation that ignores outliers, and the step that the values are recorded in.

    The step is the usual gap between neighbouring values. Both are zero for a constant column.
    """
    order = column.argsort()[: len(column) - np.count_nonzero(np.isnan(column))]
    values = column[order]
    firsts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    if len(firsts) == 1:
        return 0.0, 0.0
    values, counts = values[firsts], np.add.reduceat(weights[order], firsts)
    cumulative = counts.cumsum()
    distances = np.abs(values - values[cumulative.searchsorted(cumulative[-1] / 2)])
    away = distances > 0
    # A gap counts as often as the rarer of its two values, so that neither a few values between
    # the steps nor one heap far from the rest can set it.
    step = _median(values[1:] - values[:-1], np.minimum(counts[1:], counts[:-1]))
    return 1.4826 * _median(distances[away], counts[away]), step
