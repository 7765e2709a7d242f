"""What the caller expects of a file, as far as that changes how it is split into cells."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    keep_empty: bool = False  # A row of empty cells is data and not spacing.
    sequence: str | None = None  # This column stays as written, since 1.1 and 1.10 are two IDs.
    categories: bool = False  # Every column stays as written, and words may be data.
    # For categories, what helps to tell a header from data:
    names: frozenset[str] = frozenset()  # the columns that the caller asks for
    states: frozenset[str] = frozenset()  # the values that a model knows, case-folded
