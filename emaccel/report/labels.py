"""labels.csv: each row's component and probabilities, row for row with the input."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emaccel.files import write_csv
from emaccel.mixture.model import Mixture
from emaccel.tabular import Table

_ROWS_AT_ONCE = 65_536


def write_labels(path: Path, mixture: Mixture, table: Table) -> list[int]:
    """Write the file, and give the number of rows with each label."""
    k = len(mixture.weights)
    counts = [0] * k

    def labelled() -> Iterator[list[float]]:
        for first in range(0, len(table.values), _ROWS_AT_ONCE):
            shares = mixture.probabilities(table.values[first : first + _ROWS_AT_ONCE])
            # Spreadsheets read a number under about 1e-308 as text.
            shares[shares < 1e-300] = 0
            for label, row in zip(np.argmax(shares, axis=1).tolist(), shares.tolist(), strict=True):
                counts[label] += 1
                yield [label, *row]

    cells = labelled()
    names = table.row_names or range(1, len(table.kept) + 1)
    rows = (
        [name, *(next(cells) if kept else [None] * (k + 1))]
        for name, kept in zip(names, table.kept, strict=True)
    )
    write_csv(path, ["row", "label", *(f"probability_{j}" for j in range(k))], rows)
    return counts
