"""Standard errors at a maximum, from the observed information. docs/uncertainty.md has the method.

A matrix of *directions* (free parameters, vector) spans the moves that keep the constraints.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from emaccel.methods.problem import Array, Evaluation, Problem

Report = Callable[[Array], Array]  # From a vector to the values that a user is shown.

# These three are in complete-data standard errors: those that known labels would give.
STEP = 1e-4  # The step over which the gradient is differenced.
REPORTED_STEP = 1e-2  # The same for reported values, which may have large offsets.
BOUNDARY = 0.1  # A probability or a rate that is this near to zero is on its bound.
FLAT = 1e-8  # The least share of the complete-data information that differences can show.
# A run stops short of the top, where a flat ridge seems curved by about this share of its slope.
SLOPE = 0.3
MOST_SCORES = 2**24  # That are held at once.
NO_SCATTER = 1e-4  # A sandwich error under this share of the plain one is only rounding.
INVOLVED = 1e-3  # A parameter with more of its variance along flat directions has no error.


class Errors(NamedTuple):
    values: Array  # NaN where there is none.
    on_bound: np.ndarray  # Where that is for a bound,
    flat: np.ndarray  # where the objective is flat or not at a maximum,
    unvarying: np.ndarray  # and where the sandwich has no scatter to go by.


class Design(NamedTuple):
    """Sampling weights, under which an estimate varies more than its information says."""

    squared_weights: Array  # (rows,). For a pattern that several rows share, the sum of theirs.
    row_logs: Callable[[Array, slice], Array]  # Some rows' log-likelihoods at a point.
    rows: float  # How many were sampled.


def mirrored(size: int, matrices: Iterable[tuple[int, tuple[int, ...]]]) -> np.ndarray:
    """Map each place in a vector to the place of the same entry in its matrix's transpose.

    `matrices` has the first place and the shape of each stack of symmetric matrices in the vector.
    Any other entry is its own twin.
    """
    twins = np.arange(size)
    for first, shape in matrices:
        matrix_twins = twins[first : first + np.prod(shape)]
        matrix_twins[:] = matrix_twins.reshape(shape).swapaxes(-1, -2).flatten()
    return twins


def free_directions(
    theta: Array, simplexes: Iterable[slice], twins: np.ndarray, free: np.ndarray
) -> Array:
    """A direction (free parameters, vector) for each parameter that is `free` to move.

    Raising a probability lowers the largest of its distribution, so that they still sum to 1. An
    entry of a covariance matrix moves with its twin, so that the matrix stays symmetric.
    """
    places, against = np.arange(len(theta)), np.full(len(theta), -1)
    for simplex in simplexes:
        against[simplex] = places[simplex][theta[simplex].argmax()]
    moved = np.flatnonzero(free & (against != places) & (twins >= places))
    rows, directions = np.arange(len(moved)), np.zeros((len(moved), len(theta) + 1))
    directions[rows, moved] = directions[rows, twins[moved]] = 1
    directions[rows, against[moved]] = -1
    return directions[:, :-1]


def invert(
    directions: Array, information: Array, least: float, scatter: Array | None = None
) -> tuple[Array, np.ndarray]:
    """The standard errors, and which are lacking because an eigenvalue is under `least`.

    The variance is the inverse information, or with the `scatter` of the scores, the sandwich of
    that between two inverses.
    """
    values, axes = np.linalg.eigh((information + information.T) / 2)
    squares, known = (axes.T @ directions) ** 2, values > least
    flat = squares[~known].sum(axis=0) > INVOLVED * squares.sum(axis=0)
    if scatter is None:
        errors = np.sqrt((1 / values[known]) @ squares[known])
    else:
        responses = (axes[:, known] / values[known]) @ axes[:, known].T @ directions
        errors = np.sqrt(np.maximum(((scatter @ responses) * responses).sum(axis=0), 0))
    return np.where(flat | (errors == 0), np.nan, errors), flat


def from_gradients(
    problem: Problem,
    point: Evaluation,
    twins: np.ndarray,
    held: np.ndarray,
    tell: Callable[[str], None] | None = None,
    design: Design | None = None,
    reported: Report | None = None,
) -> Errors:
    """The standard errors, from central differences of the gradient along each free direction.

    That is the observed information, at two passes for each free parameter (Jamshidian and
    Jennrich 2000). Parameters that are `held`, as by a floor, are left out. Given `reported`,
    the errors are those of its values, by the delta method.
    """
    theta, simplexes = point.theta, getattr(problem, "simplexes", ())
    bounded = np.broadcast_to(getattr(problem, "bounds", (np.nan,))[0] == 0, len(theta)).copy()
    for simplex in simplexes:
        bounded[simplex] = True
    on_bound = bounded & (point.standardise(theta * bounded)[0] < BOUNDARY)
    directions = free_directions(theta, simplexes, twins, ~on_bound & ~held)
    if len(directions):
        # With unit complete-data information, no column's units or collinearity can cost digits.
        standard = np.transpose([point.standardise(direction)[0] for direction in directions])
        directions = np.linalg.inv(np.linalg.qr(standard, "r")).T @ directions
    slope, changes = np.linalg.norm(directions @ point.gradient), np.zeros(directions.shape)
    for i, direction in enumerate(directions):
        if tell:
            tell(f"standard errors, parameter {i + 1} of {len(directions)}")
        below, above = (_gradient(problem, theta + step * direction) for step in (-STEP, STEP))
        if below is not None and above is not None:  # Or else it counts as flat.
            changes[i] = (below - above) / (2 * STEP)
    information, least = changes @ directions.T, FLAT + SLOPE * float(slope)
    moves = directions
    if reported:
        steps = REPORTED_STEP * directions
        moves = np.array([reported(theta + x) - reported(theta - x) for x in steps]) / (
            2 * REPORTED_STEP
        )
        moves = moves.reshape(len(steps), len(reported(theta)))
    on_bound = reached_by(on_bound, theta, reported)
    plain, flat = invert(moves, information, least)
    if not design:
        return Errors(plain, on_bound, flat, np.zeros(len(plain), bool))
    errors, _ = invert(moves, information, least, _scatter(problem, theta, directions, design))
    unvarying = np.nan_to_num(errors) < NO_SCATTER * plain
    return Errors(np.where(unvarying, np.nan, errors), on_bound, flat, unvarying)


def reached_by(marked: np.ndarray, theta: Array, reported: Report | None) -> np.ndarray:
    """Mark the reported values that depend on the marked parameters."""
    return (
        marked if reported is None else reported(theta + REPORTED_STEP * marked) != reported(theta)
    )


def _scatter(problem: Problem, theta: Array, directions: Array, design: Design) -> Array:
    """n / (n - 1) times the sum over the rows of w² s s', for each row's score s (Binder 1983)."""
    scatter = np.zeros((len(directions), len(directions)))
    each = max(1, MOST_SCORES // max(1, len(directions)))
    for first in range(0, len(design.squared_weights), each):
        rows = slice(first, first + each)
        weights = design.squared_weights[rows]
        scores = np.zeros((len(directions), len(weights)))
        for score, direction in zip(scores, directions, strict=True):
            below, above = theta - STEP * direction, theta + STEP * direction
            if problem.feasible(below) and problem.feasible(above):
                score[:] = (design.row_logs(above, rows) - design.row_logs(below, rows)) / (
                    2 * STEP
                )
        scatter += (scores * weights) @ scores.T
    return scatter * design.rows / max(design.rows - 1, 1)


def _gradient(problem: Problem, theta: Array) -> Array | None:
    point = problem.evaluate(theta) if problem.feasible(theta) else None
    return point.gradient if point else None
