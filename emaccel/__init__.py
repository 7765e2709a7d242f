"""Compare EM accelerators, and fit mixtures, hidden Markov models and networks fast."""

import sys
from typing import TYPE_CHECKING

from emaccel.errors import FitWarning, InputError
from emaccel.lazy import on_first_use

if TYPE_CHECKING:
    from emaccel.acceleration.call import Accelerated, accelerate
    from emaccel.acceleration.problem import FixedPoint
    from emaccel.fitting.model_file import load
    from emaccel.fitting.result import Fit
    from emaccel.hmm.fitting import fit_hmm
    from emaccel.hmm.model import HMM
    from emaccel.mixture.fitting import fit
    from emaccel.mixture.model import Mixture
    from emaccel.network.classes import fit_classes
    from emaccel.network.fitting import fit_network
    from emaccel.network.model import Network
    from emaccel.study.call import run_study

if sys.platform == "darwin":  # It must come before the caller's `threadpool_limits`.
    from emaccel.kernel import unseen_blas  # noqa: F401

__version__ = "0.5.0"
__all__ = [
    "HMM",
    "Accelerated",
    "Fit",
    "FitWarning",
    "FixedPoint",
    "InputError",
    "Mixture",
    "Network",
    "accelerate",
    "fit",
    "fit_classes",
    "fit_hmm",
    "fit_network",
    "load",
    "run_study",
]

# Imported on first use, so that the command line starts without numba.
__getattr__ = on_first_use(
    __name__,
    Accelerated="acceleration.call",
    accelerate="acceleration.call",
    FixedPoint="acceleration.problem",
    Fit="fitting.result",
    load="fitting.model_file",
    Mixture="mixture.model",
    fit="mixture.fitting",
    HMM="hmm.model",
    fit_hmm="hmm.fitting",
    Network="network.model",
    fit_network="network.fitting",
    fit_classes="network.classes",
    run_study="study.call",
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
