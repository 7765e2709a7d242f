"""Random models of parts with their data, and their likelihood by brute force."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import special, stats

from emaccel.gaussian.kinds import ALL_KINDS

LEVELS = {"a": ["no", "yes"], "b": ["p", "q", "r"], "site": ["east", "north", "west"]}


class Case(NamedTuple):
    is_chain: bool
    k: int
    gaussian: tuple
    counts: tuple
    categorical: tuple
    covariates: tuple
    predictors: tuple
    covariance: str
    holes: float
    seed: int

    @property
    def keywords(self):
        roles = {x: list(getattr(self, x)) for x in Case._fields[3:7] if getattr(self, x)}
        kind = {"covariance": self.covariance} if self.gaussian else {}
        structure = {"sequence": "id"} if self.is_chain else {"keep_missing": True}
        return roles | kind | structure


def _some(*choices):
    return st.sampled_from(choices)


cases = st.builds(
    Case,
    st.booleans(),
    st.integers(1, 3),
    _some((), ("y",), ("y", "z"), ("y", "z", "w")),
    _some((), ("n",), ("n", "m")),
    _some((), ("b",), ("a", "b")),
    _some((), ("u",), ("u", "site")),
    _some((), ("u",), ("v", "site")),
    _some(*ALL_KINDS),
    _some(0.0, 0.25),
    st.integers(0, 999),
).filter(
    lambda x: (
        (x.counts or x.categorical or (x.gaussian and (x.covariates or x.predictors)))
        and (x.gaussian or x.counts or not x.predictors)
    )
)


def terms_of(frame, columns):
    terms = [np.ones(len(frame))]
    for name in columns:
        levels = LEVELS.get(name)
        terms += [frame[name] == x for x in levels[1:]] if levels else [frame[name]]
    return np.array(terms, float).T


def random_arrays(case, generator):
    """Groups that are well apart, named and shaped as in model.json."""
    k, d, arrays = case.k, len(case.gaussian), {}
    p, q = (1 + len(x) + ("site" in x) for x in (case.covariates, case.predictors))
    shape = (k, k) if case.is_chain else (k,)
    logits = 0.5 * generator.standard_normal((*shape, p))
    logits -= logits[..., :1, :]
    if case.is_chain:
        arrays["initial"] = generator.dirichlet(np.full(k, 9))
    names = ("transitions", "transition_logits") if case.is_chain else ("weights", "membership")
    arrays[names[p > 1]] = logits if p > 1 else special.softmax(logits[..., 0], axis=-1)
    if d:
        means = 0.5 * generator.standard_normal((k, d, q))
        means[..., 0] += 5 * np.arange(k)[:, None]
        arrays |= {"mean_coefficients": means} if q > 1 else {"means": means[..., 0]}
        roots = generator.standard_normal((k, d, d))
        matrices = 0.3 * roots @ roots.transpose(0, 2, 1) + 0.5 * np.eye(d)
        arrays["covariances"] = ALL_KINDS[case.covariance].from_matrices(matrices, np.ones(k))
    if case.counts:
        logs = 0.2 * generator.standard_normal((k, len(case.counts), q))
        logs[..., 0] += 1 + 1.2 * np.arange(k)[:, None]
        arrays |= {"rate_coefficients": logs} if q > 1 else {"rates": np.exp(logs[..., 0])}
    if case.categorical:
        sizes = {name: len(LEVELS[name]) for name in case.categorical}
        arrays["tables"] = {x: generator.dirichlet(np.full(n, 6), k) for x, n in sizes.items()}
    return arrays


def _chances(case, arrays, frame):
    for name in ("membership", "transition_logits"):
        if name in arrays:
            logits = np.einsum("...p,np->n...", arrays[name], terms_of(frame, case.covariates))
            return special.softmax(logits, axis=-1)
    constant = arrays["transitions" if case.is_chain else "weights"]
    return np.broadcast_to(constant, (len(frame), *constant.shape))


def _means(arrays, constant, linear, terms):
    """(rows, k, d)"""
    if constant in arrays:
        return np.broadcast_to(arrays[constant], (len(terms), *arrays[constant].shape))
    values = np.einsum("kdq,nq->nkd", arrays[linear], terms)
    return np.exp(values) if constant == "rates" else values


def _matrices(case, arrays):
    return ALL_KINDS[case.covariance].matrices(arrays["covariances"], case.k, len(case.gaussian))


def draw(case, arrays, rows, length, generator):
    frame = pd.DataFrame(
        {"u": generator.standard_normal(rows), "v": generator.uniform(-1, 2, rows)}
    )
    frame["site"] = generator.permutation(np.resize(LEVELS["site"], rows))
    chances, groups = _chances(case, arrays, frame), np.zeros(rows, int)
    for t in range(rows):
        odds = chances[t]
        if case.is_chain:
            odds = chances[t - 1, groups[t - 1]] if t % length else arrays["initial"]
        groups[t] = np.searchsorted(odds.cumsum(), generator.random())
    terms, at = terms_of(frame, case.predictors), (np.arange(rows), groups)
    if case.gaussian:
        roots = np.linalg.cholesky(_matrices(case, arrays))[groups]
        noise = np.einsum("nab,nb->na", roots, generator.standard_normal(roots.shape[:2]))
        frame[list(case.gaussian)] = _means(arrays, "means", "mean_coefficients", terms)[at] + noise
    if case.counts:
        rates = _means(arrays, "rates", "rate_coefficients", terms)[at]
        frame[list(case.counts)] = generator.poisson(rates).astype(float)
    for name in case.categorical:
        codes = (arrays["tables"][name][groups].cumsum(1) < generator.random((rows, 1))).sum(1)
        codes[:3] = np.arange(3) % len(LEVELS[name])
        frame[name] = np.array(LEVELS[name], object)[codes]
    fitted = [*case.gaussian, *case.counts, *case.categorical]
    lost = generator.random((rows, len(fitted))) < case.holes
    lost[:3] = False
    frame[fitted] = frame[fitted].mask(lost)
    frame = frame[list(dict.fromkeys([*fitted, *case.covariates, *case.predictors]))]
    return frame.assign(id=np.arange(rows) // length) if case.is_chain else frame


def log_densities(case, arrays, frame):
    logs, terms = np.zeros((len(frame), case.k)), terms_of(frame, case.predictors)
    if case.gaussian:
        cells = frame[list(case.gaussian)].to_numpy()
        means = _means(arrays, "means", "mean_coefficients", terms)
        for seen in np.unique(~np.isnan(cells), axis=0):
            rows = (np.isnan(cells) != seen).all(axis=1)
            for j, matrix in enumerate(_matrices(case, arrays) if seen.any() else ()):
                away, own = (cells - means[:, j])[rows][:, seen], matrix[seen][:, seen]
                squares = (away * np.linalg.solve(own, away.T).T).sum(axis=1)
                logs[rows, j] -= (squares + np.linalg.slogdet(2 * np.pi * own)[1]) / 2
    if case.counts:
        cells = frame[list(case.counts)].to_numpy()[:, None]
        rates = _means(arrays, "rates", "rate_coefficients", terms)
        logs += np.nansum(stats.poisson.logpmf(cells, rates), axis=2)
    for name in case.categorical:
        for code, level in enumerate(LEVELS[name]):
            logs[(frame[name] == level).to_numpy()] += np.log(arrays["tables"][name][:, code])
    return logs


def joint_logs(case, arrays, frame):
    """The log-probability (units, paths) of each row or sequence with each path of groups."""
    logs, chances = log_densities(case, arrays, frame), np.log(_chances(case, arrays, frame))
    if not case.is_chain:
        return logs + chances, np.arange(case.k)[:, None]
    length = int((frame.id == 0).sum())
    paths = np.array(list(itertools.product(range(case.k), repeat=length)))
    joint = np.log(arrays["initial"])[paths[:, 0]]
    for t in range(length):
        joint = joint + logs[t::length][:, paths[:, t]]
        if t:
            joint = joint + chances[t - 1 :: length][:, paths[:, t - 1], paths[:, t]]
    return joint, paths


def log_likelihood(case, arrays, frame, weights=1.0):
    return (special.logsumexp(joint_logs(case, arrays, frame)[0], axis=1) * weights).sum()
