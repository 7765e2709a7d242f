"""Hidden Markov models beside hmmlearn's faster implementation, on one thread. All synthetic."""

import functools
import logging

import numpy as np
from hmmlearn import hmm

import emaccel
from benchmarks.measuring import fastest, print_header, print_row

SYMBOLS = 8
SHAPES = [
    (2_000, 2, "categorical"),
    (100_000, 4, "categorical"),
    (100_000, 16, "categorical"),
    (20_000, 64, "categorical"),
    (100_000, 4, "gaussian"),
]
KINDS, STATES = ("categorical", "poisson", "gaussian"), (2, 3, 4)
WHOLE = [(steps, kind, STATES) for steps in (300, 1000, 3000) for kind in KINDS]
WHOLE += [(20_000, "gaussian", (5,))]


def random_model(rng, k, kind):
    chain = np.full(k, 1 / k), 0.8 * np.eye(k) + 0.2 * rng.dirichlet(np.ones(k), k)
    if kind == "categorical":
        return emaccel.HMM.categorical(*chain, rng.dirichlet(np.ones(SYMBOLS), k))
    if kind == "poisson":
        return emaccel.HMM.poisson(*chain, rng.uniform(1, 20, k))
    return emaccel.HMM.gaussian(*chain, rng.normal(0, 1.5, (k, 2)), np.tile(np.eye(2), (k, 1, 1)))


def peer(kind, k, **settings):
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    if kind == "gaussian":
        return hmm.GaussianHMM(k, "full", covars_prior=0, implementation="scaling", **settings)
    family = hmm.CategoricalHMM if kind == "categorical" else hmm.PoissonHMM
    return family(k, implementation="scaling", **settings)


def peer_from(start, X, passes):
    emissions = start.emissions
    model = peer(emissions.name, len(start.initial), init_params="", n_iter=passes, tol=-np.inf)
    model.startprob_, model.transmat_ = start.initial, start.transitions
    if emissions.name == "gaussian":
        model.means_, model.covars_ = emissions.means, emissions.covariances
    else:
        model.emissionprob_ = emissions.probabilities
    model.fit(X)


def per_iteration() -> None:
    print_header(
        "One Baum-Welch iteration", ["steps", "states", "emissions", "emaccel, ms", "hmmlearn"]
    )
    for steps, k, kind in SHAPES:
        rng, passes = np.random.default_rng(0), 100 if steps < 10_000 else 20
        X, start = random_model(rng, k, kind).sample(steps, rng), random_model(rng, k, kind)
        ours = functools.partial(emaccel.fit_hmm, X, k, "EM", start, 0, passes, threads=1)
        times = fastest({"ours": ours, "peer": functools.partial(peer_from, start, X, passes)}, 3)
        each, ratio = 1e3 * times["ours"] / passes, times["peer"] / times["ours"]
        print_row(f"{steps:,}", k, kind, f"{each:.3g}", f"{ratio:.1f}×")


def best_of_ten(X, k, kind, scores):
    for seed in range(10):
        scores.append(peer(kind, k, random_state=seed, n_iter=1000, tol=1e-2).fit(X).score(X))


def _whole_fit(steps, k, kind):
    """Our seconds, hmmlearn's over them, and the log-likelihood that we gain."""
    rng, scores = np.random.default_rng([1, steps, k]), []
    X = random_model(rng, k, kind).sample(steps, rng)
    fit = functools.partial(emaccel.fit_hmm, X, k, emissions=kind, threads=1)
    found = fit()
    times = fastest({"own": fit, "peer": functools.partial(best_of_ten, X, k, kind, scores)}, 2)
    return times["own"], times["peer"] / times["own"], found.log_likelihood - max(scores)


def whole_fits() -> None:
    names = ["steps", "emissions", "states", "emaccel, s", "hmmlearn", "log-likelihood gained"]
    print_header("A whole fit of a hidden Markov model", names)
    short = []
    for steps, kind, sizes in WHOLE:
        own, ratios, gains = zip(*(_whole_fit(steps, k, kind) for k in sizes), strict=True)
        short += ratios if steps < 10_000 else []
        forms = ((sizes, "{}"), (own, "{:.2g}"), (ratios, "{:.1f}×"), (gains, "{:z.1f}"))
        print_row(f"{steps:,}", kind, *(", ".join(map(form.format, x)) for x, form in forms))
    print(f"\nThe median ratio up to 3,000 steps is {np.median(short):.1f}.")
