"""A fit's standard errors, and what its user is told of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emaccel.errors import InputError
from emaccel.fitting.plan import Plan
from emaccel.fitting.result import Fit, M
from emaccel.methods.information import Design, Report, from_gradients, mirrored, reached_by
from emaccel.methods.problem import Array, Evaluation, Problem
from emaccel.tabular.wording import some

MOST_PARAMETERS = 2000


@dataclass(frozen=True)
class Peak:
    """A fit as a point of its problem."""

    problem: Problem
    point: Evaluation
    named: Callable[[Array], dict[str, Any]]  # From a change of the vector to model.json's arrays.
    matrices: Sequence[tuple[int, tuple[int, ...]]] = ()  # First places and shapes: symmetric ones.
    floored: np.ndarray | None = None
    design: Design | None = None  # Under sampling weights.
    reported: Report | None = None  # If it is given, `named` takes its values and not a vector.


def check_count(parameters: int) -> None:
    if parameters > MOST_PARAMETERS:
        raise InputError(
            f"standard errors are offered for up to {MOST_PARAMETERS:,} free parameters, and this "
            f"model can have {parameters:,}. Ask for a smaller model, or do without them"
        )


def with_errors(fit: Fit[M], peak: Peak, plan: Plan) -> Fit[M]:
    size, remarks = len(peak.point.theta), []
    floored = np.zeros(size, bool) if peak.floored is None else peak.floored
    twins = mirrored(size, peak.matrices)
    errors, on_bound, flat, unvarying = from_gradients(
        peak.problem, peak.point, twins, floored, plan.progress, peak.design, peak.reported
    )
    reasons = {
        "on a boundary, as a probability of 0 or 1 is": on_bound,
        "on a variance floor": reached_by(floored, peak.point.theta, peak.reported),
        "not settled by the data: the likelihood is flat there, or not yet at its top": flat,
        "that rests on one row or one value, whose spread the sandwich cannot see": unvarying,
    }
    for reason, which in reasons.items():
        if parts := [name for name, array in _arrays(peak.named(1.0 * which)) if array.any()]:
            remarks.append(f"No standard error is given for a parameter {reason} ({some(parts)}).")
    if peak.design:
        remarks.append(
            "The standard errors allow for the sampling weights, by the sandwich formula. They "
            "allow for no strata or clusters."
        )
    if fit.used_prior:
        remarks.append("Under a prior, a standard error is an approximate posterior deviation.")
    named = peak.named(errors)
    for _, array in _arrays(named):
        array[array == 0] = np.nan  # A zero of the start is no parameter.
    return replace(fit, standard_errors=named, remarks=(*fit.remarks, *remarks))


def _arrays(named: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    for name, value in named.items():
        yield from value.items() if isinstance(value, dict) else [(name, value)]
