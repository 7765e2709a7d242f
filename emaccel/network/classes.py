"""`emaccel.fit_classes`: latent class analysis, as the network with one hidden root."""

import math
import warnings
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emaccel.errors import FitWarning, InputError, check_count, check_number
from emaccel.fitting.checks import as_sample_weight
from emaccel.fitting.plan import Plan, count_starts, make_generator, make_plan
from emaccel.fitting.result import Fit
from emaccel.fitting.search import Progress, search
from emaccel.fitting.selection import Selection
from emaccel.kernel.threads import serial_blas
from emaccel.methods.problem import Array
from emaccel.methods.registry import Method
from emaccel.network.fitting import fit_network, weighted_rows
from emaccel.network.frames import MOST_STATES, States, as_frame, encode, states_in
from emaccel.network.landscape import ClassLandscape, class_structure
from emaccel.network.model import Network
from emaccel.network.problem import tree_of


def fit_classes(
    frame: Any,
    components: int,
    method: str | Method = "auto",
    start: Network | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100_000,
    *,
    starts: int | None = None,
    seed: int | np.random.Generator | None = 0,
    sample_weight: ArrayLike | None = None,
    prior: float = 0.0,
    threads: int | None = None,
    rule: str = "absolute",
    progress: Progress | None = None,
) -> Fit:
    """Fit latent classes to a DataFrame or an array of words or codes, in which NaN is missing.

    The model is a `Network` whose first node, "class", is the hidden parent of each column. The
    other arguments are those of `emaccel.fit_network`.
    """
    check_count("components", components)
    if start is not None:
        roots = (
            [x for x, above in start.parents.items() if not above]
            if isinstance(start, Network)
            else []
        )
        if len(roots) != 1 or len(start.states[roots[0]]) != components:
            raise InputError(
                f"start must be an emaccel.Network with one root, of {components} states"
            )
        shared: dict[str, Any] = {"starts": starts, "seed": seed, "sample_weight": sample_weight}
        shared |= {"prior": prior, "threads": threads, "rule": rule}
        return fit_network(frame, start, method, start, tolerance, max_iterations, **shared)
    plan = make_plan(method, rule, tolerance, max_iterations, "record", threads, "roots")
    states = states_in(frame := as_frame(frame))
    weights, sizes = as_sample_weight(sample_weight, len(frame)), range(components, components + 1)
    search = (plan, count_starts(starts, True), make_generator(seed), prior, progress)
    found = fit_sizes(encode(frame, states), weights, states, sizes, *search).best
    for caution in cautions(found.model):
        warnings.warn(caution, FitWarning, stacklevel=2)
    return found


def with_root(answers: np.ndarray) -> np.ndarray:
    return np.column_stack([np.full(len(answers), -1, np.int16), answers])


def root_name(columns: Container[str]) -> str:
    name = "class"
    while name in columns:
        name += "_"
    return name


def fit_sizes(
    answers: np.ndarray,
    weights: Array | None,
    states: States,
    sizes: range,
    plan: Plan,
    starts: int,
    generator: np.random.Generator,
    prior: float,
    progress: Progress | None,
) -> Selection:
    """The best fit of each size, with its largest class first."""
    check_number("prior", prior)
    levels = tuple(map(len, states.values()))
    if max(*levels, sizes[-1]) > MOST_STATES:
        raise InputError(
            f"classes, and a column's distinct values, must be at most {MOST_STATES:,}"
        )
    rows = weighted_rows(with_root(answers), weights)
    if len(rows.codes) < sizes[0]:
        raise InputError(
            f"{sizes[0]} classes need as many distinct rows, but there are {len(rows.codes)}"
        )
    tried = range(sizes[0], min(sizes[-1], len(rows.codes)) + 1)
    tree_of(class_structure(tried[-1], levels))  # Refuses at once what is too large.
    with serial_blas():
        landscape = ClassLandscape(levels, rows, plan, prior)
        fits = search(landscape, tried, starts, generator, progress or (lambda stage: None))
    root = root_name(states)
    for k, found in fits.items():
        tables = found.model.tables.unpack(found.model.theta)
        order = np.argsort(-tables[0], kind="stable")
        nodes = {root: list(map(str, range(k))), **states}
        parents = dict.fromkeys(states, (root,))
        model = Network(
            nodes, parents, {x: table[order] for x, table in zip(nodes, tables, strict=True)}
        )
        fits[k] = replace(
            found, model=model, total_iterations=landscape.passes[k], used_prior=prior > 0
        )
    total = float(rows.weights.sum())
    selection = Selection(fits, {}, rows.observations, total, sizes[len(tried) :])
    return replace(selection, criteria={k: selection.bic(k) for k in fits})


def cautions(model: Network) -> list[str]:
    root, *items = map(len, model.states.values())
    patterns = math.prod(items[:64])
    return [
        f"{root} classes have {model.free_parameters} parameters, more than the {patterns} "
        "possible rows can settle, so many models fit equally well"
    ] * (model.free_parameters >= patterns and len(items) < 64)
