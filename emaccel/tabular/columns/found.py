"""What the reader has found of a table's columns so far."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Found:
    """Columns go by a model's names for them, if there is a model."""

    left_out: dict[str, str] = field(default_factory=dict)
    cells: dict[str, np.ndarray] = field(default_factory=dict)  # Numbers, or places in `states`.
    written: dict[str, str] = field(default_factory=dict)  # The table's name, where it differs.
    states: dict[str, tuple[str, ...]] = field(default_factory=dict)
    codes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)  # Answers, as codes for a missing cell.
    unseen: dict[str, Counter[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
