"""The problems on which the accelerator literature is judged, each on synthetic data.

Each is a function of a generator and its options, as a user's own is.
"""

from collections.abc import Callable

from emaccel.acceleration.problem import FixedPoint
from emaccel.classic.distributions import (
    admixture,
    factor_analysis,
    interval_censored,
    missing_normal,
    multivariate_t,
    poisson_mixture,
)
from emaccel.classic.multiplicative import bradley_terry, deblurring, factorisation, sinkhorn
from emaccel.classic.regressions import lasso, mixed_model, probit

BUILT_IN: dict[str, Callable[..., FixedPoint]] = {
    "poisson-mixture": poisson_mixture,
    "multivariate-t": multivariate_t,
    "interval-censored": interval_censored,
    "factor-analysis": factor_analysis,
    "admixture": admixture,
    "deblurring": deblurring,
    "mixed-model": mixed_model,
    "missing-normal": missing_normal,
    "probit": probit,
    "bradley-terry": bradley_terry,
    "factorisation": factorisation,
    "lasso": lasso,
    "sinkhorn": sinkhorn,
}
