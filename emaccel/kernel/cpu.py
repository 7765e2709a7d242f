"""The processor that the kernels are compiled for."""

import numba
from llvmlite import binding

NAME = numba.config.CPU_NAME or binding.get_host_cpu_name()
FEATURES = numba.config.CPU_FEATURES
if FEATURES is None:
    FEATURES = binding.get_host_cpu_features().flatten() if numba.config.ENABLE_AVX else ""

LANES = 8 if "+avx512f" in FEATURES else 4  # Numbers in a machine vector.
# A sum over points is spread over this many lanes on every processor, so that its bits are the
# same on all. One with narrower vectors takes the lanes in turns.
SUM_LANES = 8
