"""Whether the bootstrap test of k rejects a true size as often as it says, and mclust's answer."""

import io
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import emaccel
from benchmarks.measuring import print_header, print_row
from benchmarks.rscript import has_package, with_package
from emaccel import HMM, Mixture, Network

SAMPLES, REPLICATES, LEVEL = 300, 19, 0.05  # With 19 replicates, the least p-value is the level.
ITEMS = [f"q{i}" for i in range(6)]
PAIR = Mixture([0.4, 0.6], [[0, 0], [3, 2]], [1, 1])
CLASSES = Network(
    {"class": "ab"} | dict.fromkeys(ITEMS, "ny"),
    {item: ["class"] for item in ITEMS},
    {"class": [0.4, 0.6]} | {item: [[0.8, 0.2], [0.25, 0.75]] for item in ITEMS},
)
CHAIN = HMM.poisson([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]], [2, 7])


def one_gaussian(generator, **options):
    return emaccel.fit(generator.standard_normal((150, 2)), [1, 2], **options)


def rounded_gaussian(generator, **options):
    return emaccel.fit((2 * generator.standard_normal((150, 2))).round(), [1, 2], **options)


def two_gaussians_with_holes(generator, **options):
    data = PAIR.sample(200, generator)
    data[generator.random(data.shape) < 0.1] = np.nan
    return emaccel.fit(data, [2, 3], keep_missing=True, **options)


def two_classes(generator, **options):
    return emaccel.fit_classes(CLASSES.sample(300, generator)[ITEMS], [2, 3], **options)


def two_poisson_states(generator, **options):
    counts = np.vstack([CHAIN.sample(50, generator) for _ in range(4)])
    return emaccel.fit_hmm(counts, [2, 3], emissions="poisson", lengths=[50] * 4, **options)


def _p_value(case, seed):
    with warnings.catch_warnings(action="ignore"):
        options = {"bootstrap": REPLICATES, "seed": seed, "threads": 1}
        return case(np.random.default_rng([seed, 1]), **options).sizes.p_value[1]


def of_a_true_size() -> None:
    title = f"The test of one group too many, in {SAMPLES} synthetic samples"
    print_header(title, ["truth", f"rejected at {LEVEL:.0%}", "mean p"])
    cases = (one_gaussian, rounded_gaussian, two_gaussians_with_holes)
    for case in (*cases, two_classes, two_poisson_states):
        values = np.array(Parallel(-1)(delayed(_p_value)(case, seed) for seed in range(SAMPLES)))
        name = case.__name__.replace("_", " ")
        print_row(name, f"{(values <= LEVEL).mean():.1%}", f"{values.mean():.2f}")


def beside_mclust() -> None:
    if not has_package("mclust"):
        print("\nR's mclust is not installed, so the test is not compared with it.")
        return
    frame = pd.read_csv(
        io.StringIO(with_package("mclust", "write.csv(faithful, row.names = FALSE)"))
    )
    names = ["covariance", "k", "twice the gain", "p", "mclust's gain", "mclust's p"]
    names.append("its gain from 100 starts")
    print_header("Old Faithful, with 999 replicates", names)
    for kind, model in {"full": "VVV", "tied": "EEE"}.items():
        code = f"""
        set.seed(0)
        test = mclustBootstrapLRT(faithful, "{model}", maxG = 3, level = 0.9999, verbose = FALSE)
        X = scale(faithful)
        from_rows = function(G) {{
            nearest = apply(as.matrix(dist(X))[, sample(nrow(X), G), drop = FALSE], 1, which.min)
            me(X, "{model}", unmap(nearest, 1:G), control = emControl(tol = 1e-8))$loglik
        }}
        best = sapply(1:4, function(G) max(replicate(100, from_rows(G)), na.rm = TRUE))
        cat(rbind(test$obs, test$p.value, 2 * diff(best)))
        """
        peer = np.array(with_package("mclust", code).split(), float).reshape(-1, 3)
        sizes = emaccel.fit(frame, range(1, 5), covariance=kind, bootstrap=999).sizes
        ours = zip(sizes.k[1:], 2 * sizes.log_likelihood.diff()[1:], sizes.p_value[1:], strict=True)
        for (k, gain, p), (peer_gain, peer_p, best_gain) in zip(ours, peer, strict=False):
            peers = f"{peer_gain:.1f}", f"{peer_p:.3f}", f"{best_gain:.1f}"
            print_row(kind, k, f"{gain:.1f}", f"{p:.3f}", *peers)
