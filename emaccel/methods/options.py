"""Settings of the paper's methods, with the paper's values as defaults."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    closeness: float = 0.5  # Acceleration starts once EM gains less than this.
    restart_period: int | None = None  # None: the number of free parameters.
    first_step: float = 2.0  # The line search's first trial, in units of the EM step.
    slope_ratio: float = 0.1  # It accepts once the slope is under this share of the first.
    max_trials: int = 10
    back_off: bool = (
        False  # Whether to wait longer after each failed acceleration. Not the paper's.
    )
