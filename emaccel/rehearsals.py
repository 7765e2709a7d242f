"""Tiny jobs on synthetic data, which between them use every kernel and so fill the cache.

`emaccel compile` runs them all. A spare core runs some while a first job is compiling.
"""

import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import emaccel

KINDS = ("diag", "full", "tied-diag", "tied", "spherical")
_MIXTURE = {"weights": [0.5, 0.5], "means": [[0.0], [3.0]], "covariances": [[[1.0]], [[1.0]]]}


def _numbers(holes: bool = False) -> np.ndarray:
    generator = np.random.default_rng(0)
    values = generator.normal(size=(120, 2)) + 3 * generator.integers(3, size=(120, 1))
    values[::9, 0] = np.nan if holes else values[::9, 0]
    return values


def _answers() -> np.ndarray:
    generator = np.random.default_rng(0)
    return (generator.random((120, 5)) < generator.choice([0.2, 0.8], (120, 1))).astype(int)


def _diagonal_pass() -> None:
    start = emaccel.Mixture([0.5, 0.5], [[0.0, 0.0], [3.0, 3.0]], np.ones((2, 2)), "diag")
    emaccel.fit(_numbers(), 2, start=start, method="EM", max_iterations=2).predict(_numbers())


def _chain_passes() -> None:
    for covariances in (np.ones((2, 2)), [np.eye(2)] * 2):
        kind = "diag" if np.ndim(covariances) == 2 else "full"
        start = emaccel.HMM.gaussian([0.5, 0.5], np.full((2, 2), 0.5), np.eye(2), covariances, kind)
        emaccel.fit_hmm(_numbers(), 2, start=start, method="EM", max_iterations=2)


def _classes() -> None:
    emaccel.fit_classes(_answers(), range(1, 3), standard_errors=True).predict(_answers())


def _chain(covariance: str = "full") -> None:
    fit = emaccel.fit_hmm(_numbers(), 2, covariance=covariance, starts=2)
    fit.predict(_numbers())


def _other_chains() -> None:
    counts = _answers().sum(axis=1)
    for emissions, states in itertools.product(("poisson", "categorical"), (2, 3, 5, 9, 17)):
        fit = emaccel.fit_hmm(counts, states, emissions=emissions, starts=1, max_iterations=5)
        fit.predict(counts)
        fit.model.sample(5, 0)
    # Only the pass in logarithms can follow a chain that never leaves a state.
    stuck = emaccel.HMM.poisson([1.0, 0.0], np.eye(2), [1.0, 900.0])
    stuck.log_likelihood([1, 900])
    stuck.filter([1, 900])


def _study(*methods: str, **dataset: Any) -> None:
    dataset = dataset or {"points": 100, "mixture": _MIXTURE}
    config = {"starts": 1, "methods": list(methods), "datasets": [{"name": "a", **dataset}]}
    emaccel.run_study(config | {"stop": {"max_iterations": 50}})


def _step() -> None:
    emaccel.accelerate(np.sqrt, np.array([0.2, 0.5]), bounds=(0, 2))
    emaccel.accelerate(np.cos, np.array([0.2, 0.5]))
    emaccel.accelerate(lambda x: x * (0.9 + 0.05 * x / (1 + x)), np.array([0.2, 0.5]))


def _mixtures(covariance: str) -> None:
    for holes in (False, True):
        data, options = _numbers(holes), {"covariance": covariance, "keep_missing": holes}
        fit = emaccel.fit(data, range(1, 5), standard_errors=True, **options)  # type: ignore[arg-type]
        fit.predict(data)
        fit.model.sample(5, 0)
    emaccel.fit(_numbers(), 2, covariance=covariance, method="L-BFGS", sample_weight=np.ones(120))


def _parts() -> None:
    import pandas as pd

    frame = pd.DataFrame(_numbers(holes=True), columns=["a", "b"])
    frame = frame.assign(x=np.arange(120) % 7, n=_answers().sum(axis=1), c=_answers()[:, 0])
    roles: dict[str, Any] = {"counts": ["n"], "categorical": ["c"], "starts": 1}
    for conditions in ({}, {"covariates": ["x"], "predictors": ["x"]}):
        options: dict[str, Any] = roles | conditions
        emaccel.fit(frame, 2, keep_missing=True, **options).predict(frame)
        emaccel.fit_hmm(frame, 2, method="L-BFGS", **options).predict(frame)


_LATER = ("SQUAREM", "DAAREM", "ACX", "QN", "QN2", "L-BFGS", "CG+EM(rp)", "GEM(rp)", "Parabolic")
# A first job is most often a mixture's search. What it needs late, or not at all, comes first.
REHEARSALS: dict[str, Callable[[], None]] = {
    "the pass for diagonal covariances": _diagonal_pass,
    "the passes of hidden Markov models": _chain_passes,
    "latent classes and networks": _classes,
    "studies of mixtures": partial(_study, "CG", "CG+EM(rp)"),
    "Gaussian hidden Markov models": _chain,
    "studies of your own problems": partial(_study, "CG+EM(rp)", problem="poisson-mixture"),
    "accelerate": _step,
    **{f"mixtures with {kind} covariances": partial(_mixtures, kind) for kind in KINDS},
    "the later methods": partial(_study, *_LATER),
    "hidden Markov models with variances": partial(_chain, "diag"),
    "other hidden Markov models": _other_chains,
    "mixed columns, covariates and predictors": _parts,
}


def rehearse(shared: None, name: str) -> None:
    with warnings.catch_warnings(action="ignore"):
        REHEARSALS[name]()
