"""Run every speed benchmark, or those named: python -m benchmarks [NAME...]"""

import contextlib
import os
import platform
import sys
import warnings
from importlib import metadata

from llvmlite import binding

from benchmarks import (
    against_plain,
    bootstrap,
    calls,
    chains,
    costs,
    covariates,
    coverage,
    designs,
    large,
    missing,
    networks,
    overhead,
    per_iteration,
    predicting,
    reading,
    seconds,
    to_optimum,
    whole_fits,
)
from benchmarks.measuring import one_core
from emaccel import FitWarning
from emaccel.kernel.cpu import LANES

PARTS = {
    "threads": per_iteration.on_two_threads,
    "fit": whole_fits.default_fits,
    "estimator": whole_fits.estimator,
    "iteration": per_iteration.beside_peers,
    "optimum": to_optimum.beside_peers,
    "missing": missing.with_holes,
    "hmm": chains.per_iteration,
    "hmm-fit": chains.whole_fits,
    "network": networks.per_iteration,
    "classes": networks.whole_classes,
    "covariates": covariates.beside_peers,
    "covariates-growth": covariates.growth,
    "covariates-coverage": covariates.coverage,
    "calls": calls.beside_rivals,
    "plain": against_plain.for_each_method,
    "seconds": seconds.on_shipped_studies,
    "million": overhead.with_a_million,
    "coverage": coverage.of_intervals,
    "designs": designs.under_weights,
    "bootstrap": bootstrap.of_a_true_size,
    "faithful": bootstrap.beside_mclust,
    "large": large.in_blocks,
    "files": large.many_files,
    "reading": reading.reading,
    "wide": reading.wide,
    "writing": predicting.writing,
    "growth": costs.growth,
    "start": costs.starting,
    "compile": costs.compiling,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown benchmark {unknown.pop()!r}: choose from {', '.join(PARTS)}")
warnings.filterwarnings("ignore", "Best performing initialization did not converge")
warnings.simplefilter("ignore", FitWarning)
packages = (
    "numpy",
    "numba",
    "scikit-learn",
    "mlpack",
    "gmmx",
    "jax",
    "hmmlearn",
    "pyagrum",
    "stepmix",
)
print(f"{binding.get_host_cpu_name()}, {os.cpu_count()} cores, {64 * LANES}-bit vectors")
installed = {found.name.lower(): found.version for found in metadata.distributions()}
print(
    f"Python {platform.python_version()},",
    ", ".join(f"{p} {installed.get(p, 'absent')}" for p in packages),
)
for name in sys.argv[1:] or PARTS:
    with (
        contextlib.nullcontext()
        if name in ("threads", "large", "files", "bootstrap", "faithful", "compile")
        else one_core()
    ):
        PARTS[name]()
