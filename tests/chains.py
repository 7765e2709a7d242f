"""Random hidden Markov models, and the same in hmmlearn."""

import numpy as np
from hmmlearn import hmm

from emaccel import HMM

KINDS = ["full", "diag", "tied", "spherical", "poisson", "categorical"]


def random_hmm(rng, kind, k, left_to_right=False, d=2):
    initial, transitions = rng.dirichlet(np.full(k, 3)), rng.dirichlet(np.full(k, 3), k)
    if left_to_right:
        transitions = np.triu(np.tril(transitions, 1)) + 2 * np.eye(k)
        initial, transitions = np.eye(k)[0], transitions / transitions.sum(axis=1, keepdims=True)
    if kind == "categorical":
        return HMM.categorical(initial, transitions, rng.dirichlet(np.ones(5), k))
    if kind == "poisson":
        return HMM.poisson(initial, transitions, rng.uniform(1, 9, (k, 1 + k % 2)))
    factors = rng.normal(0, 0.4, (k, d, d))
    matrices = factors @ factors.transpose(0, 2, 1) + np.eye(d)
    emissions = HMM.gaussian(initial, transitions, rng.normal(size=(k, d)), matrices).emissions
    return HMM(initial, transitions, emissions.as_kind(kind))


def their_model(model, module=hmm, **settings):
    emissions, k = model.emissions, len(model.initial)
    settings = {"init_params": "", "tol": -np.inf} | settings
    if emissions.name == "gaussian":
        theirs = module.GaussianHMM(k, emissions.covariance, **{"covars_prior": 0} | settings)
        theirs.means_, theirs.covars_ = emissions.means.copy(), emissions.covariances.copy()
    elif emissions.name == "poisson":
        theirs = module.PoissonHMM(k, **settings)
        theirs.lambdas_ = emissions.rates.copy()
    else:
        theirs = module.CategoricalHMM(k, n_features=emissions.probabilities.shape[1], **settings)
        theirs.emissionprob_ = emissions.probabilities.copy()
    theirs.startprob_, theirs.transmat_ = model.initial.copy(), model.transitions.copy()
    return theirs


def our_parameters(model):
    emissions = model.emissions
    if emissions.name == "gaussian":
        return model.initial, model.transitions, emissions.means, emissions.like.matrices()
    own = emissions.rates if emissions.name == "poisson" else emissions.probabilities
    return model.initial, model.transitions, own


def their_parameters(model):
    names = ("startprob_", "transmat_", "means_", "lambdas_", "emissionprob_")
    found = [getattr(model, name) for name in names if hasattr(model, name)]
    if hasattr(model, "means_"):  # hmmlearn repeats a fitted spherical matrix for each column.
        found.append(model.covars_[:: len(model.covars_) // model.n_components])
    return found
