"""Mixed columns, covariates and regressions: whole fits beside peers, growth, and intervals."""

import functools
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import emaccel
from benchmarks.measuring import fastest, print_header, print_row, seconds
from benchmarks.rscript import has_package, with_package
from emaccel.fitting.frames import Given
from emaccel.study.loading import find_config, load_config

STARTS, TOLERANCE = 10, 1e-5  # Of the peers. The tolerance is on the total log-likelihood.
SEEDS, REPEATS = range(3), 300
FUNCTIONS = {"mixture": emaccel.fit, "classes": emaccel.fit_classes, "hmm": emaccel.fit_hmm}
ITEMS = list("abcde")
Peer = Callable[[pd.DataFrame], tuple[float, float]]  # Its seconds and its log-likelihood.


@functools.cache
def shipped(name: str) -> Any:
    configs = (load_config(find_config(config)) for config in ("covariates", "examples"))
    return next(x for config in configs for x in config.datasets if x.name == name)


def drawn(name: str, rows: int, seed: int) -> pd.DataFrame:
    dataset = shipped(name).model_copy(update={"points": rows})
    data = dataset.load(np.random.default_rng([seed, rows]), print)
    return pd.DataFrame(dataset.rows(data), columns=dataset.header(data))


def ours(name: str, frame: pd.DataFrame, **changes: Any) -> emaccel.Fit:
    dataset = shipped(name)
    keys = ("columns", "categorical", "counts", "covariates", "predictors")
    roles = {key: getattr(dataset, key) for key in keys if getattr(dataset, key)} | changes
    return FUNCTIONS[dataset.family](frame, dataset._truth().size, **roles)


def _stepmix(k: int, measured: Any, covariates: Any, **model: Any) -> tuple[float, float]:
    from stepmix.stepmix import StepMix

    settings = {"abs_tol": TOLERANCE / len(measured), "max_iter": 10_000, "progress_bar": 0}
    peer = StepMix(k, n_init=STARTS, random_state=0, **model, **settings)
    spent = seconds(lambda: peer.fit(measured, covariates))
    return spent, peer.score(measured, covariates) * len(measured)


def stepmix_mixed(frame: pd.DataFrame) -> tuple[float, float]:
    blocks = {
        "numbers": {"model": "gaussian_diag", "n_columns": 1},
        "words": {"model": "categorical", "n_columns": 2},
    }
    codes = [pd.factorize(frame[name])[0] for name in ("plan", "region")]
    return _stepmix(2, np.column_stack([frame.spend, *codes]), None, measurement=blocks)


def stepmix_classes(frame: pd.DataFrame) -> tuple[float, float]:
    newton = {"method": "newton-raphson", "lr": 1, "max_iter": 1}
    model = {"measurement": "binary", "structural": "covariate", "structural_params": newton}
    return _stepmix(3, 1 * (frame[ITEMS] == "y"), frame[["age", "income"]], **model)


def _in_r(package: str, one_start: str, frame: pd.DataFrame) -> tuple[float, float]:
    """R's own start-up is not timed."""
    code = (
        'd <- read.csv(file("stdin")); set.seed(0); began <- Sys.time(); '
        f"invisible(capture.output(best <- max(replicate({STARTS}, "
        f"tryCatch(as.numeric(logLik({one_start})), error=function(e) -Inf))))); "
        'cat(sprintf("%.6f", c(as.numeric(Sys.time() - began, units="secs"), best)))'
    )
    spent, best = with_package(package, code, frame.to_csv(index=False)).split()
    return float(spent), float(best)


def flexmix(concomitant: str, frame: pd.DataFrame) -> tuple[float, float]:
    control = f"list(tolerance={TOLERANCE / len(frame)}, iter.max=10000)"
    return _in_r("flexmix", f"flexmix(y ~ x, d, k=3, {concomitant} control={control})", frame)


def depmix(frame: pd.DataFrame) -> tuple[float, float]:
    model = "depmix(stock ~ market, d, nstates=2, transition=~stress)"
    control = f'em.control(tol={TOLERANCE}, crit="absolute", maxit=10000)'
    return _in_r("depmixS4", f"fit({model}, verbose=FALSE, emcontrol={control})", frame)


