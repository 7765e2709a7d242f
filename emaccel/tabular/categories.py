"""From a data file to columns of categories."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emaccel.tabular.reader import Table


@dataclass(frozen=True)
class Categories(Table):
    """A table whose `values` are codes into `states`, with NaN for a missing cell."""

    states: tuple[tuple[str, ...], ...] = ()  # for each column


def read_categories(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    exclude: Sequence[str] | None = None,
    weights: str | None = None,
    drop_missing: bool = False,
    sequence: str | None = None,
    states: Mapping[str, Sequence[str]] | None = None,
    optional: bool = False,
    unnamed: int | None = None,
) -> Categories:
    raise NotImplementedError
