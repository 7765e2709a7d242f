"""Columns of numbers that may not be measurements."""

import numpy as np

MOST_CODES = 10


def is_code(column: np.ndarray) -> bool:
    """Whether it holds a few small whole numbers, each many times."""
    values = np.unique(column[:100_000])
    values = values[~np.isnan(values)]
    few = 1 < len(values) <= min(MOST_CODES, len(column) // 5)
    return bool(few and not (values % 1).any() and np.ptp(values) < 2 * len(values))