def markov_regression(frame: pd.DataFrame) -> tuple[float, float]:
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    began = time.perf_counter()
    model = MarkovRegression(frame.y, 2, exog=frame[["x"]], switching_variance=True)
    value = model.fit(search_reps=STARTS, cov_type="none").llf
    return time.perf_counter() - began, value


MIXED = {
    "counts": None,
    "covariates": None,
    "categorical": ["plan", "region"],
    "covariance": "diag",
}
CASES: list[tuple[str, str, dict[str, Any], str, Peer]] = [
    ("mixed columns", "customers", MIXED, "StepMix", stepmix_mixed),
    ("classes with covariates", "classes", {}, "StepMix", stepmix_classes),
    (
        "mixture of regressions",
        "experts",
        {"covariates": None},
        "flexmix",
        functools.partial(flexmix, ""),
    ),
    (
        "mixture of experts",
        "experts",
        {},
        "flexmix",
        functools.partial(flexmix, "concomitant=FLXPmultinom(~x),"),
    ),
    ("HMM with a covariate and a predictor", "markets", {}, "depmixS4", depmix),
    ("switching regression", "switching", {}, "statsmodels", markov_regression),
]


def beside_peers() -> None:
    header = ["model", "peer", "our seconds", "times as fast", "our log-likelihood less the peer's"]
    print_header("Whole fits of 1,000 synthetic rows, on each of three draws", header)
    warnings.simplefilter("ignore")
    for title, name, changes, peer, run in CASES:
        if peer in ("flexmix", "depmixS4") and not has_package(peer):
            print_row(title, peer, "", "not installed", "")
            continue
        results = []
        for frame in (drawn(name, 1000, seed) for seed in SEEDS):
            call = functools.partial(ours, name, frame, **changes)
            value, own = call().log_likelihood, fastest({"ours": call}, 2)["ours"]
            spent, theirs = run(frame)
            results.append((f"{own:.2f}", f"{spent / own:.0f}×", f"{value - theirs:.2f}"))
        print_row(title, peer, *map(", ".join, zip(*results, strict=True)))


def growth() -> None:
    sizes = (10_000, 100_000, 1_000_000)
    print_header(
        "Seconds and peak memory of a whole fit", ["model", *(f"{x:,} rows" for x in sizes)]
    )
    for name in ("customers", "classes", "experts", "markets"):
        ours(name, drawn(name, 500, 0))
        cells = []
        for frame in (drawn(name, rows, 0) for rows in sizes):
            spent = seconds(functools.partial(ours, name, frame))
            tracemalloc.start()
            ours(name, frame, starts=1)
            cells.append(f"{spent:.1f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
            tracemalloc.stop()
        print_row(name, *cells)


def coverage() -> None:
    header = ["model", "coefficients", "intervals", "cover the truth", "least for any coefficient"]
    print_header(f"95% intervals, in {REPEATS} synthetic samples of 1,000 rows", header)
    for name in ("customers", "classes", "experts", "switching", "markets"):
        truth, hits = shipped(name)._truth(), []
        for seed in range(REPEATS):
            fit = ours(name, frame := drawn(name, 1000, seed), standard_errors=True)
            true = [x.estimate for x in _like(truth, fit, frame).coefficients(None)]
            found = fit.coefficients
            hits.append(abs(found.estimate - true) < 1.96 * found.standard_error)
        shares = np.mean(hits, axis=0)
        print_row(name, len(shares), np.size(hits), f"{shares.mean():.1%}", f"{shares.min():.1%}")


def _like(truth: Any, fit: emaccel.Fit, frame: pd.DataFrame) -> Any:
    """The true model with its groups numbered as the fit's are."""
    from scipy.optimize import linear_sum_assignment

    table = fit.model._read(Given(frame), fit.model.schema)
    shares = [
        problem.posteriors(theta)[0]
        for problem, theta in (x._on(table) for x in (fit.model, truth))
    ]
    return truth.reordered(linear_sum_assignment(shares[0].T @ shares[1], maximize=True)[1])
